"""Least-squares fits of a plant with dead time, to any sequence of outputs.

The gain and the offset enter linearly, so they are solved for exactly. The search is only over the
lags and the dead time, in units of the record's length: no choice of units can change its path.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from pidrig.analysis.samples import Array
from pidrig.plants import PlantModel
from pidrig.scenario.explain import explained
from pidrig.tuning.dynamics import Held, Kind, kind_of, modes, name_of
from pidrig.tuning.glitches import Mask

SEARCHED_ROWS, FITTED_ROWS = 1500, 100_000
SEARCHED_CHANGES, FITTED_CHANGES = 2000, 100_000
LONGEST_LAG = 100.0
"""In lengths of the record. Beyond it a lag is an integrator."""
# A further parameter must remove this share of the RMSE, and more than chance would.
WORTHWHILE, CHANCE = 0.03, 6.0
_STARTS = 3
Start = Literal["at rest", "moving", "unknown"]
"""A plant that is moving has its first state fitted. With "unknown", its earlier output is too:
only a record with many steps can tell that from the gain."""


@dataclass(frozen=True)
class Fit:
    plant: PlantModel
    rmse: float
    errors: dict[str, float]
    """The standard error of each fitted key of `plant`."""
    curve: Array
    """The model's measurement at every row."""
    residuals: Array
    """The measurement less the curve, at every row."""
    balance: float
    """The output that holds an integrating plant still. 0 for the others."""
    independent: float
    """How many independent samples the residuals are worth."""

    @property
    def kind(self) -> Kind:
        """Its key among the fits."""
        return kind_of(self.plant)

    @property
    def name(self) -> str:
        return name_of(self.plant)

    @property
    def figures(self) -> dict[str, float]:
        """What was fitted, with the keys of `errors`."""
        return {key: getattr(self.plant, key) for key in self.errors}

    def to_dict(self) -> dict[str, object]:
        return {
            "model": self.plant.model,
            **{key: getattr(self.plant, key) for key in (*self.errors, "ambient")},
            "rmse": self.rmse,
            "standard_errors": self.errors,
        }

    def rivals(self, other: "Fit") -> bool:
        """Whether the record fails to show that `other` is better."""
        if self.rmse <= other.rmse * (1 + WORTHWHILE) + 1e-6 * np.ptp(other.curve):
            return True
        return other.independent * (self.rmse**2 - other.rmse**2) < CHANCE * other.rmse**2


def best_of(fits: dict[Kind, Fit]) -> Fit:
    """The simplest model that explains the record as well as any."""
    closest = min(fits.values(), key=lambda fit: fit.rmse)
    first, level = fits["fopdt"], fits["integrating"]
    simplest = [first, fits["sopdt"], level]
    # A time constant that the record leaves open is no evidence that the plant levels off.
    chosen = next(fit for fit in simplest if fit.rivals(closest))
    open_ended = chosen is not level and not chosen.errors["tau"] < (chosen.plant.tau or 0) / 2
    return level if open_ended and level.rivals(closest) else chosen


@dataclass(frozen=True)
class _Problem:
    """A point is the logarithm of each lag, and then the dead time."""

    t: Array
    y: Array
    output: Held
    start: Start

    def columns(self, kind: Kind, point: Array) -> Array:
        """The response to the output, the offset, and what the plant does by itself."""
        lags, late = tuple(np.exp(point[:-1])), self.t - point[-1]
        plant = modes(kind, lags)
        columns = [self.output.through(plant, late), np.ones(len(late))]
        if self.start == "unknown":
            columns.append(Held(np.zeros(1), np.ones(1)).through(plant, late))
        if self.start != "at rest":
            columns.append(self.t if kind == "integrating" else np.exp(-self.t / max(lags)))
        return np.array(columns).T

    def solve(self, columns: Array) -> Array:
        return np.asarray(np.linalg.lstsq(columns, self.y, rcond=1e-9)[0], np.float64)

    def residuals(self, point: Array, kind: Kind) -> Array:
        columns = self.columns(kind, point)
        return self.y - columns @ self.solve(columns)

    def cost(self, kind: Kind, point: Array) -> float:
        return float(np.square(self.residuals(point, kind)).sum())


