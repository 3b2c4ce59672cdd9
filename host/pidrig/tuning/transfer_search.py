"""The search for a richer plant, where the simple ones leave more than noise."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations, groupby, product

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.tuning.dynamics import STEP
from pidrig.tuning.regression import Regression, independent
from pidrig.tuning.scan import SIGNIFICANT
from pidrig.tuning.shapes import TRANSFERS, Shape

PRICE = 9.0
"""What a parameter must remove from chi-squared."""
HOPELESS = 25.0
"""Integrators are given up once they cost this many times as much as the closest plant."""
Modes = list[tuple[float, complex]]


@dataclass(frozen=True)
class Trial:
    shape: Shape
    point: Array
    cost: float


def search_transfer(
    problem: Regression,
    simple: list[tuple[Shape, Array]],
    missing: Callable[[Shape, Array], Modes],
    floor: float,
) -> Trial | None:
    """The simplest plant that explains the rows as well as any, unless it is one of `simple`.

    `missing` scans the residuals of a plant. Shapes grow until it finds nothing. Rounding alone
    leaves an RMSE of `floor`, so to get below that is no merit.
    """
    trials = [Trial(shape, point, problem.cost(shape, point)) for shape, point in simple]
    scanned, modes = None, Modes()
    ringing: list[complex] = []
    for count, (_, shapes) in enumerate(groupby(TRANSFERS, lambda shape: shape.parameters)):
        closest = min(trials, key=lambda one: one.cost)
        if closest is not scanned:
            scanned, modes = closest, missing(closest.shape, closest.point)
            ringing = [*(pole for _, pole in modes), *ringing][:5]
        if count > 2 and all(score < SIGNIFICANT for score, _ in modes):
            break
        for shape in shapes:
            kin = (one.cost for one in trials if one.shape.integrators == shape.integrators)
            hopeless = count > 1 and min(kin, default=math.inf) > HOPELESS * closest.cost
            if hopeless and shape.integrators > _seems_to_integrate(closest):
                continue
            if len(problem.t) < 4 * shape.parameters:
                continue
            point = problem.search(shape, _starts(problem, shape, trials, ringing), 2, 15)
            if not _follows_a_drift(problem, shape, point):
                trials.append(Trial(shape, point, problem.cost(shape, point)))
    best = _simplest(problem, trials, floor)
    return best if best.shape.kind == "transfer" else None


def _simplest(problem: Regression, trials: list[Trial], floor: float) -> Trial:
    """Each parameter has a price, of at least 1 % of the RMSE and at most about a fifth."""
    closest = min(trials, key=lambda one: one.cost)
    residuals = problem.residuals(closest.point, closest.shape)
    price = min(max(PRICE / independent(residuals), 0.02), 0.5)
    # With enough parameters, any smooth disturbance can be followed.
    disturbed = _is_disturbed(residuals)

    def score(trial: Trial) -> float:
        count, cost = trial.shape.parameters, max(trial.cost, floor**2 * len(problem.t))
        return math.log(cost) + price * (count + disturbed * max(0, count - 5))

    return min(trials, key=score)


def _seems_to_integrate(trial: Trial) -> int:
    """How many times. A lag that is longer than the record counts as once."""
    return trial.shape.integrators + sum(abs(pole) < 1 for pole in trial.shape.poles(trial.point))


def _starts(
    problem: Regression, shape: Shape, trials: list[Trial], ringing: list[complex]
) -> Iterator[Array]:
    """From the poles of the best plants so far, with lags or an oscillation added or left out."""
    ranked = sorted(trials, key=lambda one: one.cost)
    kin = [one for one in ranked if one.shape.integrators == shape.integrators]
    seen = set()
    for parent in {id(one): one for one in (ranked[0], *kin[:1], trials[0])}.values():
        poles, dead_time = parent.shape.poles(parent.point), float(parent.point[-1])
        short = max(dead_time, 2 * problem.tick)
        slow = 1 / max(1.0, min(map(abs, poles), default=1.0))
        lags = (short / 8, short / 2.1, math.sqrt(short * slow) / 1.1, 0.6 * slow, 4 * slow)
        additions = [
            [],
            *([complex(-1 / lag)] for lag in lags),
            *([complex(-1 / lag), complex(-1.3 / lag)] for lag in lags[1:4]),
            *([pole, pole.conjugate()] for pole in ringing),
        ]
        for added, share in product(additions, (1.0, 0.5, 0.0)):
            count = shape.order - len(added)
            for kept in list(combinations(poles, count))[:2] if count >= 0 else ():
                if sum(pole.imag for pole in kept):
                    continue
                point = shape.point([*kept, *added], share * dead_time)
                if point is not None and (key := point.round(3).tobytes()) not in seen:
                    seen.add(key)
                    yield point
    yield np.append(np.log(np.geomspace(0.1, 0.5, shape.order)), trials[0].point[-1])


def _follows_a_drift(problem: Regression, shape: Shape, point: Array) -> bool:
    """Whether it fits by a behaviour that the record does not show, as a slow drift lets it."""
    columns, poles, forced = problem.columns(shape, point), shape.poles(point), shape.zeros + 1
    weights = problem.solve(columns)
    # Its gain opposes a response that has not even come halfway back within the record.
    step = weights[:forced] @ shape.responses(poles, STEP, np.linspace(0, 1, 200))
    if step[-1] * np.sign(weights[0]) < -0.5 * np.abs(step).max():
        return True
    # Its first state does more than the output does.
    driven = columns[:, :forced] @ weights[:forced]
    if problem.start == "moving" and np.ptp(columns @ weights - driven) > np.ptp(driven):
        return True
    # With zeros to set its size and phase, a ringing that never fades is any periodic disturbance.
    if shape.zeros > 1 and any(pole.imag and -pole.real < 1 for pole in poles):
        return True
    # It rings for too few periods to tell that from a wiggle, and leaves more than noise even so.
    periods = 1 if shape.parameters <= 4 else 3
    slow = any(0.5 * abs(pole) < pole.imag < 2 * math.pi * periods for pole in poles)
    return slow and _is_disturbed(problem.y - columns @ weights)


def _is_disturbed(residuals: Array) -> bool:
    return independent(residuals) < len(residuals) / 5
