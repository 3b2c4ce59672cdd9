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
    is_free,
    loads_are_free,
    score,
)
from pidrig.tuning.prediction_error import (
    SMOOTHING_ROWS,
    Estimate,
    Model,
    Problem,
    Shape,
    Start,
    Whitening,
)

MOST_LOADS = 6


class Search:
    """`starts` has those to try, the freest last."""

    def __init__(self, problem: Problem, starts: Sequence[Start]) -> None:
        self._problem, self._starts = problem, starts

    def estimates(self) -> list[Estimate]:
        """The likeliest first, and then its rivals: other shapes, other starts, and no loads."""
        rough = min((self._with_loads(one, drift=True) for one in self._firsts()), key=score)
        rough = self._with_loads(min(rough, *self._shapes(rough), key=score), drift=True)
        # Drift can stand in for a slow lag or a load, and then hides it. So try again without.
        bare = self._with_loads(self._solve(replace(rough.model, whitening=())), drift=False)
        bare = self._with_loads(min(bare, *self._shapes(bare), key=score), drift=False)
        found = [rough, self._whitened(bare).improved(5)]
        for _ in range(2):
            best = min(found, key=score)
            others = [self._whitened(one).improved(3) for one in self._shapes(best)]
            found += [*others, self._with_loads(min(best, *others, key=score), drift=True)]
            if score(found[-1]) > score(best) - FIGURE_PRICE:
                break
        best = min(found, key=score)
        if best.model.loads:
            unloaded = self._whitened(self._solve(replace(best.model, loads=()))).improved(5)
            found.append(self._whitened(unloaded).improved(3))
        return sorted([*found, *self._other_starts(best)], key=score)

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
        """With the likeliest drift: none, one that wanders and comes back, or a random walk at the
        sensor or at the input."""
        keep = math.exp(-1 / found.slowest)
        poles = np.exp(-np.geomspace(4 / self._problem.rows, 1.5, 7)).tolist()
        filters: list[Whitening] = [()]
        filters += [
            ((zero, pole),) for zero in (1.0, keep, keep**5) for pole in poles if pole < zero
        ]
        filters += [((1.0, pole), (keep, pole)) for pole in poles if pole < keep]
        tried = [self._solve(replace(found.model, whitening=one)) for one in filters]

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
            tried = list(filter(loads_are_free, (x.improved(3) for x in self._next_loads(loaded))))
            if not tried:
                break
            # A drift that stood in for the load may hide how much that gains.
            if any(pole for _, pole in loaded.model.whitening):
                tried.append(self._solve(replace(tried[0].model, whitening=())).improved(4))
            loaded = min(tried, key=score)
            loaded = self._whitened(loaded) if drift else loaded
            gained = score(loaded) < score(found) and (drift or loaded.cost < 0.85 * found.cost)
            found, fruitless = (loaded, 0) if gained else (found, fruitless + 1)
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

    def _next_loads(self, found: Estimate) -> Iterator[Estimate]:
        """Those that explain most of what no change of the other figures could."""
        problem, rows = self._problem, found.jacobian
        basis = np.linalg.qr((rows / np.maximum(np.abs(rows).max(axis=1), 1e-200)[:, None]).T)[0].T
        errors = found.errors - (basis @ found.errors) @ basis
        spectra = problem.spectrum(np.vstack([errors, basis]))
        likely = []
        for lag in [(), *zip(np.linspace(0, math.log(problem.rows), 4).tolist())]:
            shape = found.whitened(found.response(0, *lag))
            matches = problem.signal(spectra * problem.spectrum(shape).conj())
            energy = np.cumsum(shape**2)[::-1]
            left = np.maximum(energy - (matches[1:] ** 2).sum(axis=0), 1e-6 * energy)
            merits = matches[0] ** 2 / (left + 1e-9 * energy[0] + 1e-200)
            merits *= is_free(found, problem.t)
            likely.append((merits.max(), (float(np.argmax(merits)), *lag)))
        for merit, load in (likely[0], max(likely[1:])):
            if merit * problem.rows > LOAD_PRICE * found.cost:
                yield self._solve(replace(found.model, loads=(*found.model.loads, load)))

    def _other_starts(self, found: Estimate) -> Iterator[Estimate]:
        for start in self._starts:
            if start != found.model.start:
                other = self._solve(replace(found.model, start=start))
                yield other.improved(3) if other.cost < 30 * found.cost else other

    def _shapes(self, found: Estimate) -> Iterator[Estimate]:
        lags = sorted(np.abs(found.lags).tolist())
        delay, slow = found.dead_time, min(lags[-1], self._problem.rows)
        fast = min(lags[0], slow / 2) if len(lags) > 1 else max(delay / 3, 0.5)
        one, two, ring = math.log(slow), math.log(fast), math.log(math.sqrt(slow * fast))
        split = math.log(max(delay / 2, 0.5))
        guesses: dict[Shape, list[tuple[float, ...]]] = {
            "lag": [(delay + fast, one), (delay, one)],
            "integrator": [(delay, two), (delay, one)],
            "two lags": [(delay, one, two), (delay / 2, one, split)],
            "two paths": [
                (delay, one + 1.5, one - 0.5, 0.4),
                (delay, one, math.log(slow / 20), 0.3),
                (delay / 3, one, max(two, split), -0.2),
            ],
            "ringing": [(delay, ring, 1.5), (delay, ring, 0), (delay / 2, one, -1)],
        }
        for shape, figures in guesses.items():
            tried = [self._solve(replace(found.model, shape=shape, figures=x)) for x in figures]
            if shape == "two paths":
                tried = [x.improved(3) for x in tried]
            yield min(tried, key=score).improved()
