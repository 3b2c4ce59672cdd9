"""A sketch's tuning in words and rows, for the terminal and the page alike."""

import math
from collections.abc import Iterator

import numpy as np

from pidrig.runs.result import Result
from pidrig.tuning.design import Candidate
from pidrig.tuning.optimiser import CALM_OVERSHOOT_PCT
from pidrig.tuning.sketch.law import is_near
from pidrig.tuning.sketch.loop import SketchLoop
from pidrig.tuning.sketch.places import KEYS
from pidrig.tuning.sketch.result import SketchTuning

MOST_MODEL_ERROR_PCT = 15.0
WORSE_FROM = 1.1
Rows = Iterator[tuple[str, str]]


def checked_on(found: SketchTuning) -> str:
    if not found.trial:
        error = found.proposal.choice.model_error_pct
        return (
            "They were not tried on the sketch, but only on a model of its loop. That model "
            f"repeats the sketch's run within {error:.1f} % of the step."
        )
    if found.trial.method == "variables":
        return "They were written into the running sketch, on the scenario's plant."
    return (
        "The sketch's gains are constants, or it sets them from constants. So the new ones were "
        "typed into a copy of its source, which ran on the scenario's plant."
    )


def loop_rows(found: SketchTuning) -> Rows:
    loop, watched = found.proposal.loop, found.proposal.loop.seen.watched
    library = watched.library and f"{watched.library}, in the object {watched.names['pid']}"
    yield "law", library or "its own code"
    assumed = float(loop.samples.more["ts"][-1]) if library else loop.period
    off = f", where the object assumes {1000 * assumed:g} ms" * (not is_near(assumed, loop.period))
    yield "period", f"{1000 * loop.period:.4g} ms{off}"
    yield "measurement", _measurement(loop)
    yield "output", _output(loop)
    if found.proposal.knobs.found:
        yield "gains", found.proposal.knobs.meaning.describe(loop.period)


def _measurement(loop: SketchLoop) -> str:
    unit, sensing = loop.seen.scenario.run.unit, loop.sensing
    words = [f"in {loop.unit or 'units of its own'}"]
    if is_near(loop.slope, 1):
        words = [f"in {unit}" if unit else "in the plant's units"]
    elif loop.unit != "°F":
        words.append(f"{loop.slope:.3g} for each {unit or 'unit of the plant'}")
    late = sensing.delay + sensing.lag
    return ", ".join(words + [f"{late:.2g} s late"] * (late > loop.period / 10))


def _output(loop: SketchLoop) -> str:
    driving, (low, high) = loop.driving, loop.limits
    words = [f"{low + 0.0:.4g} to {high + 0.0:.4g}"]
    if not np.allclose(sorted(driving.span), loop.limits, rtol=0, atol=(high - low) / 50):
        first, last = sorted(driving.span)
        words.append(f"of which {first + 0.0:.3g} to {last + 0.0:.4g} is the actuator's range")
    words += ["inverted"] * (driving.scale < 0)
    if driving.window:
        words.append(f"as pulses about every {driving.window:.2g} s")
    elif driving.delay > loop.period / 10:
        words.append(f"{driving.delay:.2g} s late")
    return ", ".join(words)


def gain_rows(found: SketchTuning) -> Iterator[tuple[str, str, str]]:
    """The name, the present number and the new one."""
    knobs = found.proposal.knobs
    for key, place, old, new in zip(KEYS, knobs.places, found.present, found.gains, strict=True):
        had = ", ".join(f"{one:g}" for one in place.values or [old])
        yield ", ".join(place.names) or key, had, f"{new:g}"


def comparison_rows(found: SketchTuning) -> Iterator[tuple[str, str, str]]:
    """A figure's name, and its value before and after."""
    present = next((one for one in found.design.rules if one.rule == "present"), None)
    before, after = _of_run(found.before), _of_run(found.after) if found.after else {}
    after = after or {"overshoot": f"{found.predicted_overshoot_pct:.1f} % predicted"}
    before, after = before | _of_rule(present), after | _of_rule(found.design.recommended)
    for name in before | after:
        yield name, before.get(name, "-"), after.get(name, "-")


