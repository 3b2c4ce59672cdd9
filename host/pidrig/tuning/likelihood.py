"""How likely an estimate is, by its fit and the price of all that it assumes.

Prices are in twice the log-likelihood. They stand for what real logs are like: disturbances are
few, and no larger than what the output does. They were fitted to simulated and measured logs.
"""

import math
from weakref import WeakKeyDictionary

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.tuning.feedback import at_limit
from pidrig.tuning.glitches import Mask
from pidrig.tuning.loop_model import Load, Start
from pidrig.tuning.prediction_error import Estimate

COUNTED_ROWS = 500
"""More rows than these are no more evidence, as no real plant is exactly its model."""
FIGURE_PRICE, SMOOTHING_PRICE, COLOUR_PRICE, LONG_LAG_PRICE = 6.0, 11.0, 17.0, 13.5
# Of the first load, what each further one costs more than the last, and of the rarer kinds.
LOAD_PRICE, FURTHER_LOAD_PRICE, OWN_LAG_PRICE, SENSOR_LOAD_PRICE = 18.0, 9.0, 17.0, 24.0
# Of a load that is large against the output's range or the measurement's, or sets in slowly.
PUSH_PRICE, EFFECT_PRICE, SLOW_LOAD_PRICE = 18.0, 11.0, 5.0
DEAD_TIME_PRICE = 22.0
"""For a load within the dead time after a move, where it could pass for the response."""
# For each counted row: of a load as large as the measurement's range that helps a response along,
# and of disturbances that make the responses.
HELPING_PRICE, MIMICRY_PRICE = 0.25, 0.08
# Of a drift that is large against the measurement's range, or against the noise.
DRIFT_SHARE_PRICE, DRIFT_FACTOR_PRICE = 22.0, 10.5
# For each factor of e by which a drift is quicker than the loop, or comes back sooner than it may.
QUICK_DRIFT_PRICE, BRIEF_DRIFT_PRICE = 12.5, 15.0
_SHAPE_PRICES = {
    "lag": 0,
    "integrator": 11,
    "two lags": 9,
    "two paths": 10,
    "many lags": 10,
    "ringing": 10,
}
_DRIFT_PRICES = {"none": 0, "ramp": 10, "wander": 22, "walk": 19}
_START_PRICES: dict[Start, float] = {"off": 0, "at rest": 0, "steady": 4.5, "moving": 44}
_scores: WeakKeyDictionary[Estimate, float] = WeakKeyDictionary()


def score(found: Estimate) -> float:
    """The lower, the likelier."""
    if found not in _scores:
        problem = found.problem
        counted = min(COUNTED_ROWS, problem.rows)
        # To fit far below the scatter from row to row is to fit how the rows were resampled.
        least = problem.rows * (0.55 * problem.noise) ** 2
        cost = max(found.cost, found.cost**0.1 * least**0.9)
        absurd = not found.sizes[0] or not loads_are_free(found) or _start_is_absurd(found)
        price = _SHAPE_PRICES[found.model.shape] + SMOOTHING_PRICE * (found.model.smoothing > 1)
        price += long_lag_price(found) + _start_price(found, counted)
        price += _loads_price(found) + _drift_price(found) + _mimicry_price(found, counted)
        _scores[found] = counted * (math.log(cost) + absurd) + price
    return _scores[found]


def _beyond(size: float, usual: float) -> float:
    """Next to nothing below the usual size, and two for each factor of e above it, as Cauchy's
    distribution has it. So what is rare stays possible."""
    return math.log1p((size / usual) ** 2)


def long_lag_price(found: Estimate) -> float:
    """A lag that the record does not see the end of makes an integrator with one more figure."""
    long = min(_beyond(found.slowest, found.problem.rows / 6), 4)
    return LONG_LAG_PRICE * long * (found.model.shape != "integrator")


def _start_price(found: Estimate, counted: int) -> float:
    problem, start = found.problem, found.model.start
    if start == "off" and 0 not in problem.moves and problem.u[0]:
        return 2 * FIGURE_PRICE
    # If the start is the only move, a free first state can pass for much of the response. And an
    # output that opens at its limit is the mark of a cold start.
    if problem.moves.tolist() == [0] and _START_PRICES[start]:
        if start == "moving":
            return 2 * counted / 3
        return counted / 6 if at_limit(problem.u)[:2].all() else FIGURE_PRICE
    return _START_PRICES[start]


