"""The plants and loads of a closed loop's fit, as sums of exponentials. Time counts in rows."""

import math
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from pidrig.analysis.samples import Array

Complex = NDArray[np.complex128]
Modes = tuple[Array | Complex, Array | Complex]
"""The lags, which are complex if the plant rings, and each one's share of a step's response."""
Shape = Literal[
    "lag", "integrator", "two lags", "three lags", "four lags", "five lags", "two paths", "ringing"
]
REPEATS: dict[Shape, int] = {"three lags": 2, "four lags": 3, "five lags": 4}
"""How often these have their second lag."""
# In lengths of the record: the longest lag, and the one that stands for an integrator.
LONGEST, ENDLESS = 100.0, 1e4


@lru_cache(maxsize=64)
def modes_of(shape: Shape, figures: tuple[float, ...], rows: int) -> Modes:
    """`figures` has the logarithms of the lags, and then the fast path's share or the damping."""
    logs = [min(max(one, -3), math.log(LONGEST * rows)) for one in figures]
    found: list[complex] = [math.exp(one) for one in logs[:2]]
    lead = 0.0
    if shape == "integrator":
        found.insert(0, ENDLESS * rows)
    elif shape == "two paths":
        share, slowest = math.tanh(figures[2]), max(map(abs, found))
        # An inverse response must turn round well within the record.
        lead = share * (slowest if share > 0 else min(slowest, rows / 10))
    elif shape == "ringing":
        damping = 0.999 / (1 + math.exp(-logs[-1]))
        pair = found[0] * complex(damping, math.sqrt(1 - damping**2))
        found = [pair, pair.conjugate()]
    elif count := REPEATS.get(shape):
        # Equal lags have no partial fractions, and these respond all but the same.
        found[1:] = [found[1] * 1.1 ** (at - (count - 1) / 2) for at in range(count)]
    found[1:] = [_apart(lag, found[:1]) for lag in found[1:]]
    weights = [
        (1 - lead / lag) * math.prod(lag / (lag - other) for other in found if other is not lag)
        for lag in found
    ]
    return np.array(found), np.array(weights)


def in_series(modes: Modes, lag: float) -> Modes:
    """With one more lag."""
    lags, weights = modes
    added = _apart(lag, lags.tolist())
    shares = weights * lags / (lags - added)
    return np.append(lags, added), np.append(shares, 1 - shares.sum())


def step_response(modes: Modes, since: Array) -> Array:
    lags, weights = modes
    return np.asarray((weights @ (1 - np.exp(-since / lags[:, None]))).real)


def _apart(lag: complex, others: list[complex]) -> complex:
    return lag * (1 + 2e-5) if any(abs(lag / one - 1) < 1e-5 for one in others) else lag
