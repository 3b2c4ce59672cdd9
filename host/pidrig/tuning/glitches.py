"""A measurement's noise, and the readings that no plant could have given."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, median_filter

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
    """The leaps that a fitted curve does not make too, and longer bursts far from that curve.

    A departure that is smooth, or that comes again and again, is the plant's.
    """
    miss, reach = np.abs(residuals), 0.5 * float(np.ptp(curve))
    far = max(SIGMAS * MAD_TO_SIGMA * float(np.median(miss)), reach)
    odd = ((leaps > 0) & (miss > leaps / 2)) | _bursts(miss > far, residuals + curve, far / 2)
    mild = odd & (miss < reach)
    if _is_regular(mild):
        return odd & ~mild
    at_steps = mild & _at_kinks(curve)
    return odd & ~at_steps if len(_starts(at_steps)) > 1 else odd


def _starts(runs: Mask) -> NDArray[np.intp]:
    return np.flatnonzero(runs & ~np.append(False, runs[:-1]))


def _bursts(away: Mask, y: Array, least: float) -> Mask:
    """The runs of `away` that the measurement both enters and leaves with a jump."""
    edges = np.flatnonzero(np.diff(away, prepend=False, append=False)).reshape(-1, 2)
    abrupt = np.abs(np.diff(y, prepend=np.inf, append=np.inf))[edges].min(axis=1) > least
    marks = np.zeros(len(y) + 1)
    marks[edges[abrupt]] = 1, -1
    return np.asarray(marks.cumsum()[:-1] > 0)


def _is_regular(odd: Mask) -> bool:
    """Whether most of these come at one interval."""
    gaps = np.diff(_starts(odd))
    return len(gaps) >= 3 and bool(np.mean(np.abs(gaps - np.median(gaps)) <= 1) > 0.7)


def _at_kinks(curve: Array) -> Mask:
    """The rows at which the response to a step of the output begins, if there are few."""
    bends = np.abs(np.diff(curve, 2, prepend=curve[0], append=curve[-1]))
    near = np.asarray(maximum_filter1d(bends, WINDOW) > bends.max() / 2)
    return near if near.mean() < 0.25 else np.zeros(len(near), bool)
