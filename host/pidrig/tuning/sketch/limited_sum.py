"""A law that is common in own code: kp·e + ki·constrain(Σe·dt, -limit, limit) + kd·D.

Its sum is often at the limit for most of a run, and its output a whole number. Then no short piece
of the record shows ki, and only a replay of all of it does.
"""

import numpy as np

from pidrig.analysis.implied_gains import FEWEST_ROWS, MOST_DOUBT, MOST_ROWS, WHOLE_MISFIT
from pidrig.analysis.samples import Array

LIMITS_TRIED, ROUNDS = 80, 3
MOST_MISFIT = 0.002
"""Of the output's range."""
AS_GOOD = 1.08


def fit_limited_sum(
    t: Array, setpoint: Array, measurement: Array, output: Array
) -> tuple[Array, float] | None:
    """The three gains with their sign, by the second, and the limit. None unless ki is sure."""
    t, error, output = (one[:MOST_ROWS] for one in (t, setpoint - measurement, output))
    dt = np.maximum(np.diff(t, prepend=2 * t[0] - t[1]), 1e-9)
    free = (output > output.min()) & (output < output.max())
    if free.sum() < FEWEST_ROWS or not np.isfinite(error + output).all():
        return None
    whole = bool((output % 1 == 0).all())
    wanted = (output + whole * np.sign(output) / 2)[free]  # It was cut, and not rounded.
    slope = -np.diff(measurement[: len(t)], prepend=measurement[0]) / dt
    most = float(np.abs(np.cumsum(error * dt)).max()) or 1.0
    limits, fits = np.geomspace(most / 1e4, most, LIMITS_TRIED), []
    for _ in range(ROUNDS):
        for limit, sums in zip(limits.tolist(), _sums(error * dt, limits).T, strict=True):
            terms = np.column_stack([error, sums, slope])[free]
            gains = np.linalg.lstsq(terms, wanted)[0]
            fits.append((float(np.sqrt(np.mean((wanted - terms @ gains) ** 2))), limit, gains))
        misfit, limit, gains = min(fits, key=lambda fit: fit[0])
        step = float(limits[1] / limits[0])
        limits = np.geomspace(limit / step**2, limit * step**2, LIMITS_TRIED)
    as_good = AS_GOOD * misfit + 1e-5 * np.ptp(output)
    doubt = max(abs(fit[2][1] - gains[1]) for fit in fits if fit[0] <= as_good)
    if misfit > WHOLE_MISFIT * whole + MOST_MISFIT * np.ptp(output):
        return None
    if doubt >= MOST_DOUBT * abs(gains[1]) or gains[0] * gains[1] <= 0:
        return None
    gains[2] *= np.std(gains[2] * slope[free]) > misfit and gains[0] * gains[2] > 0
    return gains, limit


def _sums(steps: Array, limits: Array) -> Array:
    """A column for each limit."""
    sums, total = np.empty((len(steps), len(limits))), np.zeros(len(limits))
    for row, step in enumerate(steps.tolist()):
        sums[row] = total = np.minimum(np.maximum(total + step, -limits), limits)
    return sums
