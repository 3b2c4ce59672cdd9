"""What gains must keep to: a peak sensitivity on every plant that may be the true one, and calm
in the face of noise."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.plants import PlantModel
from pidrig.tuning.sampled import Gains, SampledLoop
from pidrig.tuning.uncertainty import LEEWAY, Uncertainty

# A search looks at few frequencies, so it aims a little inside the limits.
_AIM = 0.997
_SEARCHED_ANGLES, _GROUPS = 400, 40


class Limits:
    """The first plant is the nominal one, and `sensitivity` holds on all, with or without the
    derivative's filter. `noise_gain` limits the output's move for a jump of 1 in the measurement.
    """

    def __init__(
        self,
        plants: Sequence[PlantModel],
        ts: float,
        sensitivity: float,
        noise_gain: float = math.inf,
        uncertainty: Uncertainty | None = None,
    ) -> None:
        self._loops = [SampledLoop(plant, ts) for plant in plants]
        self.nominal, self.sensitivity = self._loops[0], sensitivity
        self._noise_gain, self._uncertainty = noise_gain, uncertainty
        self._others = [SampledLoop(one, ts) for one in uncertainty.plants] if uncertainty else []
        self._radii: dict[int, Array] = {}  # For each grid that the nominal loop keeps.

    def _jump(self, gains: Gains) -> float:
        return gains.kp + gains.kd / (gains.derivative_filter + self.nominal.ts)

    def _radius(self, angles: Array, response: Array) -> Array:
        if not self._uncertainty:
            return np.zeros(len(angles))
        return self._uncertainty.radius(angles / self.nominal.ts, response)

    def _distance(self, gains: Gains) -> float:
        """The least from -1 of any loop within the uncertainty's radius."""
        angles, plant, law = self.nominal.around(gains)
        if (grid := id(angles)) not in self._radii:
            self._radii[grid] = self._radius(angles, np.abs(plant))
        return float((np.abs(1 + plant * law) - np.abs(law) * self._radii[grid]).min())

    def worst_sensitivity(self, gains: Gains) -> float:
        """On any plant that may be the true one. Infinite if one of them may be unstable."""
        margins = [loop.margins(gains) for loop in (*self._loops, *self._others)]
        if (distance := self._distance(gains)) <= 0 or not all(one.stable for one in margins):
            return math.inf
        return max(1 / distance, *(one.peak_sensitivity for one in margins))

    def allow(self, gains: Gains) -> bool:
        loose = LEEWAY * self.sensitivity
        return (
            self._jump(gains) <= self._noise_gain
            and all(
                loop.holds(one, self.sensitivity) for loop in self._loops for one in _forms(gains)
            )
            and self._distance(gains) * loose >= 1
            and all(loop.holds(gains, loose) for loop in self._others)
        )

    def room(self, lowest: float) -> Callable[[Gains], Array]:
        """For a search: figures that are positive within the limits, from this angle up."""
        peaks = self.nominal.peaks
        angles = np.append(np.geomspace(lowest, np.pi, _SEARCHED_ANGLES), np.maximum(peaks, lowest))
        angles.sort()
        groups = np.linspace(0, len(angles), _GROUPS, endpoint=False).astype(int)
        plants = np.array([loop.plant_at(angles) for loop in self._loops])
        others = np.array([loop.plant_at(angles) for loop in (self.nominal, *self._others)])
        radius = self._radius(angles, np.abs(plants[0]))
        strict = 1 / (1 + (self.sensitivity - 1) * _AIM)
        loose = 1 / (LEEWAY * self.sensitivity * _AIM)

        def room(gains: Gains) -> Array:
            laws = np.array([self.nominal.law_at(one, angles) for one in _forms(gains)])
            sure = np.abs(1 + plants[:, None] * laws).min(axis=(0, 1))
            doubtful = np.abs(1 + others * laws[0])
            doubtful[0] -= np.abs(laws[0]) * radius
            both = np.array([sure - strict, doubtful.min(axis=0) - loose])
            nearest = np.minimum.reduceat(both[: 1 + bool(self._uncertainty)], groups, axis=1)
            quiet = min(10.0, math.log(_AIM * self._noise_gain / self._jump(gains)))
            return np.append(np.minimum(nearest, 1.5), quiet)

        return room


def _forms(gains: Gains) -> list[Gains]:
    return [gains, replace(gains, derivative_filter=0.0)] if gains.td else [gains]
