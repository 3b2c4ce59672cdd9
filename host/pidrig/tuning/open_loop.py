"""Fitting a log whose output was set by hand, and telling what the output was before it."""

from dataclasses import dataclass, replace

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.errors import InputError
from pidrig.logs.signals import Signals
from pidrig.tuning.doubts import MOST_MISFIT, poor_fit
from pidrig.tuning.dynamics import Kind
from pidrig.tuning.fitting import Fit, Fitter, best_of
from pidrig.tuning.glitches import Mask, confirmed, jumps, noise_of, quantum_of
from pidrig.tuning.poles import gain_of, minor_lag

FEWEST_AFTER_STEP = 5
MANY_STEPS = 8
"""With so many, the earlier output can be fitted along with the gain."""
# A drift before the step counts if it is this many standard errors, and if over the plant's lag it
# would add up to this share of the measurement's range.
DRIFT_ERRORS, DRIFT_SHARE = 5, 0.03
NO_FIT = 0.9
"""The RMSE, as a share of the measurement's standard deviation."""
ALIKE = 0.1
"""Two gains are as good as one if they differ by less than this share."""
# How many times closer one start must fit than the other, and if the gain's sign hangs on it.
CLOSER, CLOSER_FOR_SIGN = 1.15, 1.5


@dataclass(frozen=True)
class Fitted:
    fits: dict[Kind, Fit]
    best: Fit
    glitches: Mask
    before: float
    """The output before the log."""
    warnings: list[str]


def fit_open_loop(signals: Signals, before: float | None) -> Fitted:
    """Without `before`, the plant either rested at the first output or was off."""
    first = float(signals.output[0])
    rested = _fitted(signals, first if before is None else before)
    as_good_as_off = abs(first) <= 0.02 * np.ptp(signals.output)
    if before is not None or as_good_as_off or _shows_its_rest(signals, rested):
        return rested
    if np.sum(np.abs(np.diff(signals.output)) > np.ptp(signals.output) / 4) >= MANY_STEPS:
        t, used = signals.t, ~rested.glitches
        fits = Fitter(t, signals.output, signals.measurement, used, first, "unknown").fits()
        free = Fitted(fits, best_of(fits), rested.glitches, first, [])
        return rested if rested.best.rivals(free.best) else free
    off = _fitted(signals, 0.0)
    gains = [gain_of(one.best.plant) for one in (rested, off)]
    closer = CLOSER if gains[0] * gains[1] > 0 else CLOSER_FOR_SIGN
    if _is_likelier(rested, off, closer):
        return rested
    if _is_likelier(off, rested, closer) and _shows_a_switch_on(signals, off):
        return replace(off, warnings=[was_off(first), *off.warnings])
    # If neither follows the log, the start is not what is in doubt.
    unfit = min(rested.best.rmse, off.best.rmse) > NO_FIT * signals.measurement.std()
    if unfit or abs(gains[0] - gains[1]) <= ALIKE * abs(gains[0]):
        return rested
    raise InputError(
        f"{signals.source} starts with the output at {first:g}, and does not show what it was "
        f"before. If the plant rested there, its gain is {gains[0]:.3g}. If the output was off, "
        f"it is {gains[1]:.3g}. Say which with --output-before {first:g} or --output-before 0."
    )


def was_off(first: float) -> str:
    return (
        f"The log starts with the output at {first:g}, and fits best if it was off until then. "
        "If it was not, give its earlier value with --output-before."
    )


def _sets_off(values: Array) -> int:
    """The first row that is a tenth of their range from the start."""
    return int(np.argmax(np.abs(values - values[0]) > 0.1 * np.ptp(values)))


def _shows_its_rest(signals: Signals, rested: Fitted) -> bool:
    """Whether the measurement stays still for longer than a switch-on would have taken to show."""
    t, best, moved = signals.t, rested.best, _sets_off(signals.output)
    y = signals.measurement[~rested.glitches]
    early = signals.measurement[:moved][~rested.glitches[:moved]]
    delay = best.plant.dead_time + minor_lag(best.plant)
    if len(early) < FEWEST_AFTER_STEP or t[moved] < 3 * delay:
        return False
    halves = [float(half.mean()) for half in np.array_split(early, 2)]
    fits_well = not poor_fit(best, float(y.std()), noise_of(y))
    still = abs(halves[1] - halves[0]) < 0.01 * float(np.ptp(y))
    return not rested.warnings and (fits_well or still)


def _shows_a_switch_on(signals: Signals, off: Fitted) -> bool:
    """Not if the fit is poor, or if the output waits and then moves before the measurement has.
    Feedback that went unnoticed does that too."""
    best, u = off.best, signals.output
    moved, risen = (_sets_off(one) for one in (u, best.curve))
    waited = moved > FEWEST_AFTER_STEP and abs(np.median(u[:moved]) - u[0]) < 0.03 * np.ptp(u)
    together = waited and moved < 1.3 * risen
    deviation = float(signals.measurement[~off.glitches].std())
    return not together and best.rmse < MOST_MISFIT * deviation


def _is_likelier(one: Fitted, other: Fitted, closer: float) -> bool:
    """It fits clearly closer, or as close with two figures fewer. A first state counts for two."""
    if other.best.rmse > closer * one.best.rmse and not other.best.rivals(one.best):
        return True
    counts = [len(x.best.errors) + 2 * bool(x.warnings) for x in (one, other)]
    return one.best.rivals(other.best) and counts[0] + 2 <= counts[1]


def _fitted(signals: Signals, before: float) -> Fitted:
    leaps = jumps(signals.measurement)
    glitches = leaps > 0
    fits, drift = _fit(signals, ~glitches, before)
    best = best_of(fits)
    if np.any(glitches != (sure := confirmed(leaps, best.residuals, best.curve))):
        glitches = sure if sure.mean() < 0.25 else glitches
        fits, drift = _fit(signals, ~glitches, before)
    warning = (
        f"The log did not start at rest: before the step, the measurement moved by {drift:.3g} "
        "a second. For a surer model, hold the output until it is steady, and then step."
    )
    return Fitted(fits, best_of(fits), glitches, before, [warning] * bool(drift))


def _fit(signals: Signals, used: Mask, before: float) -> tuple[dict[Kind, Fit], float]:
    """The fits, and how fast the measurement moved before the output could have moved it."""
    t, output, y = signals.t, signals.output, signals.measurement
    fits = Fitter(t, output, y, used, before).fits()
    closest = min(fits.values(), key=lambda fit: fit.rmse)
    stepped = t[np.argmax(output != before)]
    early = used & (t <= stepped + closest.plant.dead_time / 2)
    if early.sum() < FEWEST_AFTER_STEP or not np.ptp(t[early]):
        return fits, 0.0
    centred = t[early] - t[early].mean()
    drift = float(centred @ (y[early] - y[early].mean()) / (centred @ centred))
    lag = min(t[-1], max(fits["fopdt"].plant.tau or 0, np.ptp(centred)))
    least = max(
        DRIFT_ERRORS * noise_of(y[used]) / np.linalg.norm(centred),
        2 * quantum_of(y[used]) / np.ptp(centred),
        DRIFT_SHARE * np.ptp(y[used]) / lag,
    )
    if abs(drift) <= least:
        return fits, 0.0
    free = Fitter(t, output, y, used, before, "moving").fits()
    return fits if closest.rivals(best_of(free)) else free, drift
