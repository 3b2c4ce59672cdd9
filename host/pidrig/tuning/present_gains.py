"""The gains of the controller that made a log.

`implied_gains` needs every sample, in full. A log often skips samples and rounds the rest. The law
then still holds for the means over several rows, so it is fitted to those.
"""

from dataclasses import dataclass

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.tuning.glitches import Mask
from pidrig.tuning.regression import independent
from pidrig.tuning.resampling import block_means, lagged

# The rows of a block, and the blocks of a piece. Short pieces show kd, and long ones ki.
SCALES = ((1, 16), (1, 100), (3, 16), (3, 100), (9, 16), (9, 100), (27, 30))
FILTER_ROWS = (0, 0.5, 1, 2, 4, 8, 16)
FEWEST_BLOCKS = 24
MOST_MISFIT = 0.15
"""Of the output's movement within the pieces."""
MOST_DOUBT = 0.2
"""Of a gain: three times its standard error."""


@dataclass(frozen=True)
class PresentGains:
    """Of the parallel law, in the log's units. Never negative."""

    kp: float
    ki: float
    kd: float
    derivative_filter: float
    sign: int
    """1 is direct, and -1 reverse."""


@dataclass(frozen=True)
class _Law:
    gains: Array
    errors: Array
    misfit: float


def present_gains(t: Array, u: Array, y: Array, setpoint: Array | None) -> PresentGains | None:
    """None unless a PID explains the output away from its limits, and each gain is well known."""
    free = (u != u.min()) & (u != u.max())
    if setpoint is not None:  # Laws differ in what a step of the setpoint does.
        steps = np.abs(np.diff(setpoint, prepend=setpoint[0])) > 0.05 * np.ptp(setpoint)
        free &= np.convolve(steps, np.ones(3))[: len(u)] == 0
    error, tick = (0 if setpoint is None else setpoint) - y, float(np.median(np.diff(t)))
    if tick <= 0 or free.sum() < FEWEST_BLOCKS:
        return None
    area = np.cumsum(error * np.diff(t, prepend=t[0]))
    slope = np.diff(-y, prepend=-y[0]) / tick

    laws = []
    for scale in SCALES:
        terms = (np.column_stack([error, area, lagged(slope, lag), u]) for lag in FILTER_ROWS)
        fits = (_fit(one, free, setpoint is None, *scale) for one in terms)
        found = [(fit, lag * tick) for fit, lag in zip(fits, FILTER_ROWS, strict=True) if fit]
        laws += sorted(found, key=lambda one: one[0].misfit)[:1]
    laws.sort(key=lambda one: one[0].misfit)
    certain = (_certain(*one, float(np.ptp(t)), tick) for one in laws)
    return next(filter(None, certain), None)


def _fit(terms: Array, free: Mask, sloped: bool, rows: int, blocks: int) -> _Law | None:
    """Each piece has its own offset, and with an unknown setpoint its own slope."""
    whole = block_means(free.astype(np.float64), rows) == 1
    starts = np.flatnonzero(whole)
    if len(starts) < FEWEST_BLOCKS:
        return None
    since = starts - np.maximum.accumulate(np.where(np.diff(starts, prepend=-2) > 1, starts, 0))
    piece = np.cumsum(since % blocks == 0) - 1
    counts = np.bincount(piece)

    def mean(values: Array) -> Array:
        return np.asarray((np.bincount(piece, values) / counts)[piece], np.float64)

    columns = [one - mean(one) for one in block_means(terms, rows)[whole].T]
    if sloped:
        time = since - mean(since.astype(np.float64))
        columns = [one - time * mean(one * time) / (mean(time**2) + 1e-9) for one in columns]
    matrix, wanted = np.column_stack(columns[:3]), columns[3]
    # Where nothing moves, every law fits to the last digit, with either sign.
    stirs = mean(columns[0] ** 2) > (1e-9 * np.abs(terms[:, 0]).max()) ** 2
    usable = kept = (counts[piece] > 3) & stirs
    if usable.sum() < FEWEST_BLOCKS or not wanted[usable].any():
        return None
    # A piece with a kick or a clamped integral must not pull the first fit to itself.
    weights = 1 / np.sqrt(mean(wanted**2) + np.mean(wanted[usable] ** 2) / 4)
    for round_ in range(4):
        scale = weights[kept] if round_ < 2 else np.ones(kept.sum())
        sizes = np.linalg.norm(matrix[kept], axis=0) + 1e-200
        solver = np.linalg.pinv(matrix[kept] * scale[:, None] / sizes, rcond=1e-7)
        gains = solver @ (wanted[kept] * scale) / sizes
        misfits = np.sqrt(mean((wanted - matrix @ gains) ** 2))
        fitted, kept = kept, usable & (misfits <= 2.5 * np.quantile(misfits[usable], 0.75))
    movement = float(np.linalg.norm(wanted[fitted])) or np.nan
    misfit = float(np.sqrt(np.mean(misfits[fitted] ** 2)))
    left = (wanted - matrix @ gains)[fitted]
    errors = (
        misfit * np.linalg.norm(solver, axis=1) / sizes * (len(left) / independent(left)) ** 0.5
    )
    share = misfit * fitted.sum() ** 0.5 / movement
    return _Law(gains, errors, share) if share <= MOST_MISFIT else None


def _certain(law: _Law, lag: float, span: float, tick: float) -> PresentGains | None:
    """Each gain must be well known, or do next to nothing: an integral slower than the whole log,
    or a derivative quicker than a row."""
    sign = 1 if law.gains[0] > 0 else -1
    nothing = abs(law.gains[0]) * np.array([0, 0.5 / span, tick])
    gains = []
    for gain, error, least in zip(sign * law.gains, 3 * law.errors, nothing, strict=True):
        if error <= MOST_DOUBT * gain and gain > least / 20:
            gains.append(float(f"{gain:.3g}"))
        elif abs(gain) + error < least:
            gains.append(0.0)
        else:
            return None
    kp, ki, kd = gains
    return PresentGains(kp, ki, kd, float(f"{lag:.2g}") if kd else 0.0, sign)