def _loads_price(found: Estimate) -> float:
    problem, model, price = found.problem, found.model, 0.0
    reach = abs(found.sizes[0]) * problem.span or problem.swing
    each = zip(model.loads, found.load_sizes.tolist(), found.load_effects, strict=True)
    for earlier, (load, size, effect) in enumerate(each):
        price += LOAD_PRICE + FURTHER_LOAD_PRICE * earlier
        price += PUSH_PRICE * _beyond(size, 0.3 * reach) if load.at_input else SENSOR_LOAD_PRICE
        price += EFFECT_PRICE * _beyond(effect, 1) * (model.shape != "integrator")
        if load.log_lag is not None:
            price += OWN_LAG_PRICE * load.at_input
            price += SLOW_LOAD_PRICE * _beyond(math.exp(load.log_lag), problem.rows / 10)
        price += DEAD_TIME_PRICE * _in_dead_time(found, load)
    return price


def _in_dead_time(found: Estimate, load: Load) -> bool:
    since = load.at - found.problem.moves
    return bool(np.any((since > -2) & (since < 2 + 1.3 * found.dead_time)))


def _drift_price(found: Estimate) -> float:
    problem, drift, size = found.problem, found.model.drift, float(found.drift.std())
    price = _DRIFT_PRICES[drift.kind] + COLOUR_PRICE * drift.colour
    price += DRIFT_SHARE_PRICE * _beyond(size, problem.swing / 10)
    price += DRIFT_FACTOR_PRICE * math.log(max(size / math.sqrt(found.cost / problem.rows), 1))
    if drift.random:
        price += QUICK_DRIFT_PRICE * max(drift.log_corner + math.log(found.delay), 0)
    if drift.kind == "wander":
        price += BRIEF_DRIFT_PRICE * max(math.log(problem.rows / 10) - max(drift.log_lags), 0)
    return price


def _mimicry_price(found: Estimate, counted: int) -> float:
    """Of disturbances that make the responses to the moves, and leave the plant little to do. They
    know nothing of the moves, so that would be a fluke, or a cover for a fault of the model."""
    responses, driven = found.problem.responses, found.undisturbed
    if not responses:
        return 0.0
    shares = [(driven[rows] - driven[rows.start]) @ y / (y @ y) for rows, y in responses]
    price = MIMICRY_PRICE * math.exp(-((float(np.abs(shares).mean()) / 0.4) ** 2))
    for load, effect in zip(found.model.loads, found.load_effects, strict=True):
        early = (y for rows, y in responses if -4 < load.at - rows.start < len(y) / 2)
        if any(effect * y[-1] > 0 for y in early):
            price += HELPING_PRICE * min(abs(effect), 1)
    # A load that stands for a kick of the output between two rows makes an exact fit too.
    trusted = is_exact(found) and not any(_in_dead_time(found, x) for x in found.model.loads)
    return price * (counted / 3 if trusted else counted)


def is_exact(found: Estimate) -> bool:
    """Where only noise is left, the loads cannot be covering for a wrong model."""
    problem, drifts = found.problem, found.model.drift.random
    variance = (1.15 * problem.noise) ** 2 + problem.floor**2
    return not drifts and found.cost < problem.rows * variance


def _start_is_absurd(found: Estimate) -> bool:
    """Whether the earlier output is out of reach, or its effect is put off until a later move."""
    problem = found.problem
    if found.model.start == "at rest":
        return False
    off, later = found.model.start == "off", problem.moves[problem.moves > 0]
    effect = abs(found.sizes[0] * problem.u[0] if off else found.sizes[2])
    opens = off and 0 in problem.moves
    put_off = not opens and effect > 0.2 * problem.swing and np.any(later < 1.5 * found.dead_time)
    return bool(put_off or effect > 2 * abs(found.sizes[0]) * problem.reach)


def loads_are_free(found: Estimate) -> bool:
    loads = found.model.loads
    return not loads or bool(is_free(found, np.array([load.at for load in loads])).all())


def is_free(found: Estimate, t: Array) -> Mask:
    """A load that came with the start could not be told from the plant's first state."""
    return np.asarray((t > 3 + found.dead_time) & (t < found.problem.rows - 3))
