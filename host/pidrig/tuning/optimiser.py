"""The gains with the least IAE after a load step, under a limit on peak sensitivity."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize
from scipy.signal import lfilter

from pidrig.analysis.samples import Array
from pidrig.errors import InputError
from pidrig.plants import PlantModel
from pidrig.tuning.rules import first_order, simc_pi
from pidrig.tuning.sampled import Gains, SampledLoop

FILTER_SHARE = 0.1
"""The derivative's filter, as a share of td."""
CALM_OVERSHOOT_PCT = 5.0
# The search looks at few frequencies, so it aims a little inside the limit.
_AIM = 0.997
_REACH, _ROUNDS = math.log(4), 6
_SEARCH: Any = {"maxiter": 40, "ftol": 1e-4, "eps": 1e-4}


class Optimiser:
    """The first plant is the nominal one, and the limit holds on all, with or without the filter.

    `noise_gain` limits how far the output moves for a jump of 1 in the measurement. With `calm`,
    the loop must also be one whose overshoot a setpoint weight can remove.
    """

    def __init__(
        self,
        plants: Sequence[PlantModel],
        ts: float,
        limit: float,
        noise_gain: float = math.inf,
        calm: bool = False,
    ) -> None:
        self._loops = [SampledLoop(plant, ts) for plant in plants]
        self._ts, self._limit, self._noise_gain, self._calm = ts, limit, noise_gain, calm

    def pi_and_pid(self) -> tuple[Gains, Gains]:
        pi = self._improve(self._cautious())
        delay = first_order(self._loops[0].plant)[2] + self._ts / 2
        pid = self._improve(_gains(np.log([pi.kc, pi.ti, min(delay, pi.ti) / 4])), fallback=pi)
        return self._weighted(pi), self._weighted(pid)

    def _jump(self, gains: Gains) -> float:
        return gains.kp + gains.kd / (gains.derivative_filter + self._ts)

    def _allows(self, gains: Gains) -> bool:
        margins = (loop.margins(one) for loop in self._loops for one in _forms(gains))
        return self._jump(gains) <= self._noise_gain and all(
            one.stable and one.peak_sensitivity <= self._limit for one in margins
        )

    def _cautious(self) -> Gains:
        rate, tau, dead = first_order(self._loops[0].plant)
        dead += self._ts / 2
        for slowness in 1.5 ** np.arange(50):
            if self._allows(gains := simc_pi(rate, tau, dead, float(slowness) * dead)):
                return gains
        raise InputError(
            f"No gains keep the peak sensitivity within {self._limit:g}. Raise --max-sensitivity."
        )

    def _improve(self, gains: Gains, fallback: Gains | None = None) -> Gains:
        """Each round searches near the last, with frequencies and a horizon that suit it."""
        best = fallback or gains
        for _ in range(_ROUNDS):
            found = self._descend(gains)
            moved = np.abs(_point(found) - _point(gains)).max()
            # Shrinking the gain makes up for a peak between the frequencies of the search.
            shrunk = (replace(found, kc=found.kc * share) for share in (1, 0.99, 0.95, 0.8))
            gains = next(filter(self._allows, shrunk), found)
            if self._allows(gains) and (best is fallback or self._iae(gains) < self._iae(best)):
                best = gains
            if moved < 0.9 * _REACH and best is gains:
                break
        return best

    def _iae(self, gains: Gains) -> float:
        loop = self._loops[0]
        return loop.predict(gains, loop.margins(gains).crossover).load_iae

    def _descend(self, start: Gains) -> Gains:
        nominal = self._loops[0]
        crossover = nominal.margins(replace(start, td=0)).crossover
        coarse = nominal.coarsened(crossover)
        step = np.ones(min(20_000, coarse.horizon(start, crossover)))
        angles = np.geomspace(min(crossover * self._ts, 1) / 10, np.pi, 400)
        plants = np.array([loop.plant_at(angles) for loop in self._loops])

        @cache
        def after_load(gains: Gains) -> tuple[float, float]:
            """The IAE, and the overshoot with a setpoint weight of 0: that is the same sum."""
            _, _, top, closed = coarse.polynomials(gains)
            with np.errstate(all="ignore"):
                load = np.asarray(lfilter(top, closed, step)) * coarse.ts
                # The signed area is 1/ki, which accounts for the tail beyond the horizon.
                iae = np.abs(load).sum() + abs(1 / gains.ki - load.sum())
                peak = gains.ki * load.cumsum().max()
            return (float(iae), float(peak) - 1) if iae < 1e100 else (1e100, 10.0)

        def room(point: Array) -> Array:
            gains = _gains(point)
            laws = np.array([nominal.law_at(one, angles) for one in _forms(gains)])
            distance = np.abs(1 + plants[:, None] * laws).min(axis=(0, 1))
            nearest = np.minimum(distance.reshape(-1, 10).min(axis=1), 2)
            quiet = min(10.0, math.log(_AIM * self._noise_gain / self._jump(gains)))
            calm = 0.9 * CALM_OVERSHOOT_PCT / 100 - after_load(gains)[1] if self._calm else 1.0
            return np.append(nearest - 1 / (1 + (self._limit - 1) * _AIM), [quiet, max(calm, -10)])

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
        loop = self._loops[0]
        crossover = loop.margins(gains).crossover
        choices = [replace(gains, setpoint_weight=tenths / 10) for tenths in range(10, -1, -1)]
        return min(
            choices,
            key=lambda one: max(loop.predict(one, crossover).overshoot_pct, CALM_OVERSHOOT_PCT),
        )


def _forms(gains: Gains) -> list[Gains]:
    return [gains, replace(gains, derivative_filter=0.0)] if gains.td else [gains]


def _point(gains: Gains) -> Array:
    return np.log([gains.kc, gains.ti, gains.td] if gains.td else [gains.kc, gains.ti])


def _gains(point: Array) -> Gains:
    kc, ti, td = [*np.exp(point).tolist(), 0.0][:3]
    return Gains(kc, ti, td, FILTER_SHARE * td)
