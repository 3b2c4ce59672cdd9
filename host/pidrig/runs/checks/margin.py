"""`margin`: a plant with more gain, or more dead time, oscillates."""

import numpy as np

from pidrig.analysis.course import peaks_of
from pidrig.runs.checks.answer import Answer, Problem
from pidrig.runs.checks.cures import is_rigs_loop
from pidrig.runs.checks.trace import LoopTrace
from pidrig.runs.checks.upsets import moved_setpoint, switched_off_at, who_switched_off
from pidrig.scenario.audit import MARGIN, Check
from pidrig.scenario.model import Scenario

# A swing counts from this many times the ripple of the usual plant, and this share of the band.
RIPPLES, BAND_SHARE = 2, 0.15
CALM_CYCLES = 10
"""Of the loop's delays. A swing would show in that time."""
FEWEST_PEAKS = 4
SUSTAINED = 0.7
"""The size of a swing, against the one a whole cycle before."""


def margin(trace: LoopTrace, check: Check) -> Answer:
    lead = f"With {MARGIN:g} times the gain"
    if check.name == "more-dead-time":
        lead = f"With a dead time of {max(trace.plant.dead_time, check.dead_time):.3g} s"
    since = max(check.at, *(one.at for one in trace.scenario.event if one.load is not None), 0)
    if (off_at := switched_off_at(trace, check)) is not None:
        if check.at < since and off_at < since + calm_time(check, trace.scenario) / CALM_CYCLES:
            return Answer("The loop took this check's load for a fault.", skipped=True)
        evidence = f"{lead}, {who_switched_off(trace).lower()} switched off at {off_at:.4g} s."
        cause = "The plant went so far that a guard took it for a fault. Lower the gains."
        return Answer.of(Problem("margin", "warning", evidence, cause, _lower_gains(trace)))
    if why := moved_setpoint(trace, check):
        return Answer(why, skipped=True)
    rows = trace.rows(since)
    t, error = trace.t[rows], trace.smooth(trace.actual, check.window)[rows] - check.level
    least = max(
        min(RIPPLES * check.ripple, check.band / 2), BAND_SHARE * check.band, trace.least_band
    )
    peaks = [(row, size) for row, size in peaks_of(error, least) if 0 < row < len(t) - 1]
    if len(peaks) >= FEWEST_PEAKS:
        times, sizes = zip(*((t[row], size) for row, size in peaks[-6:]), strict=True)
        period = 2 * float(np.mean(np.diff(times)))
        going = t[-1] - times[-1] <= period
        if going and sum(sizes[-2:]) >= SUSTAINED * sum(sizes[-4:-2]):
            swing = trace.amount(sum(sizes[-2:]) / 2)
            return _problem(trace, f"{lead}, the plant swings by ±{swing} every {period:.3g} s.")
    end = error[-max(2, len(error) // 4) :]
    off = float(np.abs(end).max())
    if np.ptp(end) > 4 * check.band:
        return _problem(trace, f"{lead}, the plant does not settle: it is {trace.amount(off)} off.")
    text = f"{lead}, the plant settles, to within {trace.amount(float(f'{off:.2g}'))}."
    if off > check.band:
        text = f"{lead}, the plant does not swing. It ends {trace.amount(off)} from its old value."
    calm = calm_time(check, trace.scenario)
    last = error[t >= t[-1] - calm]
    bends = np.ptp(last - np.linspace(last[0], last[-1], len(last)))
    still = trace.end - since >= calm and bends <= least and np.ptp(last) <= check.band
    return Answer(text, final=bool(still))


def calm_time(check: Check, scenario: Scenario) -> float:
    """A plant that only creeps for this long does not swing."""
    assert scenario.plant
    return CALM_CYCLES * (check.period + check.window + scenario.plant.dead_time)


def _problem(trace: LoopTrace, evidence: str) -> Answer:
    cause = (
        "A lighter load, or a sensor that sits further away, is enough for that. Lower the gains, "
        "or get safer ones from `pidrig tune`."
    )
    return Answer.of(Problem("margin", "warning", evidence, cause, _lower_gains(trace)))


def _lower_gains(trace: LoopTrace) -> str:
    if is_rigs_loop(trace):
        tuning = trace.scenario.controller
        halved = f"[controller]\nkp = {tuning.kp / 2:.4g}\nki = {tuning.ki / 2:.4g}"
        return halved if tuning.kp and tuning.law != "own" else ""
    pid = trace.seen.watched.names.get("pid") if trace.seen else None
    return f"{pid}.SetTunings(kp / 2, ki / 2, kd / 2);" if pid else "kp /= 2; ki /= 2; kd /= 2;"
