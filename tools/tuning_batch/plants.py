"""Random plants of many shapes. Time is in units of about the main lag, and the gain is 1."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from random import Random

import numpy as np

Factors = list[list[float]]


@dataclass(frozen=True)
class TruePlant:
    numerator: list[float]
    denominator: list[float]
    dead_time: float

    @property
    def integrators(self) -> int:
        return len(self.denominator) - len(np.trim_zeros(self.denominator, "b"))

    @property
    def poles(self) -> list[complex]:
        return [complex(pole) for pole in np.roots(self.denominator) if pole]

    def at(self, omega: float) -> complex:
        ratio = np.polyval(self.numerator, 1j * omega) / np.polyval(self.denominator, 1j * omega)
        return complex(ratio * np.exp(-1j * omega * self.dead_time))

    def scaled(self, gain: float, seconds: float) -> "TruePlant":
        def stretched(side: list[float], factor: float) -> list[float]:
            return [factor * one * seconds ** (len(side) - 1 - n) for n, one in enumerate(side)]

        above, below = stretched(self.numerator, gain), stretched(self.denominator, 1)
        return TruePlant(above, below, self.dead_time * seconds)


def between(chance: Random, low: float, high: float) -> float:
    """Evenly on a logarithmic scale."""
    return math.exp(chance.uniform(math.log(low), math.log(high)))


def _times(one: list[float], other: list[float]) -> list[float]:
    return list(map(float, np.convolve(one, other)))


def _plant(above: Factors, below: Factors, dead_time: float = 0.0) -> TruePlant:
    top, bottom = (reduce(_times, side, [1.0]) for side in (above, below))
    return TruePlant(top, bottom, dead_time)


def _lags(*lags: float) -> Factors:
    return [[lag, 1.0] for lag in lags]


def _pair(omega: float, damping: float) -> list[float]:
    return [omega**-2, 2 * damping / omega, 1.0]


def _delay(chance: Random, longest: float) -> float:
    return between(chance, longest / 30, longest) * (chance.random() < 0.8)


def _two_paths(c: Random) -> TruePlant:
    fast, share = between(c, 0.01, 0.3), c.uniform(0.05, 0.7)
    lags = _lags(1, fast, *[fast * c.uniform(0.1, 0.8)] * (c.random() < 0.3))
    return _plant(_lags(share + (1 - share) * fast), lags, between(c, 0.005, 0.3))


def _underdamped(c: Random) -> TruePlant:
    return _plant([], [_pair(1, between(c, 0.04, 0.7))], _delay(c, 2))


def _resonance(c: Random) -> TruePlant:
    omega, damping = between(c, 2, 40), between(c, 0.02, 0.3)
    notch = [_pair(omega * c.uniform(0.6, 1.5), damping)] * (c.random() < 0.3)
    main = [1.0, float(c.random() < 0.8)]
    return _plant(notch, [main, _pair(omega, damping)], _delay(c, 0.3))


def _inverse(c: Random) -> TruePlant:
    below = [[1.0, float(c.random() < 0.8)], *_lags(between(c, 0.05, 1))]
    return _plant(_lags(-between(c, 0.05, 2)), below, _delay(c, 0.5))


def _double_integrator(c: Random) -> TruePlant:
    lag = _lags(between(c, 0.02, 0.3)) * (c.random() < 0.7)
    return _plant([], [[1.0, 0.0, 0.0], *lag], between(c, 0.01, 0.3))


def _astrom_hagglund(c: Random) -> TruePlant:
    """The nine families of their test batch, from "Revisiting the Ziegler-Nichols step response
    method for PID control" (2004), each over its range."""
    lag, alpha, part = between(c, 0.02, 1000), c.uniform(0.1, 0.9), between(c, 0.01, 1)
    slow = c.choice((1, 2, 5, 10))
    return c.choice(
        [
            _plant([], _lags(lag), 1),
            _plant([], _lags(lag / 2, lag / 2), 1),
            _plant([], _lags(1, *[between(c, 0.005, 10)] * 2)),
            _plant([], _lags(*[1.0] * c.randint(3, 8))),
            _plant([], _lags(1, alpha, alpha**2, alpha**3)),
            _plant([], [[1.0, 0.0], *_lags(1 - part)], part),
            _plant([], _lags(slow, 1 - part), part),
            _plant(_lags(-c.uniform(0.1, 1.1)), _lags(1, 1, 1)),
            _plant([], [[1.0, 1.0], _pair(1 / c.uniform(0.1, 1), 0.7)]),
        ]
    )


def _unlisted(c: Random) -> TruePlant:
    """Of the fifth to eighth order, so no shape that is fitted can match it."""
    lags = sorted(between(c, 0.01, 1) for _ in range(c.randint(2, 3)))
    omegas = [between(c, 3, 40) for _ in range(c.randint(1, 2))]
    pairs = [_pair(omega, between(c, 0.04, 0.7)) for omega in omegas]
    leads = [c.choice((1, 1, -1)) * between(c, 0.02, 0.7) for _ in range(c.randint(1, 2))]
    return _plant(_lags(*leads), [*_lags(1, *lags), *pairs], _delay(c, 0.3))


FAMILIES: list[tuple[str, Callable[[Random], TruePlant]]] = [
    ("fast and slow path", _two_paths),
    ("underdamped", _underdamped),
    ("resonance", _resonance),
    ("inverse response", _inverse),
    ("double integrator", _double_integrator),
    ("of no fitted shape", _unlisted),
    *[("Åström and Hägglund", _astrom_hagglund)] * 4,
]
