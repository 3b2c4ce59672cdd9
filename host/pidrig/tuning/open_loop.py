"""Fitting a log whose output was set by hand, given what the output was before it."""

from dataclasses import dataclass

import numpy as np

from pidrig.logs.signals import Signals
from pidrig.tuning.dynamics import Kind
from pidrig.tuning.fitting import Fit, Fitter, best_of
from pidrig.tuning.glitches import Mask, confirmed, jumps, noise_of, quantum_of

FEWEST_AFTER_STEP = 5
# A drift before the step counts if it is this many standard errors, and if over the plant's lag it
# would add up to this share of the measurement's range.
DRIFT_ERRORS, DRIFT_SHARE = 5, 0.03


@dataclass(frozen=True)
class Fitted:
    fits: dict[Kind, Fit]
    best: Fit
    glitches: Mask
    before: float
    """The output before the log."""
    warnings: list[str]


def fit_from(signals: Signals, before: float) -> Fitted:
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
