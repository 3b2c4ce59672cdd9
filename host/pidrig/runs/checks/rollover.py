"""`rollover`: control is disturbed as a clock wraps.

Both halves of the check have the same pulse of load, and the clock wraps in the second. So the
first shows how the loop behaves with its clocks moved, and the wrap gets no blame for that.
"""

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.runs.checks.answer import Answer, Problem
from pidrig.runs.checks.beats import FEWEST_BEATS, beats, usual_period
from pidrig.runs.checks.tallies import uses_by_half
from pidrig.runs.checks.trace import LoopTrace
from pidrig.runs.checks.upsets import moved_setpoint
from pidrig.runs.observed import Stamp
from pidrig.scenario.audit import Check

WHEN = {
    "millis-wrap": "As millis() wraps, after 49.7 days",
    "micros-wrap": "As micros() wraps, after 71.6 minutes",
    "millis-sign": "As millis() outgrows a long, after 24.9 days",
    "micros-sign": "As micros() outgrows a long, after 35.8 minutes",
    "millis-16-bit": "As millis() outgrows an int, within 66 s",
}
STALL_GAPS, BURST_RATIO, FEWEST_IN_BURST = 3, 3, 3
NEAR_GAPS = 3
REGULAR, REGULAR_STALL_GAPS = 1.1, 1.5
SAME_PERIOD, MORE_READINGS = 1.3, 0.25
MORE_ERROR, ANSWERS_SHARE, STILL_SHARE = 2.0, 0.03, 0.1


def rollover(trace: LoopTrace, check: Check) -> Answer:
    duration = trace.scenario.run.duration or trace.end
    start, middle = check.marks(duration)
    lead = WHEN[check.name] if trace.seen else "As the firmware's clock wraps, after 35.8 minutes"
    if upset := _upset_before(trace, check, start, middle):
        if floats := [one for one in _stamps(trace, check) if one.kind == "f32"]:
            return Answer.of(_loses_digits(check, floats, upset))
        if check.trusted:
            return _problem(trace, check, f"{lead.replace('As', 'Just before', 1)}, {upset}.")
        text = f"With its clock moved, but before the wrap, {upset}. So the wrap shows nothing."
        return Answer(text, skipped=True, final=trace.end > middle)
    if trace.trip:
        return _problem(trace, check, f"{lead}, the {trace.trip[1]} guard trips.")
    if trace.end < duration - 2 * check.period:
        return Answer("The run ended too soon.", skipped=True)
    times, doing = beats(trace)
    timed = int(np.sum((times > start) & (times <= middle))) >= FEWEST_BEATS
    timing = _timing(times, doing, check, trace.end) if timed else None
    timing = timing or _readings(trace)
    steady = check.holds and not moved_setpoint(trace, check)
    answers, control = _control(trace, check, start, middle) if steady else (False, None)
    if timing or control:
        return _problem(trace, check, f"{lead}, {', and '.join(filter(None, [timing, control]))}.")
    if not (timed or answers):
        return Answer("Nothing shows when the sketch computes. Name its output.", skipped=True)
    kept = ["keeps its period"] * timed + ["answers a load as before"] * answers
    return Answer(f"{lead}, the loop {' and '.join(kept)}.")


def _upset_before(trace: LoopTrace, check: Check, start: float, middle: float) -> str | None:
    if trace.trip and trace.trip[0] <= middle:
        return f"the {trace.trip[1]} guard trips"
    if trace.end < middle or check.name == "millis-16-bit":
        return None
    period, tick = usual_period(trace, start, middle), float(trace.t[-1] - trace.t[-2])
    if period and not 1 / SAME_PERIOD < max(period, tick) / max(check.period, tick) < SAME_PERIOD:
        return f"its period is {1000 * period:.3g} ms and not {1000 * check.period:.3g}"
    error = (trace.actual - check.level)[trace.rows(0.9 * start, start)]
    if check.holds and np.abs(error).max() > 2 * check.band + 2 * check.ripple:
        worst = check.level + float(error[np.abs(error).argmax()])
        return f"the plant is at {trace.amount(worst)} and not {trace.amount(check.level)}"
    if not trace.drive[trace.rows(start, middle)].any():
        return "the drive stays off"
    return None


