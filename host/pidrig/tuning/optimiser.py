"""The gains with the least IAE after a load step, under a limit on peak sensitivity."""

import math
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from pidrig.analysis.samples import Array
from pidrig.tuning.limits import Limits
from pidrig.tuning.rules import first_order
from pidrig.tuning.sampled import Gains, Responses
from pidrig.tuning.starts import cautious, filtered, surveyed

CALM_OVERSHOOT_PCT = 5.0
_REACH, _ROUNDS = math.log(4), 6
_SEARCH: Any = {"maxiter": 40, "ftol": 1e-4, "eps": 1e-4}


class Optimiser:
    """With `calm`, the loop must also be one whose overshoot a setpoint weight can remove."""

    def __init__(self, limits: Limits, calm: bool = False) -> None:
        self._limits, self._allows, self._calm = limits, limits.allow, calm
        self._nominal, self._ts = limits.nominal, limits.nominal.ts
        self._costs: dict[Gains, float] = {}

    def pid_and_pi(self) -> list[Gains]:
        """Either is left out if none will do, and the PID if a derivative gains nothing."""
        nominal = self._nominal
        starts = [cautious(nominal)]
        starts += [
            surveyed(nominal, self._limits.sensitivity, derivative) for derivative in (False, True)
        ]
        allowed = [gains for one in starts if (gains := next(filter(self._allows, one), None))]
        pis = [self._improve(gains) for gains in allowed if not gains.td]
        pids = [self._improve(gains) for gains in allowed if gains.td]
        pis = sorted(pis, key=self._cost)[:1]
        delay = first_order(nominal.plant)[2] + self._ts / 2
        pids += [self._improve(filtered(pi.kc, pi.ti, min(delay, pi.ti) / 4), pi) for pi in pis]
        pids = sorted((one for one in pids if one.td), key=self._cost)[:1]
        return [self._weighted(gains) for gains in (*pids, *pis)]

    def _improve(self, gains: Gains, fallback: Gains | None = None) -> Gains:
        """Each round searches near the last, with frequencies and a horizon that suit it."""
        best = fallback or gains
        for _ in range(_ROUNDS):
            found = self._descend(gains)
            moved = np.abs(_point(found) - _point(gains)).max()
            # Shrinking the gain makes up for a peak between the frequencies of the search.
            shrunk = (replace(found, kc=found.kc * share) for share in (1, 0.99, 0.95, 0.8))
            gains = next(filter(self._allows, shrunk), found)
            if self._allows(gains) and (best is fallback or self._cost(gains) < self._cost(best)):
                best = gains
            if moved < 0.9 * _REACH and best is gains:
                break
        return best

    def _cost(self, gains: Gains) -> float:
        """The IAE. With `calm`, an overshoot that no weight removes counts against it."""
        if gains not in self._costs:
            loop = self._nominal
            prediction = loop.predict(
                replace(gains, setpoint_weight=0), loop.margins(gains).crossover
            )
            excess = max(0.0, prediction.overshoot_pct - CALM_OVERSHOOT_PCT)
            self._costs[gains] = prediction.load_iae * (1 + self._calm * excess)
        return self._costs[gains]

    def _descend(self, start: Gains) -> Gains:
        nominal = self._nominal
        crossover = nominal.margins(start).crossover
        coarse = nominal.coarsened(crossover)
        responses = Responses(coarse, min(20_000, coarse.horizon(start, crossover)))
        within = self._limits.room(min(crossover * self._ts, self._ts / start.ti, 1) / 10)

        @cache
        def after_load(gains: Gains) -> tuple[float, float]:
            """The IAE, and the overshoot with a setpoint weight of 0: that is the same sum."""
            with np.errstate(all="ignore"):
                load = responses.load(gains) * coarse.ts
                # The signed area is 1/ki, which accounts for the tail beyond the horizon.
                iae = np.abs(load).sum() + abs(1 / gains.ki - load.sum())
                peak = gains.ki * load.cumsum().max()
            return (float(iae), float(peak) - 1) if iae < 1e100 else (1e100, 10.0)

        def room(point: Array) -> Array:
            gains = _gains(point)
            calm = 0.9 * CALM_OVERSHOOT_PCT / 100 - after_load(gains)[1] if self._calm else 1.0
            return np.append(within(gains), max(calm, -10))

        def cost(point: Array) -> float:
            return math.log(after_load(_gains(point))[0])

        point = _point(start)
        found = minimize(
            cost,
            point,
            method="SLSQP",
            bounds=Bounds(point - _REACH, point + _REACH),
            constraints=NonlinearConstraint(room, 0, np.inf),
            options=_SEARCH,
        )
        return _gains(found.x)

    def _weighted(self, gains: Gains) -> Gains:
        """Gains that reject loads well overshoot a setpoint. Its weight lessens that."""
        loop = self._nominal
        crossover = loop.margins(gains).crossover
        none, full = (
            loop.predict(replace(gains, setpoint_weight=weight), crossover).measurement
            for weight in (0, 1)
        )
        none, full = none[: len(full)], full[: len(none)]

        def overshoot_pct(weight: float) -> float:
            return max(100 * float((none + weight * (full - none)).max() - 1), CALM_OVERSHOOT_PCT)

        weights = (tenths / 10 for tenths in range(10, -1, -1))
        return replace(gains, setpoint_weight=min(weights, key=overshoot_pct))


def _point(gains: Gains) -> Array:
    return np.log([gains.kc, gains.ti, gains.td] if gains.td else [gains.kc, gains.ti])


def _gains(point: Array) -> Gains:
    return filtered(*np.exp(point).tolist())
