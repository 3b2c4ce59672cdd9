"""Warnings of a run that asks more of the board's USB chip than it can be relied on for."""

import math

from pidrig.link.connection import Connection
from pidrig.scenario.plan import Plan
from pidrig.targets.transport import BITS_PER_BYTE

# A sample's frame, and the one with the next measurement.
EXCHANGE_BYTES = 60
# For the sample itself, and for the host to answer.
TURN_S = 0.001


def usb_warnings(connection: Connection, plan: Plan) -> list[str]:
    chip, baud = connection.transport.usb_chip(), connection.baud
    if not chip:
        return []
    found = []
    if not chip.carries(baud / BITS_PER_BYTE):
        cure = "Set [run] baud = 500000"
        if not plan.scenario.run.baud:
            cure = "Lengthen the period, or upload this version's firmware, which sends less"
        found.append(
            f"At {baud:,} baud, {chip.title} loses bytes if the computer takes "
            f"{chip.packet_s * 1e6:.0f} us to fetch a packet. {cure}."
        )
    needed = chip.round_trip_s + TURN_S + EXCHANGE_BYTES * BITS_PER_BYTE / baud
    if plan.mode == "realtime" and min(step.settings.ts for step in plan.steps) < needed:
        found.append(
            f"In realtime, each measurement has to cross USB, and {chip.title} holds the board's "
            f"bytes for up to {chip.timer_s * 1000:.3g} ms. Make the period at least "
            f"{math.ceil(needed * 1000)} ms, or use lockstep or pins."
        )
    return found
