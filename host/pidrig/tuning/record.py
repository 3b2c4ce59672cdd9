"""A record in the units that the fit works in, and the way back from those to a plant."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pidrig.analysis.samples import Array
from pidrig.plants import PlantModel
from pidrig.tuning.dynamics import STEP, Held
from pidrig.tuning.glitches import Mask, quantum_of
from pidrig.tuning.regression import Regression, Start
from pidrig.tuning.scan import Band, scan
from pidrig.tuning.shapes import Shape

SEARCHED_ROWS, FITTED_ROWS = 1500, 100_000
SEARCHED_CHANGES, FITTED_CHANGES = 2000, 100_000
FINEST = 1e-4
"""No measurement is taken to be more exact than this share of its standard deviation."""
Rows = NDArray[np.intp]


def _spread(rows: Rows, most: int) -> Rows:
    return rows.take(np.linspace(0, len(rows) - 1, min(most, len(rows)), dtype=np.intp))


class Record:
    """Time is in lengths of the record, the measurement in its standard deviations, and the output
    in its largest move. `before` is the output before it, and `used` marks the rows that count."""

    def __init__(
        self,
        t: Array,
        output: Array,
        measurement: Array,
        used: Mask,
        before: float,
        start: Start,
        longest_dead_time: float | None,
    ) -> None:
        self.measurement, self.used, self.before = measurement, used, before
        self.span, self.size = float(t[-1] - t[0]), float(np.abs(output - before).max())
        self.level = float(measurement[used].mean())
        self.swing = float(measurement[used].std()) or 1.0
        self.quantum = quantum_of(measurement[used])
        self.rounding: float = max(self.quantum / math.sqrt(12), FINEST * self.swing)
        t, y = (t - t[0]) / self.span, (measurement - self.level) / self.swing
        self.output = (output - before) / self.size
        self.moves = np.diff(self.output, prepend=self.output[0] if start == "unknown" else 0)
        self.tick = 1 / len(t)
        self.watched = 1 - float(t[np.argmax(self.output != 0)])
        longest = longest_dead_time / self.span if longest_dead_time else 0.9 * self.watched
        held, rows = Held.from_samples(t, self.output), np.flatnonzero(used)

        def problem(rows: Rows | slice, output: Held) -> Regression:
            return Regression(t[rows], y[rows], output, start, self.tick, max(longest, self.tick))

        self.whole = problem(slice(None), held)
        self.fine = problem(_spread(rows, FITTED_ROWS), held.averaged(FITTED_CHANGES))
        self.coarse = problem(_spread(rows, SEARCHED_ROWS), held.averaged(SEARCHED_CHANGES))
        self.close = problem(self._close_after_steps(rows), self.coarse.output)

    def _close_after_steps(self, rows: Rows) -> Rows:
        """Few rows, but dense where a fast path or a resonance would show."""
        if len(rows) <= SEARCHED_ROWS:
            return rows
        large = np.abs(self.moves) >= np.abs(self.moves).max() / 2
        since = rows - np.maximum.accumulate(large * np.arange(len(large)))[rows]
        weight = np.cumsum(1 / (since + 100.0))
        near = np.searchsorted(weight, np.linspace(0, weight[-1], SEARCHED_ROWS // 2))
        return np.union1d(rows[near], _spread(rows, SEARCHED_ROWS // 2))

    def noise(self, residuals: Array) -> float:
        """From sample to sample. The rounding of a slow signal does not show there, so it is a
        floor. Both are in the measurement's units."""
        scatter = float(np.mean(np.diff(residuals[self.used], 2) ** 2)) / 6
        return max(math.sqrt(scatter), self.rounding)

    def scan(self, residuals: Array, dead_time: float) -> list[Band]:
        """In the units of the record as it was given."""
        counted = np.where(self.used, residuals, np.nan)
        t, moves = self.whole.t * self.span, self.moves * self.size
        return scan(t, moves, counted, dead_time, self.noise(residuals))


@dataclass(frozen=True)
class Solution:
    """One plant of a shape. The weights are those of the regression's columns."""

    record: Record
    shape: Shape
    point: Array
    weights: Array

    def curve(self) -> Array:
        record = self.record
        columns = record.whole.columns(self.shape, self.point)
        return record.level + record.swing * (columns @ self.weights)

    def plant(self) -> PlantModel:
        """Not validated, and with no ambient. A transfer's polynomials end in 1."""
        record, shape = self.record, self.shape
        poles = [pole / record.span for pole in shape.poles(self.point)]
        lowest = float(self.weights[0]) or 1e-30
        gain = lowest * record.swing / record.size / record.span**shape.integrators
        plant = PlantModel(model="integrating", gain=0)
        keys: dict[str, object] = {"model": shape.kind, "gain": gain}
        if shape.kind == "transfer":
            above = self.weights[: shape.zeros + 1] * record.span ** np.arange(shape.zeros + 1)
            below = np.atleast_1d(np.poly(poles))
            keys["numerator"] = [*(above[:0:-1] / lowest).tolist(), 1.0]
            keys["denominator"] = (below / below[-1]).real.tolist() + [0.0] * shape.integrators
        else:
            keys |= zip(("tau", "tau2"), (-1 / pole.real for pole in poles), strict=False)
        return plant.model_copy(update=keys | {"dead_time": float(self.point[-1]) * record.span})

    def turns_back(self) -> bool:
        """Whether, as long after a step as the record shows, it is still off against its gain."""
        t = np.array([self.record.watched - self.point[-1]])
        step = self.shape.responses(self.shape.poles(self.point), STEP, t)
        return bool((self.weights[: len(step)] @ step)[0] * self.weights[0] <= 0)

    def rest(self, first: float) -> tuple[float, float]:
        """The ambient and the balance. `first` is where the curve starts."""
        record, shape, weights = self.record, self.shape, self.weights
        offset, unknown = shape.zeros + 1, record.whole.start == "unknown"
        earlier = float(weights[offset + 1]) if unknown else 0.0
        if not shape.integrators:
            resting = record.level + record.swing * (float(weights[offset]) + earlier)
            return resting - self.plant().gain * record.before, 0.0
        drift = float(weights[offset + 1 + unknown * offset :].sum()) * (shape.integrators == 1)
        return first, record.before - (earlier + drift) / (
            float(weights[0]) or np.inf
        ) * record.size
