"""The gains to recommend for a law that has no setpoint weight, and maybe no derivative filter.

`tune`'s best gains count on both. Without them they overshoot, and more so after a start at full
power. So gains around them are judged with the sketch's own law, and played through its scenario.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.errors import RigError
from pidrig.tuning.design import DERIVATIVE_MUST_LEAVE, NOISE_SHARE, Candidate, Design, tune
from pidrig.tuning.sampled import Gains, SampledLoop
from pidrig.tuning.sketch.knobs import Knobs
from pidrig.tuning.sketch.law import Law, Triple
from pidrig.tuning.sketch.loop import SketchLoop
from pidrig.tuning.sketch.simulation import WINDUPS, Forecast, Windup, simulate

# What the optimal gains are multiplied by.
KP_BY = (1.15, 1, 0.85, 0.7, 0.55, 0.4, 0.25, 0.12)
TI_BY = (1, 1.35, 1.8, 2.5, 3.5, 5, 8, 14, 30, 80)
KD_BY = (1.25, 1, 0.7, 0.4, 0.15)
CALM_PCT, SMALL_STEP_CALM_PCT = 3.0, 15.0
"""The overshoots that cost nothing: in the scenario, and after a step too small to saturate."""
ARRIVED_BANDS = 0.4
LOAD_WEIGHT = 0.25
NEARLY_LEAST = 1.1
INTEGRAL_RESERVE = 1.5


@dataclass(frozen=True)
class Choice:
    design: Design
    """Its rows have the sketch's law."""
    acting: Triple
    forecast: Forecast
    model_error_pct: float | None
    """How far the model is from the run that it was made from, if that run's gains are known."""


