"""The findings on the loop as a whole: `not-reached`, `oscillates` and `period`."""

import math
from collections.abc import Iterator

import numpy as np

from pidrig.analysis.course import Miss, is_constant, strays
from pidrig.analysis.finding import Finding
from pidrig.analysis.period import MOST_OFF
from pidrig.runs.findings.evidence import Evidence
from pidrig.runs.findings.health import computes_until
from pidrig.runs.findings.start import why_not_started
from pidrig.scenario.parts import Encoder

ELSEWHERE = "The other findings give the likely cause."


def not_reached(seen: Evidence, explained: bool) -> Iterator[Finding]:
    """`explained`: another finding has the cause."""
    miss = seen.miss
    if miss and miss.kind != "swings":
        cause = ELSEWHERE if explained else _cause(seen, miss)
        yield Finding("not-reached", "fault", f"{_evidence(seen, miss)} {cause}")
    elif not (miss or explained) and (stray := strays(seen.course, seen.outcome.stretches)):
        since, value, aim = stray
        yield Finding(
            "not-reached",
            "fault",
            f"The plant had settled at {seen.amount(aim)}. From {since:.5g} s it went to "
            f"{seen.amount(value)}, with no load and no new setpoint. Look for something else in "
            "the sketch that writes the pin, or for an overflow.",
        )


def _evidence(seen: Evidence, miss: Miss) -> str:
    value, aim, when = seen.amount(miss.value), seen.amount(miss.aim), f"{miss.t:.5g} s"
    goal = f"the setpoint of {aim} ± {miss.stretch.band:.2g}"
    return {
        "idle": f"The actuator was never on. The plant is at {value}, and its setpoint is {aim}.",
        "constant": f"The drive stayed at {miss.drive:.4g} from its start to {when}, so nothing "
        f"shows that the sketch would hold {aim}.",
        "away": f"The plant runs away: at {when} it is at {value}, and moving further from {goal}.",
        "short": f"The plant has levelled off at {value} by {when}, and not at {goal}.",
        "slow": f"At {when} the plant is at {value}, and has not yet settled at {goal}.",
        "runaway": f"With the sensor {miss.stretch.fault}, the plant is at {value} by {when}, past "
        f"{goal}, and the drive is still {miss.drive:.4g}.",
    }[miss.kind]


def _cause(seen: Evidence, miss: Miss) -> str:
    last, ticks = miss.stretch.rows.stop - 1, seen.ticks
    own, reading = ticks.setpoint[last], ticks.measurement[last]
    if miss.kind == "runaway":
        return "Switch the output off whenever the reading is impossible or stops changing."
    if seen.samples.count and math.isnan(ticks.output[last]) and "output" in seen.watched.names:
        return "The sketch's output is NaN. Look for a division by a time or a count that is 0."
    if not (seen.has_started or miss.drive):
        return why_not_started(seen)
    if (since := computes_until(seen)) is not None:
        return f"The sketch computed no output after {since:.5g} s. It may hang, or be in manual."
    if seen.calibration and not math.isnan(own) and not math.isnan(seen.stated_aim[last]):
        goal = float(seen.calibration.to_plant(np.array([own]))[0])
        trusted = seen.calibration.follows or seen.calibration.same_units
        if trusted and abs(goal - miss.aim) > miss.stretch.band:
            return (
                f"The sketch's own setpoint is {own:.5g} and it reads {reading:.5g}, so it aims at "
                f"{seen.amount(goal)}. Give it the setpoint with an [[event]], or correct [run] "
                "setpoint."
            )
    if miss.kind == "idle":
        more = _wrong_way(seen) if seen.drives_wrong_way else "Choose a setpoint that needs drive."
        return f"{more} {why_not_started(seen)}"
    if is_constant(ticks.drive[: last + 1]) and not seen.limit_reached(miss.drive):
        return "The drive never changed. Check that the output depends on the measurement."
    if seen.drives_wrong_way:
        return _wrong_way(seen)
    if miss.kind in ("slow", "constant"):
        return "Lengthen [run] duration, or look at the report for what holds it back."
    if seen.has_crossed(miss) and seen.limit_reached(miss.drive) == -seen.needs(miss):
        return (
            "It has been across the setpoint and back, so this is likely the turn of a slow swing. "
            "Lower the gains, or read the sensor more often."
        )
    if seen.limit_reached(miss.drive):
        return (
            f"The drive is at its limit of {miss.drive:.4g}, so this plant cannot get there. Check "
            "[plant] gain and the actuator's full_scale, or choose a setpoint within reach."
        )
    if miss.kind == "away":
        return "Check the sign of each gain, and whether the loop is stable with these gains."
    outputs = ticks.output[miss.stretch.end]
    earlier, later = outputs[[0, -1]]
    if abs(later - earlier) > max(0.05 * abs(later), 0.9 * np.ptp(outputs)):
        return (
            f"The output is still moving, from {earlier:.4g} to {later:.4g}, but slowly. Raise ki."
        )
    unseen = " Name the output in [sketch], to see whether it wraps past 255." * math.isnan(later)
    return (
        f"The drive rests at {miss.drive:.4g}, short of its limit. The likely cause is a missing "
        f"or limited integral, or an output limit below full drive. Raise ki or the limit.{unseen}"
    )


