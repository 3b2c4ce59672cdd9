"""From one estimate of a closed loop's plant to those of the other shapes, and other loads."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from pidrig.tuning.likelihood import FIGURE_PRICE, LOAD_PRICE, is_free, score
from pidrig.tuning.modes import REPEATS, Shape
from pidrig.tuning.prediction_error import Estimate, Gradual, Load


def other_shapes(found: Estimate) -> Iterator[Estimate]:
    """The best of each, with the same loads and drift."""
    lags = sorted(np.abs(found.lags).tolist())
    delay, slow = found.dead_time, min(lags[-1], found.problem.rows)
    fast = min(lags[0], slow / 2) if len(lags) > 1 else max(delay / 3, 0.5)
    one, two, ring = math.log(slow), math.log(fast), math.log(math.sqrt(slow * fast))
    split = math.log(max(delay / 2, 0.5))
    guesses: dict[Shape, list[tuple[float, ...]]] = {
        "lag": [(delay + fast, one), (delay, one)],
        "integrator": [(delay, two), (delay, one)],
        "two lags": [(delay, one, two), (delay / 2, one, split)],
        "ringing": [(delay, ring, 1.5), (delay, ring, 0), (delay / 2, one, -1)],
    }
    for shape, figures in guesses.items():
        tried = [_reshaped(found, shape, x) for x in figures]
        yield min(tried, key=score).improved()
    slower = [
        (delay, one + x, one + x - y, z) for x, y, z in product((0.8, 1.6), (2, 3.2), (0.2, 0.45))
    ]
    faster = [
        (delay, one - x, one - y, z) for x, y, z in product((0, 0.7), (2.2, 3.5), (0.25, 0.5))
    ]
    inverse = [
        (delay * x, one, max(two, split) + y, z)
        for x, y, z in product((0.3, 0.6), (0, -1), (-0.15, -0.4))
    ]
    paths = (
        min((_reshaped(found, "two paths", x) for x in grid), key=score).improved(4)
        for grid in (slower, faster, inverse)
    )
    yield min(paths, key=score).improved()
    yield from _chains(found, delay + fast, one)


def next_loads(found: Estimate) -> Iterator[Estimate]:
    """Those that explain most of what no change of the other figures could."""
    problem, rows = found.problem, found.jacobian
    basis = np.linalg.qr((rows / np.maximum(np.abs(rows).max(axis=1), 1e-200)[:, None]).T)[0].T
    errors = found.errors - (basis @ found.errors) @ basis
    spectra = problem.spectrum(np.vstack([errors, basis]))
    likely = []
    lags = np.linspace(0, math.log(problem.rows), 4).tolist()
    kinds: list[Load] = [(0,), *((0, lag) for lag in lags), Gradual((0, math.log(found.delay)))]
    for kind in kinds:
        shape = problem.whitened(found.effect(kind), found.model.whitening)
        matches = problem.signal(spectra * problem.spectrum(shape).conj())
        energy = np.cumsum(shape**2)[::-1]
        left = np.maximum(energy - (matches[1:] ** 2).sum(axis=0), 1e-6 * energy)
        merits = matches[0] ** 2 / (left + 1e-9 * energy[0] + 1e-200)
        merits *= is_free(found, problem.t)
        likely.append((merits.max(), type(kind)((float(np.argmax(merits)), *kind[1:]))))
    for merit, load in (likely[0], max(likely[1:])):
        if merit * problem.rows > LOAD_PRICE * found.cost:
            yield Estimate(problem, replace(found.model, loads=(*found.model.loads, load)))


def with_best_kinds(found: Estimate, every: bool) -> Estimate:
    """Tries each step at the input as a gradual one, or `every` load as each other kind."""
    for at, load in enumerate(found.model.loads):
        start, lag = load[0], found.delay / 2
        kinds: list[Load] = [Gradual((start - lag, math.log(lag)))] if len(load) == 1 else []
        if every and (len(load) == 1 or isinstance(load, Gradual)):
            kinds.append((start, math.log(min(found.slowest / 2, found.problem.rows / 10))))
        elif every:
            kinds.append(Gradual((start - lag, load[1] - 1)))
        if every and len(load) > 1:
            kinds.append((start,))
        for kind in kinds:
            loads = (*found.model.loads[:at], kind, *found.model.loads[at + 1 :])
            other = Estimate(found.problem, replace(found.model, loads=loads))
            found = min(found, other.improved(4), key=score)
    return found


def _chains(found: Estimate, delay: float, log_lag: float) -> Iterator[Estimate]:
    """Three lags or more, of which the lesser share what passed for dead time."""
    tried = (
        _reshaped(
            found, shape, (delay * (1 - share), main, math.log(delay * share / REPEATS[shape]))
        )
        for shape, share, main in product(REPEATS, (0.5, 0.85), (log_lag, log_lag + 0.7))
    )
    yield (best := min(tried, key=score).improved())
    if score(best) < score(found) + FIGURE_PRICE:
        dead_time, main, lesser = best.model.figures
        for shape, count in REPEATS.items():
            if shape != best.model.shape:
                shared = lesser + math.log(REPEATS[best.model.shape] / count)
                yield _reshaped(best, shape, (dead_time, main, shared)).improved(4)


def _reshaped(found: Estimate, shape: Shape, figures: tuple[float, ...]) -> Estimate:
    return Estimate(found.problem, replace(found.model, shape=shape, figures=figures))
