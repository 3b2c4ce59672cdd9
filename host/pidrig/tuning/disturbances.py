"""The search for the loads and the drift in a closed loop's record, along with its plant."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, product

import numpy as np

from pidrig.tuning.likelihood import (
    COUNTED_ROWS,
    FIGURE_PRICE,
    LOAD_PRICE,
    loads_are_free,
    score,
)
from pidrig.tuning.prediction_error import (
    SMOOTHING_ROWS,
    Estimate,
    Model,
    Problem,
    Start,
    Whitening,
)
from pidrig.tuning.reshaping import next_loads, other_shapes, with_best_kinds

MOST_LOADS = 6
TRENDS = (1, 4, 7, 10)
# In columns worked out: until when the search starts afresh, and until when it polishes.
MOST_EFFORT, LAST_EFFORT = 11_000, 16_000


class Search:
    """`starts` has those to try, the freest last. `searches` share one budget of effort."""

    def __init__(self, problem: Problem, starts: Sequence[Start], searches: int = 1) -> None:
        self._problem, self._starts, self._searches = problem, starts, searches

    def estimates(self) -> list[Estimate]:
        """The likeliest first, and then its rivals: other shapes, other starts, and no loads."""
        rough = min((self._with_loads(one, drift=True) for one in self._firsts()), key=score)
        rough = self._with_loads(min(rough, *other_shapes(rough), key=score), drift=True)
        # Drift can stand in for a slow lag or a load, and then hides it. So try again without.
        bare = self._with_loads(self._solve(replace(rough.model, whitening=())), drift=False)
        bare = self._with_loads(min(bare, *other_shapes(bare), key=score), drift=False)
        found = [rough, self._whitened(bare).improved(5)]
        for _ in range(2):
            best = min(found, key=score)
            others = [self._whitened(one).improved(3) for one in other_shapes(best)]
            found += [*others, self._with_loads(min(best, *others, key=score), drift=True)]
            if score(found[-1]) > score(best) - FIGURE_PRICE:
                break
        found += self._from_steady(min(found, key=score))
        for restart in (self._without_suspects, self._under_a_walk, self._without_drift):
            if self._searches * self._problem.effort < MOST_EFFORT:
                found += restart(min(found, key=score))
        found += self._polished(sorted(found, key=score))
        best = min(found, key=score)
        if best.model.loads:
            unloaded = self._whitened(self._solve(replace(best.model, loads=()))).improved(5)
            found.append(self._whitened(unloaded).improved(3))
        return sorted([*found, *self._other_starts(best)], key=score)

    def _polished(self, ranked: list[Estimate]) -> Iterator[Estimate]:
        """The best of each close shape, whose drift and loads were chosen to suit another."""
        bests = {one.model.shape: one for one in reversed(ranked)}
        for place, one in enumerate(sorted(bests.values(), key=score)):
            close = place < 3 and score(one) < score(ranked[0]) + 2 * LOAD_PRICE
            spent = self._searches * self._problem.effort
            if (close or one.model.shape == "two paths") and spent < LAST_EFFORT:
                other = self._whitened(self._whitened(self._bare(one).improved(5)).improved(3))
                other = min(one, other, *self._other_starts(other), key=score)
                yield self._whitened(with_best_kinds(other, every=True)).improved(5)

    def _bare(self, found: Estimate) -> Estimate:
        """Without drift, which may have made up for the noise of the first output too."""
        freed = found.model.start == "at rest" and "steady" in self._starts
        start: Start = "steady" if freed else found.model.start
        return self._solve(replace(found.model, whitening=(), trend=0, start=start))

    def _from_steady(self, best: Estimate) -> list[Estimate]:
        """Loads may make up for an output that was wrongly taken to have been off."""
        if best.model.start != "off" or not self._problem.u[0] or "steady" not in self._starts:
            return []
        late = sorted(x[:1] for x in best.model.loads if x[0] > self._problem.rows / 10)
        model = replace(self._bare(best).model, start="steady", loads=tuple(late[:1]))
        return self._afresh(self._solve(model).improved()) if best.model.loads else []

    def _without_suspects(self, best: Estimate) -> list[Estimate]:
        """Loads close to a move or to each other may make up for a wrong shape or dead time."""
        soon = max(4 * best.delay, self._problem.rows / 20)
        moves, loads = self._problem.moves, sorted(best.model.loads)
        loads = [x for at, x in enumerate(loads) if not at or x[0] - loads[at - 1][0] > best.delay]
        loads = [x for x in loads if not np.any(np.abs(x[0] - moves) < soon)]
        if len(loads) == len(best.model.loads):
            return []
        return self._afresh(self._whitened(self._solve(replace(best.model, loads=tuple(loads)))))

    def _under_a_walk(self, best: Estimate) -> list[Estimate]:
        """From a plain plant with the largest load alone, while a random walk covers the rest."""
        ranked = sorted(zip(best.load_effects, best.model.loads, strict=True))
        rows = self._problem.rows
        delay = min(best.delay, rows / 25)
        figures = (delay / 2, math.log(rows / 15), math.log(delay / 2))
        loads, walk = tuple(load for _, load in ranked[-1:]), ((1.0, 0.8),)
        model = Model("two lags", figures, self._starts[-1], loads, walk, best.model.smoothing)
        return self._afresh(self._solve(model).improved(5))

    def _without_drift(self, best: Estimate) -> list[Estimate]:
        """A drift or a slow path may be standing in for a small load."""
        if not (best.model.whitening or best.model.trend or best.model.shape == "two paths"):
            return []
        bare = self._bare(best)
        plain = min((x for x in other_shapes(bare) if x.model.shape != "two paths"), key=score)
        loaded = self._whitened(self._with_loads(plain, drift=False)).improved(3)
        return [loaded, self._whitened(min(other_shapes(loaded), key=score))]

    def _afresh(self, start: Estimate) -> list[Estimate]:
        shaped = self._whitened(min(other_shapes(start), key=score)).improved(3)
        loaded = self._with_loads(shaped, drift=True)
        return [loaded, self._whitened(min(other_shapes(loaded), key=score))]

    def _solve(self, model: Model) -> Estimate:
        return Estimate(self._problem, model)

    def _firsts(self) -> Iterator[Estimate]:
        """Two lags, from a grid. Strong whitening keeps the loads from mattering much yet."""
        rows, start = self._problem.rows, self._starts[-1]
        delays, lags = np.geomspace(1, rows / 6, 9), np.log(np.geomspace(3, rows / 2, 4))
        figures = [(delay, lag, math.log(delay / 2)) for delay, lag in product(delays, lags)]
        filters = [((1.0, 1 - corner), (1 - corner / 8, 1 - corner)) for corner in (0.02, 0.2)]
        grids = [
            sorted((self._solve(Model("two lags", x, start, (), one)) for x in figures), key=score)
            for one in filters
        ]

        def best_below(longest: float) -> Estimate:
            likely = ([x for x in grid if x.dead_time < longest][:2] for grid in grids)
            found = (self._whitened(one.improved(5)) for one in chain(*likely))
            return min(found, key=score).improved(5)

        yield (best := best_below(math.inf))
        if best.dead_time > max(rows / 15, 8):  # It may have taken a later load for the response.
            yield best_below(best.dead_time / 4)

    def _whitened(self, found: Estimate) -> Estimate:
        """With the likeliest drift: none, a smooth one, one that wanders and comes back, or a
        random walk at the sensor or at the input."""
        keep = math.exp(-1 / found.slowest)
        poles = np.exp(-np.geomspace(4 / self._problem.rows, 1.5, 7)).tolist()
        filters: list[Whitening] = [()]
        filters += [
            ((zero, pole),) for zero in (1.0, keep, keep**5) for pole in poles if pole < zero
        ]
        filters += [((1.0, pole), (keep, pole)) for pole in poles if pole < keep]
        tried = [self._solve(replace(found.model, whitening=one, trend=0)) for one in filters]
        # A curve could pass for the whole response to the start.
        trends = TRENDS[:1] if self._problem.moves.tolist() == [0] else TRENDS
        tried += [self._solve(replace(found.model, whitening=(), trend=x)) for x in trends]

        def colour(one: Estimate) -> float:
            """A sensor's own filter leaves each error like the last."""
            return min(max(float(one.errors[1:] @ one.errors[:-1]) / one.cost, 0), 0.85)

        counted = min(COUNTED_ROWS, self._problem.rows)
        best = min(tried, key=lambda one: score(one) + counted * math.log(1 - colour(one) ** 2))
        coloured = replace(best.model, whitening=(*best.model.whitening, (colour(best), 0.0)))
        best = min(found, *tried, self._solve(coloured), key=score)
        return min(
            (self._solve(replace(best.model, smoothing=x)) for x in SMOOTHING_ROWS), key=score
        )

    def _with_loads(self, found: Estimate, drift: bool) -> Estimate:
        found = min([found, *self._other_starts(found)], key=score)
        loaded, fruitless = found, 0
        # One load may gain little while the drift still has to cover another.
        while len(loaded.model.loads) < MOST_LOADS and fruitless < 2:
            tried = list(filter(loads_are_free, (x.improved(3) for x in next_loads(loaded))))
            if not tried:
                break
            # A drift that stood in for the load may hide how much that gains.
            if any(pole for _, pole in loaded.model.whitening):
                tried.append(self._solve(replace(tried[0].model, whitening=())).improved(4))
            loaded = min(tried, key=score)
            loaded = self._whitened(loaded) if drift else loaded
            gained = score(loaded) < score(found) and (drift or loaded.cost < 0.85 * found.cost)
            found, fruitless = (loaded, 0) if gained else (found, fruitless + 1)
        found = with_best_kinds(found, every=False)
        for at in reversed(range(len(found.model.loads))):
            loads = found.model.loads
            without = self._solve(replace(found.model, loads=loads[:at] + loads[at + 1 :]))
            if found.model.start == "at rest":  # It may make up for the noise of the first output.
                without = min(
                    without, self._solve(replace(without.model, start="steady")), key=score
                )
            if without.cost < 2 * found.cost:
                found = min(found, without.improved(3), key=score)
        return (self._whitened(found) if drift else found).improved(5)

    def _other_starts(self, found: Estimate) -> Iterator[Estimate]:
        for start in self._starts:
            if start != found.model.start:
                other = self._solve(replace(found.model, start=start))
                yield other.improved(3) if other.cost < 30 * found.cost else other
