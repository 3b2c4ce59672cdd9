"""From one estimate of a closed loop's plant to those of the other shapes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from pidrig.tuning.likelihood import FIGURE_PRICE, score
from pidrig.tuning.modes import REPEATS, Shape
from pidrig.tuning.prediction_error import Estimate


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
        "two paths": [
            (delay, one + 1.5, one - 0.5, 0.4),
            (delay, one, math.log(slow / 20), 0.3),
            (delay / 3, one, max(two, split), -0.2),
        ],
        "ringing": [(delay, ring, 1.5), (delay, ring, 0), (delay / 2, one, -1)],
    }
    for shape, figures in guesses.items():
        tried = [_reshaped(found, shape, x) for x in figures]
        if shape == "two paths":
            tried = [x.improved(3) for x in tried]
        yield min(tried, key=score).improved()
    yield from _chains(found, delay + fast, one)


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
