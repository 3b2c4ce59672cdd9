"""A measurement's noise, and the readings that no plant could have given."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from pidrig.analysis.samples import Array

Mask = NDArray[np.bool_]
MAD_TO_SIGMA = 1.4826
WINDOW = 7
SIGMAS = 8


def quantum_of(y: Array) -> float:
    """The resolution of a measurement that shows one by coming back to its values, or 0."""
    values = np.unique(y)
    if not 2 < len(values) <= 0.8 * len(y):
        return 0.0
    gaps = np.diff(values)
    usual = float(np.median(gaps))
    return usual if np.mean(np.abs(gaps / usual - 1) < 0.2) >= 0.5 else float(gaps.min())


def noise_of(y: Array) -> float:
    """The standard deviation from sample to sample, with that of the rounding."""
    bends = np.abs(np.diff(y, 2))
    scatter = MAD_TO_SIGMA * float(np.median(bends)) / 6**0.5 if len(bends) else 0.0
    return float(max(scatter, quantum_of(y) / 12**0.5))


def jumps(y: Array) -> Array:
    """How far each reading leaps from its neighbours, or 0 if noise and slope explain it."""
    leap = np.abs(y - median_filter(y, WINDOW, mode="mirror"))
    slope = median_filter(np.abs(np.diff(y, append=y[-2])), 2 * WINDOW + 1, mode="mirror")
    low, high = np.percentile(y, [10, 90])
    allowed = SIGMAS * noise_of(y) + WINDOW * slope + 0.02 * (high - low)
    return np.where(leap > allowed, leap, 0.0)


def confirmed(leaps: Array, residuals: Array, curve: Array) -> Mask:
    """The leaps that a fitted curve does not make too, and longer bursts far from that curve."""
    miss = np.abs(residuals)
    far = max(SIGMAS * MAD_TO_SIGMA * float(np.median(miss)), 0.5 * float(np.ptp(curve)))
    return ((leaps > 0) & (miss > leaps / 2)) | (miss > far)
