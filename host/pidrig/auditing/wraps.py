"""The checks in which a clock wraps. Which there are depends on where the sketch keeps the time."""

import math
from collections.abc import Iterator
from dataclasses import replace

from pidrig.analysis.timestamps import Timekeeping, Timestamp
from pidrig.auditing.trials import SteadyLoop, Trial, load_events
from pidrig.scenario.audit import WRAP_SHARE
from pidrig.scenario.modes import TRAITS

PER_SECOND = {"millis": 1e3, "micros": 1e6}
LATE_SHARE = 0.75
"""Of a period, from a sample to the wrap. A deadline that has wrapped is wrong for that long."""
CONTROL_COUNTS = 2**29
"""How far from its wrap a clock is in the control."""


def wrap_trials(loop: SteadyLoop, clocks: Timekeeping | None) -> Iterator[Trial]:
    traits = TRAITS[loop.scenario.run.mode]
    if not traits.passive:
        yield _wrap(loop, "micros-wrap", {}, 1.0)
        return
    if not clocks:
        why = "The program does not run the clock of the Arduino core."
        yield Trial("millis-wrap", skipped=why if traits.watched else 'It needs mode = "watch".')
        return
    stamps = {name: [one for one in clocks.stamps if one.clock == name] for name in PER_SECOND}
    # At 49.7 days both wrap at once. That does for a sketch that keeps no time in microseconds.
    wraps = {"millis-wrap": {"millis": 2**32} | ({} if stamps["micros"] else {"micros": 2**32})}
    for clock, kept in stamps.items():
        if kept and clock == "micros":
            wraps["micros-wrap"] = {clock: 2**32}
        if any(one.kind == "i32" for one in kept) or (kept and not clocks.typed):
            wraps[f"{clock}-sign"] = {clock: 2**31}
    for name, counts in wraps.items():
        trial = _wrap(loop, name, counts, clocks.rate)
        earlier = {clock: count - CONTROL_COUNTS for clock, count in counts.items()}
        # A float is as coarse in the control, so there the clocks stay as they are.
        coarse = any(one.kind == "f32" for clock in counts for one in stamps[clock])
        yield replace(trial, control=_wrap(loop, name, {} if coarse else earlier, clocks.rate))
    if short := [one for one in stamps["millis"] if one.kind.endswith("16")]:
        yield _outgrows_int(loop, short, clocks.rate)


def _wrap(loop: SteadyLoop, name: str, counts: dict[str, int], rate: float) -> Trial:
    """`counts` has what each clock should read at the wrap."""
    steady, at = loop.steady, loop.start
    half = max(0.25 * steady.pace, 20 * steady.period, 6 * loop.cycle)
    periods = math.ceil((at + (1 + WRAP_SHARE) * half - steady.last_beat) / steady.period)
    seconds = steady.last_beat + (periods + LATE_SHARE) * steady.period
    half = (seconds - at) / (1 + WRAP_SHARE)
    run = {
        clock: (count - round(seconds * rate * PER_SECOND[clock])) % 2**32
        for clock, count in counts.items()
    }
    loads = loop.pusher.pulses(at, half) if steady.holds else []
    return loop.trial(name, at, at + 2 * half, load_events(loads), run=run)


def _outgrows_int(loop: SteadyLoop, stamps: list[Timestamp], rate: float) -> Trial:
    """That is soon enough to wait for."""
    steady = loop.steady
    seconds = 2 ** (15 if any(one.kind == "i16" for one in stamps) else 16) / 1000 / rate
    half = min(max(20 * steady.period, 1.0), (seconds - steady.started) / 2)
    if half < 6 * steady.period:
        return Trial("millis-16-bit", skipped="The loop starts too late to show that.")
    at = seconds - (1 + WRAP_SHARE) * half
    return loop.trial("millis-16-bit", at, at + 2 * half, [], check={"holds": False})
