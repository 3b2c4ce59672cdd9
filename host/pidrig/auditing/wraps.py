"""The checks in which a clock wraps. Which there are depends on where the sketch keeps the time."""

import math
from collections.abc import Iterator
from dataclasses import replace

from pidrig.analysis.timestamps import Timekeeping
from pidrig.auditing.trials import SteadyLoop, Trial, load_events
from pidrig.scenario.audit import WRAP_SHARE
from pidrig.scenario.modes import TRAITS

PER_SECOND = {"millis": 1e3, "micros": 1e6}
LATE_SHARE = 0.87
"""Of a period, from a sample to the wrap. A deadline that has wrapped is wrong for that long.
It is no round share, as the sketch may have a quicker timer too."""
CONTROL_COUNTS = (536_870_912, 312_345_678, 701_234_567)
"""How far from its wrap a clock is in each control. A setpoint may follow the time of day."""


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
        # A float is as coarse in a control, so there the clocks stay as they are.
        coarse = any(one.kind == "f32" for clock in counts for one in stamps[clock])
        moves = [{clock: n - back for clock, n in counts.items()} for back in CONTROL_COUNTS]
        controls = (_wrap(loop, name, one, clocks.rate) for one in [{}, *moves * (not coarse)])
        yield replace(_wrap(loop, name, counts, clocks.rate), controls=tuple(controls))
    # An int that is only a local variable is not found, but it upsets the check of the wrap.
    short = {one.kind for one in stamps["millis"]} & {"i16", "u16"}
    trial = _outgrows_int(loop, 2**16 if short == {"u16"} else 2**15, clocks.rate)
    yield replace(trial, if_unclear="" if short else "millis-wrap")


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


def _outgrows_int(loop: SteadyLoop, millis: int, rate: float) -> Trial:
    """That is soon enough to wait for, so no clock is moved."""
    steady, seconds = loop.steady, millis / 1000 / rate
    half = max(0.25 * steady.pace, 20 * steady.period, 6 * loop.cycle, 1.0)
    settled = steady.holds and seconds - (1 + WRAP_SHARE) * half >= loop.start
    half = min(half, (seconds - steady.started) / 2)
    if half < 6 * steady.period:
        return Trial("millis-16-bit", skipped="The loop starts too late to show that.")
    at = seconds - (1 + WRAP_SHARE) * half
    events = load_events(loop.pusher.pulses(at, half) if settled else [])
    return loop.trial("millis-16-bit", at, at + 2 * half, events, check={"holds": settled})