def _wrong_way(seen: Evidence) -> str:
    if seen.samples.direction_ignored:
        return (
            "The PID's direction was set in manual, where PID_v1 does not apply it. Call "
            "SetTunings after SetControllerDirection."
        )
    if seen.calibration and seen.calibration.slope < 0:
        encoder = any(isinstance(part, Encoder) for part in seen.scenario.sensors)
        swap = "the encoder's a and b" if encoder else "the sensor's legs"
        return (
            "The measurement falls as the plant rises, and the drive goes the wrong way. Swap "
            f"{swap}, or reverse the controller's direction."
        )
    return (
        "The drive goes the wrong way for the error. Check the controller's direction, the sign of "
        "[plant] gain, whether the actuator is active_low, and what else writes its pin."
    )


def oscillates(seen: Evidence, explained: bool) -> Iterator[Finding]:
    miss = seen.miss
    if miss and miss.kind == "swings":
        cure = (
            "The swings are dying away: lower ki, or lengthen [run] duration."
            if miss.dying_away
            else "The gains are too high for this plant, or a relay's window is too long. Halve kp "
            "and ki, or get gains from `pidrig tune`."
        )
        cure = ELSEWHERE if explained else cure
        yield Finding(
            "oscillates",
            "fault",
            f"At {miss.t:.5g} s the plant still swings by ±{seen.amount(miss.swing)} every "
            f"{miss.period:.3g} s, where it should stay within {miss.stretch.band:.2g} of "
            f"{seen.amount(miss.aim)}. {cure}",
        )


def period(seen: Evidence) -> Iterator[Finding]:
    ratio, assumed = seen.samples.period_ratio, seen.samples.assumed_period
    if ratio and abs(ratio - 1) > MOST_OFF:
        real_ms = 1000 * ratio * assumed
        cure = (
            f"Call SetSampleTime({real_ms:.0f}), or take the delays out of loop()."
            if seen.watched.sampled == "pid" and round(real_ms) != round(1000 * assumed)
            else "Take the delays out of loop(), or give SetSampleTime a longer time."
            if seen.watched.sampled == "pid"
            else "Scale the gains by the real period, or time the loop with millis()."
        )
        yield Finding(
            "period",
            "fault",
            f"Samples come every {real_ms:.4g} ms, and the gains assume {1000 * assumed:.4g} ms. "
            f"So ki acts as {1 / ratio:.2g} times its value, and kd as {ratio:.2g} times. {cure}",
        )