def _of_run(result: Result) -> dict[str, str]:
    faults = [one.id for one in result.findings if one.level == "fault"]
    figures = {"findings": ", ".join(dict.fromkeys(faults)) or "none"}
    if (response := result.response) and response.overshoot_pct is not None:
        figures["overshoot"] = f"{response.overshoot_pct:.1f} %"
        for name, time in (("rise", response.rise_time), ("settling", response.settling_time)):
            figures[name] = "not reached" if time is None else f"{time:.3g} s"
    return figures | ({"IAE": f"{response.iae:.5g}"} if response else {})


def _of_rule(one: Candidate | None) -> dict[str, str]:
    if not one or not one.prediction:
        return {"peak sensitivity": "unstable"} if one else {}
    return {
        "peak sensitivity": f"{one.margins.peak_sensitivity:.2f}",
        "small step's overshoot": f"{one.prediction.overshoot_pct:.0f} %",
    }


def warnings_on(found: SketchTuning) -> Iterator[str]:
    knobs, trial, loop = found.proposal.knobs, found.trial, found.proposal.loop
    yield from found.design.warnings
    if found.gains == found.present and not loop.changes_gains:
        yield "No gains were found that are better than the present ones. Keep them."
    if any(one.id == "period" for one in (found.after or found.before).findings):
        yield (
            "The sketch's real period is not its sample time, which `pidrig run` reports as a "
            "fault. These gains allow for that. If you change either, tune again."
        )
    if any(len(place.values) > 1 for place in knobs.places):
        yield (
            "The sketch changes its gains as it runs. The plant is linear, so one set serves for "
            "all, and it is compared with the last. A real plant may need more than one."
        )
    if not knobs.found:
        yield (
            "The gains were not found in the sketch, so these are as they act, by the second. "
            "Name them as [sketch] kp, ki and kd for the numbers to type, and a trial."
        )
    elif not found.edits:
        yield (
            "The present gains were not found as numbers in the source. If the sketch gets them "
            "from its EEPROM, a typed line or a formula, the new ones must go there."
        )
    elif elsewhere := [place.names[0] for place in knobs.places if place.has_others]:
        yield (
            f"The sketch gives {', '.join(elsewhere)} other values too. If it may load its "
            "gains, as from its EEPROM, the new ones must go there as well."
        )
    if (limit := found.proposal.law.sum_limit) < math.inf:
        most = limit * found.proposal.choice.acting.ki
        yield (
            f"The sketch limits its sum of errors, so with this ki the integral gives an output of "
            f"at most {most:.3g}. If a load may need more, widen that limit."
        )
    if knobs.meaning.derivative_s is None and knobs.places[2].names:
        yield "The run does not show how kd is meant, as it is 0 or does little. So this is a PI."
    variables = found.places.members or any(place.variables for place in knobs.places)
    if not trial and knobs.found and not variables:
        yield (
            "The gains are constants. A trial needs them as global variables, or as numbers in a "
            "source that builds when its folder is copied."
        )
    if not trial and knobs.found and not knobs.meaning.is_usual(loop.period):
        yield "ki is taken to act in proportion to its value, and by itself. Only a trial can tell."
    if trial and trial.deviation_pct > MOST_MODEL_ERROR_PCT:
        yield (
            f"The trial is up to {trial.deviation_pct:.0f} % of the step away from the model. The "
            "sketch does more than a PID, so its margins may not be the model's."
        )
    yield from _on_response(found) if found.verdict == "pass" else ()


def _on_response(found: SketchTuning) -> Iterator[str]:
    before, after = found.before.response, found.after.response if found.after else None
    if not before or not after:
        return
    old, new = before.overshoot_pct or 0, after.overshoot_pct or 0
    if new > max(2 * CALM_OVERSHOOT_PCT, old):
        yield f"The new gains overshoot by {new:.0f} %, and the present ones by {old:.0f} %."
    if after.iae > WORSE_FROM * before.iae:
        yield (
            f"The present gains have a lower IAE in this scenario. The new ones keep the peak "
            f"sensitivity within {found.design.max_sensitivity:g}, and the overshoot and the "
            "output's noise low. If the present ones work on the real plant, you may keep them."
        )