def _correlation(later: Array, earlier: Array) -> Array:
    """At each lag from 0. Importing scipy.signal for this would take longer than a whole fit."""
    size = 2 ** (2 * len(later)).bit_length()
    spectrum = np.fft.rfft(later, size) * np.fft.rfft(earlier, size).conj()
    return np.asarray(np.fft.irfft(spectrum, size)[: len(later)], np.float64)


def _spread(rows: NDArray[np.intp], most: int) -> NDArray[np.intp]:
    return rows.take(np.linspace(0, len(rows) - 1, min(most, len(rows)), dtype=np.intp))


class Fitter:
    """Fits one record. `before` is the output before it, and `used` marks the rows that count."""

    def __init__(
        self,
        t: Array,
        output: Array,
        measurement: Array,
        used: Mask,
        before: float,
        start: Start = "at rest",
        longest_dead_time: float | None = None,
    ) -> None:
        self._measurement, self._used, self._before = measurement, used, before
        self._span, self._size = float(t[-1] - t[0]), float(np.abs(output - before).max())
        self._level = float(measurement[used].mean())
        self._swing = float(measurement[used].std()) or 1.0
        t, y = (t - t[0]) / self._span, (measurement - self._level) / self._swing
        self._moves = (output - before) / self._size
        held = Held.from_samples(t, self._moves)
        rows = np.flatnonzero(used)
        few, many = _spread(rows, SEARCHED_ROWS), _spread(rows, FITTED_ROWS)
        self._all = _Problem(t, y, held, start)
        self._coarse = _Problem(t[few], y[few], held.averaged(SEARCHED_CHANGES), start)
        self._fine = _Problem(t[many], y[many], held.averaged(FITTED_CHANGES), start)
        self._tick = 1 / len(t)
        after_step = 1 - float(t[np.argmax(self._moves != 0)])
        longest = longest_dead_time / self._span if longest_dead_time else 0.9 * after_step
        self._longest = max(longest, self._tick)

    def fits(self) -> dict[Kind, Fit]:
        delays = [0.0, self._echo(), *np.geomspace(self._tick / 2, self._longest, 24)]
        lags = np.log(np.geomspace(2 * self._tick, 3, 8))
        first = self._search("fopdt", [[lag, delay] for lag, delay in product(lags, delays)])
        lag, delay = math.exp(first[0]), max(first[1], self._tick)
        # Part of the first-order fit's dead time may be a second lag.
        shares = (0.02, 0.3, 0.6, 0.95)
        split = [[math.log(share * delay), (1 - share) * delay] for share in shares]
        even = [[math.log(0.7 * lag), math.log(0.4 * lag), share * delay] for share in shares]
        even += [[one, one - 0.5, share * delay] for one, share in product(lags, shares)]
        second = self._search("sopdt", [[first[0], *rest] for rest in split] + even)
        level = self._search("integrating", split + [[one, first[1]] for one in lags])
        points: dict[Kind, Array] = {"fopdt": first, "sopdt": second, "integrating": level}
        return {kind: self._describe(kind, point) for kind, point in points.items()}

    def _echo(self) -> float:
        """The delay at which the measurement's changes best match the output's."""
        grid = np.linspace(0, 1, min(len(self._moves), FITTED_ROWS))
        moves = np.diff(np.interp(grid, self._all.t, self._moves))
        changes = np.diff(np.interp(grid, self._fine.t, self._fine.y))
        match = np.abs(_correlation(changes, moves))
        return float(grid[np.argmax(match[: 1 + int(self._longest * len(moves))])])

    def _search(self, kind: Kind, starts: list[list[float]]) -> Array:
        lags = len(starts[0]) - 1
        low = np.array([*[math.log(self._tick / 100)] * lags, 0.0])
        high = np.array([*[math.log(LONGEST_LAG)] * lags, self._longest])

        def descend(problem: _Problem, start: Array, most: int) -> Array:
            scale = np.array([*[1.0] * lags, max(start[-1], 5 * self._tick)])
            found = least_squares(
                problem.residuals,
                np.clip(start, low + 1e-3 * scale, high - 1e-3 * scale),
                bounds=(low, high),
                x_scale=scale,
                args=(kind,),
                max_nfev=most,
            )
            return np.asarray(found.x)

        def cost(point: Array) -> float:
            return self._coarse.cost(kind, point)

        likely = sorted(np.clip(starts, low, high), key=cost)[:_STARTS]
        best = min((descend(self._coarse, start, 40) for start in likely), key=cost)
        if len(self._fine.t) > len(self._coarse.t):
            best = descend(self._fine, best, 12)
        return np.append(np.sort(best[:-1])[::-1], best[-1] * (best[-1] > self._tick / 100))

    def _describe(self, kind: Kind, point: Array) -> Fit:
        columns = self._fine.columns(kind, point)
        weights = self._fine.solve(columns)
        everywhere = self._all.columns(kind, point)
        curve = self._level + self._swing * (everywhere @ weights)
        residuals = self._measurement - curve
        per_gain = self._swing / self._size / (self._span if kind == "integrating" else 1)
        gain, lags = float(weights[0] * per_gain), np.exp(point[:-1]) * self._span
        errors, independent = _standard_errors(self._fine, kind, point, columns, weights)
        keys = ["gain", *["tau", "tau2"][: len(lags)], "dead_time"]
        values = dict(zip(keys, map(float, [gain, *lags, point[-1] * self._span]), strict=True))
        ambient, balance = float(curve[0]), self._before
        if kind != "integrating":
            resting = self._level + self._swing * float(
                weights[1 : 2 + (self._all.start == "unknown")].sum()
            )
            ambient, balance = resting - gain * self._before, 0.0
        elif weights[0]:
            balance -= float(weights[2:].sum() / weights[0]) * self._size
        with explained(PlantModel, "The fitted plant is out of range. Rescale the log"):
            plant = PlantModel.model_validate({"model": kind, **values, "ambient": ambient})
        sizes = errors * np.array([per_gain, *lags, self._span])
        return Fit(
            plant=plant,
            rmse=float(np.sqrt(np.mean(residuals[self._used] ** 2))),
            errors=dict(zip(keys, map(float, sizes), strict=True)),
            curve=curve,
            residuals=residuals,
            balance=balance,
            independent=independent,
        )


def _standard_errors(
    problem: _Problem, kind: Kind, point: Array, columns: Array, weights: Array
) -> tuple[Array, float]:
    """Of the gain and of the point, from the Jacobian. Correlated residuals count for less."""
    curve, nudge = columns @ weights, 1e-6
    slopes = [
        (problem.columns(kind, point + nudge * unit) @ weights - curve) / nudge
        for unit in np.eye(len(point))
    ]
    jacobian = np.column_stack([columns[:, 0], *slopes, columns[:, 1:]])
    norms = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-150)
    _, sizes, axes = np.linalg.svd(jacobian / norms, full_matrices=False)
    residuals = problem.y - curve
    likeness = _correlation(residuals, residuals)
    likeness /= likeness[0] or 1.0
    memory = 1 + 2 * float(likeness[1 : max(1, int(np.argmax(likeness <= 0)))].sum())
    variance = residuals @ residuals / max(1, len(residuals) - len(sizes)) * memory
    spread = np.linalg.norm(axes.T / np.maximum(sizes, 1e-7), axis=1)
    return (spread * math.sqrt(variance) / norms)[: 1 + len(point)], len(residuals) / memory
