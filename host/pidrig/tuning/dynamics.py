"""A plant as a sum of modes, and its exact response to an output that is held between changes."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import solve_banded

from pidrig.analysis.samples import Array
from pidrig.plants import PlantModel
from pidrig.tuning.poles import integrators_of as integrators_of
from pidrig.tuning.poles import lags_of as lags_of
from pidrig.tuning.poles import name_of as name_of

Kind = Literal["fopdt", "sopdt", "integrating"]
Mode = tuple[float, float]
"""A weight and a time constant. An infinite time constant stands for an integrator."""

# Equal lags have no partial fractions. This far apart they lose 5 digits, and change the fifth.
_APART = 1e-5


def modes(kind: Kind, lags: tuple[float, ...]) -> list[Mode]:
    """For a gain of 1."""
    if kind == "integrating":
        return [(1.0, math.inf), *((-lag, lag) for lag in lags)]
    if kind == "fopdt":
        return [(1.0, lags[0])]
    slow, fast = max(lags), min(lags)
    fast = min(fast, slow * (1 - _APART))
    return [(slow / (slow - fast), slow), (-fast / (slow - fast), fast)]


def kind_of(plant: PlantModel) -> Kind:
    assert plant.model != "transfer"
    return plant.model


@dataclass(frozen=True)
class Held:
    """A signal that is 0 until `times[0]`, and has each of `levels` from its time on."""

    times: Array
    levels: Array

    @classmethod
    def from_samples(cls, t: Array, values: Array) -> "Held":
        changes = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
        return cls(t[changes], values[changes])

    def averaged(self, most: int) -> "Held":
        """With at most this many changes, and the same area."""
        if len(self.times) <= most:
            return self
        edges = np.linspace(0, len(self.times) - 1, most).astype(int)
        times = np.unique(self.times[edges])
        area = self.through([(1.0, math.inf)], times)
        return Held(times, np.append(np.diff(area) / np.diff(times), self.levels[-1]))

    def through(self, plant: list[Mode], t: Array) -> Array:
        """The response at the times `t` of a plant that starts at rest."""
        last = np.maximum(np.searchsorted(self.times, t, "right") - 1, 0)
        since, level = np.maximum(t - self.times[last], 0), self.levels[last]
        holds, total = np.diff(self.times), np.zeros(len(t))
        for weight, lag in plant:
            if math.isinf(lag):
                area = np.append(0.0, np.cumsum(holds * self.levels[:-1]))
                total += weight * (area[last] + level * since)
            else:
                start = self._lagged(holds, lag)[last]
                total += weight * (start + (start - level) * np.expm1(-since / lag))
        return total

    def _lagged(self, holds: Array, lag: float) -> Array:
        """The lag's level at each change. The recursion is a system with two diagonals."""
        closed = -np.expm1(-holds / lag)
        driven = np.append(0.0, closed * self.levels[:-1])
        if len(driven) <= 2:
            return driven
        bands = np.ones((2, len(driven)))
        bands[1, :-1] = closed - 1
        return np.asarray(solve_banded((1, 0), bands, driven, check_finite=False), np.float64)
