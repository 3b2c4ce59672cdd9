"""Least-squares fits of a plant with dead time, to any sequence of outputs."""

import math
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.plants import PlantModel
from pidrig.scenario.explain import explained
from pidrig.tuning.dynamics import Kind
from pidrig.tuning.glitches import Mask
from pidrig.tuning.poles import figures_of, name_of
from pidrig.tuning.record import FITTED_ROWS, Record, Solution
from pidrig.tuning.regression import NUDGE, correlation, independent
from pidrig.tuning.regression import Start as Start
from pidrig.tuning.scan import strongest
from pidrig.tuning.shapes import FIRST_ORDER, INTEGRATING, SECOND_ORDER, Shape
from pidrig.tuning.transfer_search import Modes, search_transfer

# A further parameter must remove this share of the RMSE, and more than chance would.
WORTHWHILE, CHANCE = 0.03, 6.0


@dataclass(frozen=True)
class Fit:
    plant: PlantModel
    rmse: float
    errors: dict[str, float]
    """The standard error of each of `figures`."""
    curve: Array
    """The model's measurement at every row."""
    residuals: Array
    """The measurement less the curve, at every row."""
    balance: float
    """The output that holds an integrating plant still. 0 for the others."""
    independent: float
    """How many independent samples the residuals are worth."""
    solution: Solution | None = field(default=None, repr=False)
    """How it was found, for the plants around it that the record allows too."""

    @property
    def kind(self) -> Kind:
        """Its key among the fits."""
        return self.plant.model

    @property
    def name(self) -> str:
        return name_of(self.plant)

    @property
    def figures(self) -> dict[str, float]:
        """What was fitted, with the keys of `errors`."""
        return figures_of(self.plant)

    def to_dict(self) -> dict[str, object]:
        return {
            "model": self.plant.model,
            "shape": self.name,
            **self.figures,
            **self.plant.model_dump(
                include={"numerator", "denominator", "ambient"}, exclude_none=True
            ),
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
    simplest = [first, fits["sopdt"], level, closest]
    if (transfer := fits.get("transfer")) and len(transfer.errors) < len(first.errors):
        simplest.insert(0, transfer)
    # A time constant that the record leaves open is no evidence that the plant levels off.
    chosen = next(fit for fit in simplest if fit.rivals(closest))
    open_ended = (
        chosen.kind in ("fopdt", "sopdt") and not chosen.errors["tau"] < (chosen.plant.tau or 0) / 2
    )
    return level if open_ended and level.rivals(closest) else chosen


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
        self._record = Record(t, output, measurement, used, before, start, longest_dead_time)
        self._tick, self._longest = self._record.tick, self._record.whole.longest_dead_time

    def fits(self, transfer: bool = True) -> dict[Kind, Fit]:
        """The three simple models. With `transfer`, a richer one too if the record needs it."""
        delays = [0.0, self._echo(), *np.geomspace(self._tick / 2, self._longest, 24)]
        lags = np.log(np.geomspace(2 * self._tick, 3, 8))
        first = self._search(FIRST_ORDER, [[lag, delay] for lag, delay in product(lags, delays)])
        lag, delay = math.exp(first[0]), max(first[1], self._tick)
        # Part of the first-order fit's dead time may be a second lag.
        shares = (0.02, 0.3, 0.6, 0.95)
        split = [[math.log(share * delay), (1 - share) * delay] for share in shares]
        even = [[math.log(0.7 * lag), math.log(0.4 * lag), share * delay] for share in shares]
        even += [[one, one - 0.5, share * delay] for one, share in product(lags, shares)]
        second = self._search(SECOND_ORDER, [[first[0], *rest] for rest in split] + even)
        level = self._search(INTEGRATING, split + [[one, first[1]] for one in lags])
        points = [(FIRST_ORDER, first), (SECOND_ORDER, second), (INTEGRATING, level)]
        close, floor = self._record.close, self._record.rounding / self._record.swing
        if transfer and (found := search_transfer(close, points, self._missing, floor)):
            points.append((found.shape, self._polished(found.shape, found.point)))
        fits = {shape.kind: self._describe(shape, point) for shape, point in points}
        # One of the others may be out of range, with a lag that stands in for an integrator.
        with explained(PlantModel, "The fitted plant is out of range. Rescale the log"):
            PlantModel.model_validate(best_of(fits).plant.model_dump(exclude_unset=True))
        return fits

    def _echo(self) -> float:
        """The delay at which the measurement's changes best match the output's."""
        record = self._record
        grid = np.linspace(0, 1, min(len(record.output), FITTED_ROWS))
        moves = np.diff(np.interp(grid, record.whole.t, record.output))
        changes = np.diff(np.interp(grid, record.fine.t, record.fine.y))
        match = np.abs(correlation(changes, moves))
        return float(grid[np.argmax(match[: 1 + int(self._longest * len(moves))])])

    def _search(self, shape: Shape, starts: list[list[float]]) -> Array:
        return self._polished(shape, self._record.coarse.search(shape, np.array(starts), 3, 40))

    def _polished(self, shape: Shape, point: Array) -> Array:
        if len(self._record.fine.t) > len(self._record.coarse.t):
            point = self._record.fine.descend(shape, point, 12)
        point[: shape.lags] = np.sort(point[: shape.lags])[::-1]
        point[-1] *= point[-1] > self._tick / 100
        return point

    def _solved(self, shape: Shape, point: Array) -> Solution:
        fine = self._record.fine
        return Solution(self._record, shape, point, fine.solve(fine.columns(shape, point)))

    def _missing(self, shape: Shape, point: Array) -> Modes:
        record = self._record
        residuals = record.measurement - self._solved(shape, point).curve()
        bands = record.scan(residuals, point[-1] * record.span)
        return [(score, pole * record.span) for score, pole in strongest(bands)]

    def _describe(self, shape: Shape, point: Array) -> Fit:
        record, solution = self._record, self._solved(shape, point)
        curve = solution.curve()
        residuals = record.measurement - curve
        ambient, balance = solution.rest(float(curve[0]))
        return Fit(
            plant=solution.plant().model_copy(update={"ambient": ambient}),
            rmse=float(np.sqrt(np.mean(residuals[record.used] ** 2))),
            errors=_standard_errors(solution),
            curve=curve,
            residuals=residuals,
            balance=balance,
            independent=independent(record.fine.residuals(point, shape)),
            solution=solution,
        )


def _standard_errors(solution: Solution) -> dict[str, float]:
    """Of each figure of the plant."""
    figures, free = figures_of(solution.plant()), len(solution.point)
    values = np.append(solution.point, solution.weights)
    spread = solution.record.fine.spread(solution.shape, solution.point)
    errors = np.zeros((len(figures), spread.shape[1]))
    for at in range(free + solution.shape.zeros + 1):
        nudge = NUDGE * (1.0 if at < free else abs(values[at]) or 1.0)
        moved = values + nudge * (np.arange(len(values)) == at)
        nudged = figures_of(replace(solution, point=moved[:free], weights=moved[free:]).plant())
        slopes = [(nudged.get(key, 0.0) - value) / nudge for key, value in figures.items()]
        errors += np.outer(slopes, spread[at])
    return dict(zip(figures, np.linalg.norm(errors, axis=1).tolist(), strict=True))
