"""How sure a closed loop's estimate is, by its own fit and by its rivals."""

import math

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.tuning.likelihood import is_exact, long_lag_price, score
from pidrig.tuning.prediction_error import Estimate

RIVAL = 16.0
"""How far behind the best another estimate may be and still count: four standard errors."""
PLAIN_LOADS = 2.0
"""Loads are beyond doubt if a fit without them costs this many times more."""


def standard_errors(found: list[Estimate]) -> Array:
    """Of the gain and the early response as shares, and of the dead time. Each is the standard
    error, or as much as puts each rival within its due number of those."""
    best = found[0]
    turned = int(np.argmax(best.step > 0)) if best.model.inverse else 0
    horizon = best.dead_time + 4 * (best.delay + turned)

    def figures(one: Estimate, gain: float) -> Array:
        early = float(np.interp(horizon - one.dead_time, one.problem.t, one.step))
        return np.array([gain, gain * early, one.dead_time])

    gain, point, nudge = float(best.sizes[0]), best.model.point, 1e-3
    own, slopes = figures(best, gain), np.zeros((len(best.jacobian), 3))
    slopes[0] = figures(best, gain + 1) - own
    for at, unit in enumerate(np.eye(len(point))[: len(best.model.figures)]):
        moved = Estimate(best.problem, best.model.at(point + nudge * unit))
        slopes[len(best.sizes) + at] = (figures(moved, gain) - own) / nudge
    # A figure that the record does not show at all is still within a few large steps.
    noise, free = math.sqrt(best.cost / best.problem.rows), len(best.jacobian) - len(best.sizes)
    known = noise / (3 * best.model.ranges(best.problem.rows)[2, :free])
    rows = np.hstack([best.jacobian, np.diag(np.append(0 * best.sizes, known))])
    norms = np.maximum(np.linalg.norm(rows, axis=1), 1e-100)[:, None]
    axes, sizes, _ = np.linalg.svd(rows / norms, full_matrices=False)
    spread = axes.T @ (slopes / norms * (norms > 1e-100)) / np.maximum(sizes, 1e-6)[:, None]
    errors = np.linalg.norm(spread, axis=0) * noise
    unsure_loads = best.model.loads and not is_exact(best)
    unloaded = next((one for one in found if not one.model.loads), None)
    for one in found:
        # A long lag is held back in the choice, but the record is no evidence against it.
        held = min(max(long_lag_price(one) - long_lag_price(best), 0), RIVAL)
        behind = score(one) - score(best) - held
        apart = np.abs(figures(one, float(one.sizes[0])) - own)
        # The gain of an integrator is endless, but its inverse is only just too small.
        apart[0] *= abs(gain) / max(abs(gain), abs(one.sizes[0]))
        if behind < RIVAL:
            errors = np.maximum(errors, apart / math.sqrt(max(behind, 4)))
        # Beside a drift, it is the gain that the score is too sure of.
        if best.model.drift.random and behind < 2 * RIVAL:
            errors[0] = max(errors[0], apart[0] / math.sqrt(max(behind / 2, 4)))
        if unsure_loads and one is unloaded and one.cost < PLAIN_LOADS * best.cost:
            errors[0] = max(errors[0], apart[0] / 3)
    shares = errors / [abs(own[0]), abs(own[1]) or 1e-100, 1]
    return np.asarray(np.minimum(shares, [1, 1, np.inf]), np.float64)
