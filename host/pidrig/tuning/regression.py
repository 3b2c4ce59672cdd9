"""One least-squares problem: rows of a record, against a plant of any shape.

The numerator and the offset enter linearly, so they are solved for exactly. The search is only over
the poles and the dead time, in lengths of the record, so no choice of units can change its path.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import least_squares

from pidrig.analysis.samples import Array
from pidrig.tuning.dynamics import STEP, Held
from pidrig.tuning.shapes import Shape

Start = Literal["at rest", "moving", "unknown"]
"""A plant that is moving has its first state fitted. With "unknown", its earlier output is too:
only a record with many steps can tell that from the gain."""
NUDGE = 1e-6


def correlation(later: Array, earlier: Array) -> Array:
    """At each lag from 0. Importing scipy.signal for this would take longer than a whole fit."""
    size = 2 ** (2 * len(later)).bit_length()
    spectrum = np.fft.rfft(later, size) * np.fft.rfft(earlier, size).conj()
    return np.asarray(np.fft.irfft(spectrum, size)[: len(later)], np.float64)


def independent(residuals: Array) -> float:
    """How many independent samples these are worth."""
    likeness = correlation(residuals, residuals)
    likeness /= likeness[0] or 1.0
    memory = 1 + 2 * float(likeness[1 : max(1, int(np.argmax(likeness <= 0)))].sum())
    return len(residuals) / memory


@dataclass(frozen=True)
class Regression:
    t: Array
    y: Array
    output: Held
    start: Start
    tick: float
    """The time from one row of the whole record to the next."""
    longest_dead_time: float

    def columns(self, shape: Shape, point: Array) -> Array:
        """The responses to the output, the offset, and what the plant does by itself."""
        poles, late = shape.poles(point), self.t - point[-1]
        columns = [*shape.responses(poles, self.output, late), np.ones(len(late))]
        if self.start == "unknown":
            columns += shape.responses(poles, STEP, late)
        if self.start != "at rest":
            columns.append(shape.drift(poles, self.t))
        return np.array(columns).T

    def solve(self, columns: Array) -> Array:
        sizes = np.maximum(np.abs(columns).max(axis=0), 1e-9)
        return np.asarray(np.linalg.lstsq(columns / sizes, self.y, rcond=1e-9)[0] / sizes)

    def residuals(self, point: Array, shape: Shape) -> Array:
        columns = self.columns(shape, point)
        return self.y - columns @ self.solve(columns)

    def cost(self, shape: Shape, point: Array) -> float:
        return float(np.square(self.residuals(point, shape)).sum())

    def clipped(self, shape: Shape, point: Array) -> Array:
        return np.clip(point, *shape.bounds(self.tick, self.longest_dead_time))

    def descend(self, shape: Shape, start: Array, most: int, hold: bool = False) -> Array:
        """With `hold`, the dead time stays."""
        free = len(start) - hold
        low, high = (one[:free] for one in shape.bounds(self.tick, self.longest_dead_time))
        scale = np.array([*[1.0] * shape.order, max(start[-1], 5 * self.tick)])[:free]

        def residuals(point: Array) -> Array:
            return self.residuals(np.append(point, start[free:]), shape)

        found = least_squares(
            residuals,
            np.clip(start[:free], low + 1e-3 * scale, high - 1e-3 * scale),
            bounds=(low, high),
            x_scale=scale,
            max_nfev=most,
            ftol=1e-5 if hold or shape.kind == "transfer" else 1e-8,
        )
        return np.append(found.x, start[free:])

    def search(self, shape: Shape, starts: Iterable[Array], tries: int, most: int) -> Array:
        """The best of descents from the likeliest starts."""

        def cost(point: Array) -> float:
            return self.cost(shape, point)

        likely = sorted((self.clipped(shape, start) for start in starts), key=cost)[:tries]
        return min((self.descend(shape, start, most) for start in likely), key=cost)

    def spread(self, shape: Shape, point: Array) -> Array:
        """A square root of the covariance, from the Jacobian: a row for each entry of the point,
        and then for each weight. Correlated residuals count for less."""
        point = shape.parted(point)
        columns = self.columns(shape, point)
        weights = self.solve(columns)
        curve = columns @ weights
        nudged = (self.columns(shape, point + NUDGE * unit) for unit in np.eye(len(point)))
        slopes = [
            (one @ weights - curve) / NUDGE if one.shape == columns.shape else 0 * curve
            for one in nudged
        ]
        jacobian = np.column_stack([*slopes, columns])
        norms = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-100)
        _, sizes, axes = np.linalg.svd(jacobian / norms, full_matrices=False)
        residuals = self.y - curve
        memory = len(residuals) / independent(residuals)
        variance = residuals @ residuals / max(1, len(residuals) - len(sizes)) * memory
        return np.asarray(axes.T / np.maximum(sizes, 1e-7) * variance**0.5 / norms[:, None])