def choose(
    loop: SketchLoop, law: Law, knobs: Knobs, max_sensitivity: float, least_ki: float = 0.0
) -> Choice:
    """`law` is the sketch's in that loop's run, with gains of 0 if they are not known."""
    known = loop.knowledge()
    design = tune(known, ts=loop.period, output=loop.limits, max_sensitivity=max_sensitivity)
    sampled, present = SampledLoop(known.plant, loop.period), knobs.present_acting
    room = NOISE_SHARE * (loop.limits[1] - loop.limits[0])

    def allowed(one: Triple) -> bool:
        jump = one.kp + one.kd / (law.derivative_filter + loop.period)
        if not (one.kp and one.ki) or jump * known.noise > room:
            return False
        return sampled.holds(_gains(one, law), max_sensitivity)

    options = [*filter(allowed, dict.fromkeys(map(knobs.typeable, _around(design, present))))]
    if not options:
        raise RigError(
            f"No gains that this sketch can be given keep the peak sensitivity within "
            f"{max_sensitivity:g}. If its gains are integers, make them float. If it has no kd "
            "above 0, give it one. Or raise --max-sensitivity."
        )
    if law.sum_limit < math.inf:  # The integral must be able to hold the setpoint by itself.
        held = abs(np.mean(loop.samples.output[-len(loop.samples) // 10 :]))
        least_ki = INTEGRAL_RESERVE * float(held) / law.sum_limit
    least_ki = min(least_ki, max(one.ki for one in options))
    options = [one for one in options if one.ki >= least_ki]
    crossover = design.recommended.margins.crossover
    windup, error = _fitting_windup(loop, law, crossover)
    forecast = simulate(loop, law, np.array(options).T, windup, crossover)

    def small_step_pct(one: Triple) -> float:
        prediction = _judged(sampled, "", _gains(one, law)).prediction
        return prediction.overshoot_pct if prediction else math.inf

    best = _best(loop, options, forecast, small_step_pct)
    named = [("present", _gains(present, law))] if present.kp and present.ki else []
    usable = (one for one in design.rules if knobs.meaning.derivative_s or not one.gains.td)
    named += [(one.rule, _as_in(law, one.gains)) for one in usable]
    named += [("sketch", _gains(options[best], law))]
    rows = [_judged(sampled, rule, gains) for rule, gains in named]
    chosen = replace(forecast, actual=forecast.actual[:, [best]])
    return Choice(replace(design, rules=rows, recommended=rows[-1]), options[best], chosen, error)


def _gains(acting: Triple, law: Law) -> Gains:
    return _as_in(law, Gains(acting.kp, acting.kp / acting.ki, acting.kd / acting.kp))


def _as_in(law: Law, gains: Gains) -> Gains:
    return replace(
        gains, derivative_filter=law.derivative_filter, setpoint_weight=float(law.on_error)
    )


def _judged(sampled: SampledLoop, rule: str, gains: Gains) -> Candidate:
    margins = sampled.margins(gains)
    prediction = sampled.predict(gains, margins.crossover) if margins.stable else None
    return Candidate(rule, gains, margins, prediction)


def _around(design: Design, present: Triple) -> Iterator[Triple]:
    yield present
    for best in (one.gains for one in design.rules if one.rule == "optimal"):
        for kp, ti, kd in product(KP_BY, TI_BY, KD_BY if best.td else (0,)):
            yield Triple(kp * best.kp, kp * best.ki / ti, kd * best.kd)


def _fitting_windup(loop: SketchLoop, law: Law, crossover: float) -> tuple[Windup, float | None]:
    """Own code's way with the integral is the one that best repeats the run."""
    if not law.acting.kp or loop.changes_gains:
        return "clamp", None
    gains, ticks = np.array([law.acting]).T, loop.seen.ticks
    errors = {
        one: simulate(loop, law, gains, one, crossover).deviation_pct(ticks.t, ticks.actual)
        for one in (WINDUPS[:1] if loop.seen.watched.library else WINDUPS)
    }
    least = min(errors.values())
    return next((one, error) for one, error in errors.items() if error <= NEARLY_LEAST * least)


def overshoots_pct(loop: SketchLoop, forecast: Forecast) -> tuple[Array, Array]:
    """For each column: the worst overshoot, and how many bands from its setpoint it ends."""
    t, error = forecast.t, forecast.actual - forecast.aim[:, None]
    worst, ends, aim = np.zeros(error.shape[1]), np.zeros(error.shape[1]), np.nan
    for stretch in loop.seen.outcome.working:
        times = loop.seen.ticks.t[stretch.rows]
        rows = np.flatnonzero((t >= times[0]) & (t <= times[-1]))
        if len(rows) < 2 or not stretch.steady:
            continue
        before, aim = aim, float(np.median(forecast.aim[rows]))
        step = np.maximum(np.abs(error[rows[0]]), stretch.band)
        if not abs(aim - before) < stretch.band and np.median(step) > 2 * stretch.band:
            beyond = (-np.sign(error[rows[0]]) * error[rows]).max(axis=0)
            worst = np.maximum(worst, 100 * beyond / step)
        if stretch.long:
            ends = np.maximum(ends, np.abs(error[rows[-1]]) / stretch.band)
    return worst, ends


def _best(
    loop: SketchLoop,
    options: list[Triple],
    forecast: Forecast,
    small_step_pct: Callable[[Triple], float],
) -> int:
    """The cost is the logarithm of the IAE in the scenario, and a share of that of the IAE after a
    load, which is 1/ki. So 0.1 is a tenth more error. Overshooting and not arriving add to it."""
    overshoot, ends = overshoots_pct(loop, forecast)
    iae = np.abs(forecast.actual - forecast.aim[:, None]).mean(axis=0) + 1e-30
    _, ki, kd = np.array(options).T
    expected = loop.seen.scenario.expect.overshoot_pct
    costs = np.log(iae) - LOAD_WEIGHT * np.log(ki * np.where(kd > 0, DERIVATIVE_MUST_LEAVE, 1))
    costs += np.maximum(overshoot - CALM_PCT, 0) / 12 + 3 * np.maximum(ends - ARRIVED_BANDS, 0)
    costs += 0 if expected is None else 2 * np.maximum(overshoot - 0.8 * expected, 0)
    best, least = 0, math.inf
    for index in np.argsort(costs).tolist():  # The last term takes longest, and is never below 0.
        if costs[index] >= least:
            break
        cost = costs[index] + max(small_step_pct(options[index]) - SMALL_STEP_CALM_PCT, 0) / 25
        best, least = (index, cost) if cost < least else (best, least)
    return best
