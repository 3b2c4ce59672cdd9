"""How likely an estimate is, by its fit and the price of all that it assumes, and how sure."""

import math

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.tuning.glitches import Mask
from pidrig.tuning.prediction_error import Estimate, Start

COUNTED_ROWS = 500
"""More rows than these are no more evidence, as no real plant is exactly its model."""
# What each must gain, in twice the log-likelihood.
FIGURE_PRICE, LOAD_PRICE, WALK_PRICE, WANDER_PRICE, SMOOTHING_PRICE = 6.0, 18.0, 25.0, 10.0, 15.0
COINCIDENCE_PRICE = 20.0
"""For a load close to a move, where it could pass for the plant's response."""
# For each counted row: of a load that is as large as the measurement's range.
LARGE_PRICE, LARGE_COINCIDENCE_PRICE = 0.06, 0.6
PLAIN_LOADS = 2.0
"""Loads are beyond doubt if a fit without them costs this many times more."""
_START_PRICES: dict[Start, float] = {"off": 0, "at rest": 0, "steady": 1, "moving": 4}


def score(found: Estimate) -> float:
    """The lower, the likelier."""
    model, problem = found.model, found.problem
    counted = min(COUNTED_ROWS, problem.rows)
    price = FIGURE_PRICE * len(model.point) + SMOOTHING_PRICE * (model.smoothing > 1)
    price += sum(
        WALK_PRICE if zero == 1 else WANDER_PRICE for zero, pole in model.whitening if pole
    )
    suspect = counted / 10 if _is_exact(found) else counted
    for (at, *_), effect in zip(model.loads, found.load_effects, strict=True):
        near = bool(np.any(np.abs(at - problem.moves) < 2 * found.delay + 4))
        price += LOAD_PRICE + near * COINCIDENCE_PRICE
        price += suspect * min(effect, 1) * (LARGE_COINCIDENCE_PRICE if near else LARGE_PRICE)
    # If the start is the only move, a free first state can pass for much of the response.
    only_start = problem.moves.tolist() == [0]
    price += _START_PRICES[model.start] * (counted / 6 if only_start else FIGURE_PRICE)
    absurd = not found.sizes[0] or not loads_are_free(found) or _start_is_absurd(found)
    return counted * (math.log(found.cost) + absurd) + price


def _is_exact(found: Estimate) -> bool:
    """Where only noise is left, the loads cannot be covering for a wrong model."""
    problem, drifts = found.problem, any(pole for _, pole in found.model.whitening)
    variance = (1.15 * problem.noise) ** 2 + problem.floor**2
    return not drifts and found.cost < problem.rows * variance


def _start_is_absurd(found: Estimate) -> bool:
    """Whether the earlier output is out of reach, or its effect is put off until a later move."""
    problem = found.problem
    if not _START_PRICES[found.model.start]:
        return False
    effect, later = abs(found.sizes[2]), problem.moves[problem.moves > 0]
    put_off = effect > 0.2 * problem.swing and np.any(later < 1.5 * found.dead_time)
    return bool(put_off or effect > 2 * abs(found.sizes[0]) * problem.reach)


def loads_are_free(found: Estimate) -> bool:
    loads = found.model.loads
    return not loads or bool(is_free(found, np.array([load[0] for load in loads])).all())


def is_free(found: Estimate, t: Array) -> Mask:
    """A load that came with a move, or with the start, could not be told from the response."""
    free = (t > 3 + found.dead_time) & (t < found.problem.rows - 3)
    since = t[:, None] - found.problem.moves
    return np.asarray(free & np.all((since < -2) | (since > 2 + 1.3 * found.dead_time), axis=1))


def standard_errors(found: list[Estimate]) -> Array:
    """Of the gain and the early response as shares, and of the dead time. Each is the standard
    error, or as much as puts each rival within its due number of those."""
    best = found[0]
    horizon = best.dead_time + 4 * best.delay

    def figures(one: Estimate, gain: float) -> Array:
        early = float(np.interp(horizon, one.problem.t, one.response(one.dead_time)))
        return np.array([gain, gain * early, one.dead_time])

    gain, point, nudge = float(best.sizes[0]), best.model.point, 1e-3
    own, slopes = figures(best, gain), np.zeros((len(best.jacobian), 3))
    slopes[0] = figures(best, gain + 1) - own
    for at, unit in enumerate(np.eye(len(point))[: len(best.model.figures)]):
        moved = Estimate(best.problem, best.model.at(point + nudge * unit))
        slopes[len(best.sizes) + at] = (figures(moved, gain) - own) / nudge
    norms = np.maximum(np.linalg.norm(best.jacobian, axis=1), 1e-100)[:, None]
    axes, sizes, _ = np.linalg.svd(best.jacobian / norms, full_matrices=False)
    spread = axes.T @ (slopes / norms * (norms > 1e-100)) / np.maximum(sizes, 1e-6)[:, None]
    errors = np.linalg.norm(spread, axis=0) * math.sqrt(best.cost / best.problem.rows)
    unsure_loads = best.model.loads and not _is_exact(best)
    for one in found:
        if (behind := score(one) - score(best)) < 2 * FIGURE_PRICE:
            apart = np.abs(figures(one, float(one.sizes[0])) - own)
            errors = np.maximum(errors, apart / math.sqrt(max(behind, 4)))
        elif unsure_loads and not one.model.loads and one.cost < PLAIN_LOADS * best.cost:
            errors[0] = max(errors[0], abs(one.sizes[0] - gain) / 3)
    shares = errors / [abs(own[0]), abs(own[1]) or 1e-100, 1]
    return np.asarray(np.minimum(shares, [1, 1, np.inf]), np.float64)