def _timing(times: Array, doing: str, check: Check, end: float) -> str | None:
    """A sketch may pause now and then, and catch up. That counts only if it comes with the wrap."""
    start, middle = check.marks(end)
    before = np.diff(times[(times > start) & (times <= middle)])
    usual, longest = float(np.median(before)), float(before.max())
    gaps, wrap = np.diff(times, append=end), check.wraps_at(end)
    near = (times + gaps >= wrap - NEAR_GAPS * longest) & (times <= wrap + NEAR_GAPS * longest)
    if gaps[-1] > max(STALL_GAPS * longest, (end - wrap) / 2):
        return "the loop stops, and is still silent at the check's end"
    most = REGULAR_STALL_GAPS if longest < REGULAR * usual else STALL_GAPS
    if (stall := gaps[near].max(initial=0)) > most * longest:
        return f"the loop stops for {stall:.3g} s"
    hasty = gaps[:-1] < usual / BURST_RATIO
    expected = np.mean(before < usual / BURST_RATIO) * 2 * NEAR_GAPS * longest / before.mean()
    if np.sum(hasty & near[:-1]) >= 3 * expected + FEWEST_IN_BURST:
        count = np.sum(hasty & (times[:-1] > middle))
        return f"the loop {doing} {count:,} times without waiting its {1000 * usual:.3g} ms"
    return None


def _readings(trace: LoopTrace) -> str | None:
    """The sensor may have a timer of its own. A pause after the wrap can make up for a burst."""
    for until_wrap in (True, False):
        before, after = uses_by_half(trace, trace.scenario.sensors, until_wrap) or (0, 0)
        odd = abs(after - before) >= max(FEWEST_IN_BURST, MORE_READINGS * before)
        if odd and before >= FEWEST_BEATS:
            return f"the sketch reads its sensor {after:,} times, against {before:,} before"
    return None


def _control(
    trace: LoopTrace, check: Check, start: float, middle: float
) -> tuple[bool, str | None]:
    """Whether the drive answered the first load, and what went wrong with the second."""
    error = np.abs(trace.actual - check.level)
    first, second = (error[rows].max() for rows in (trace.rows(start, middle), trace.rows(middle)))
    settled = check.wraps_at(trace.end) + check.period + check.window
    drive = trace.smooth(trace.drive, check.window)
    moved = np.ptp(drive[trace.rows(settled - (middle - start), middle)])
    answers = bool(moved > ANSWERS_SHARE * trace.drive_range)
    if answers and np.ptp(drive[trace.rows(settled)]) < STILL_SHARE * moved:
        return answers, f"the drive stays at {trace.power(drive[-1])} whatever the load"
    if second > MORE_ERROR * first + check.band / 2:
        worst = trace.actual[trace.rows(middle)][error[trace.rows(middle)].argmax()]
        return answers, f"the plant goes from {trace.amount(check.level)} to {trace.amount(worst)}"
    return answers, None


def _stamps(trace: LoopTrace, check: Check) -> list[Stamp]:
    stamps = trace.seen.watched.stamps if trace.seen else []
    pid = f"{trace.seen.watched.names.get('pid')}." if trace.seen else "."  # Its own time is right.
    return [s for s in stamps if check.name.startswith(s.clock) and not s.name.startswith(pid)]


def _named(stamps: list[Stamp], sentence: str) -> str:
    names = [one.name for one in stamps if one.name][:4]
    return sentence.format(", ".join(names)) if names else ""


def _problem(trace: LoopTrace, check: Check, evidence: str) -> Answer:
    clock, stamps = check.name.partition("-")[0], _stamps(trace, check)
    cause = (
        f"The likely cause is a test such as {clock}() > last + period, whose sum wraps first."
        if check.name.endswith("wrap") and all(one.kind == "u32" for one in stamps)
        else "The likely cause is a time in a variable that is not an unsigned long."
    )
    cause += _named(stamps, " The times are kept in {}.") + " Subtract, and compare the difference."
    code = f"unsigned long last;\nif ({clock}() - last >= period) {{ last += period; ... }}"
    return Answer.of(Problem("rollover", "fault", evidence, cause, code))


def _loses_digits(check: Check, floats: list[Stamp], upset: str) -> Problem:
    clock = check.name.partition("-")[0]
    evidence = f"Once {clock}() is large, even before it wraps, {upset}."
    cause = (
        f"A float has 7 digits, and the clock has 10.{_named(floats, ' The time is kept in {}.')} "
        "Subtract as unsigned long, and convert only the difference."
    )
    per_second = "1e3" if clock == "millis" else "1e6"
    code = f"const unsigned long now = {clock}();\nconst float dt = (now - last) / {per_second};"
    return Problem("rollover", "fault", evidence, cause, code)
