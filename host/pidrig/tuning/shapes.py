"""The shapes of plant that are fitted, and the numbers that pick one plant of a shape."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.tuning.dynamics import Held, Kind

LONGEST_LAG = 100.0
"""In lengths of the record. Beyond it a lag is an integrator."""
LEAST_DAMPING = 0.002


@dataclass(frozen=True)
class Shape:
    """A point is the logarithm of each lag, then of each pair's time constant and damping, and
    last the dead time. A pair with a damping over 1 is two lags."""

    kind: Kind
    integrators: int = 0
    lags: int = 0
    pairs: int = 0
    zeros: int = 0

    @property
    def order(self) -> int:
        return self.lags + 2 * self.pairs

    @property
    def parameters(self) -> int:
        return self.order + self.zeros + 2

    def bounds(self, tick: float, longest_dead_time: float) -> tuple[Array, Array]:
        """`tick` is the time from row to row. Rows cannot show a period under two of them."""
        low = [tick / 100] * self.lags + [tick / math.pi, LEAST_DAMPING] * self.pairs
        high = [LONGEST_LAG] * self.lags + [LONGEST_LAG / 10, 1000] * self.pairs
        return np.append(np.log(low), 0.0), np.append(np.log(high), longest_dead_time)

    def poles(self, point: Array) -> list[complex]:
        """Equal poles have no partial fractions, so they are moved a little apart."""
        sizes = np.exp(point[:-1]).tolist()
        poles = [complex(-1 / lag) for lag in sizes[: self.lags]]
        for lag, damping in zip(sizes[self.lags :: 2], sizes[self.lags + 1 :: 2], strict=True):
            fast = damping + cmath.sqrt(damping**2 - 1 or 1e-10)
            poles += [-fast / lag, -(fast.conjugate() if fast.imag else 1 / fast) / lag]
        apart = 1e-5 if self.order <= 2 else 1e-3
        poles.sort(key=abs)
        for at, pole in enumerate(poles):
            if not pole.imag and at and abs(pole / poles[at - 1] - 1) < apart:
                poles[at] = complex(-abs(poles[at - 1]) * (1 + apart))
        return poles

    def point(self, poles: Sequence[complex], dead_time: float) -> Array | None:
        """The point with these poles, or None if this shape cannot have them."""
        lags = sorted((-1 / pole.real for pole in poles if not pole.imag), reverse=True)
        pairs = [(1 / abs(pole), -pole.real / abs(pole)) for pole in poles if pole.imag > 0]
        if len(poles) != self.order or len(pairs) > self.pairs:
            return None
        rest = lags[self.lags :]
        for slow, fast in zip(rest[::2], rest[1::2], strict=True):
            pairs.append((math.sqrt(slow * fast), (slow + fast) / 2 / math.sqrt(slow * fast)))
        return np.append(np.log([*lags[: self.lags], *np.ravel(pairs)]), dead_time)

    def responses(self, poles: Sequence[complex], output: Held, t: Array) -> list[Array]:
        """Of the plant whose numerator is 1, then s, and so on. Its denominator ends in 1."""
        distinct = [pole for pole in poles if pole.imag >= 0]
        signals = list(output.through(self.integrators, distinct, t))
        integrals, modes = signals[: self.integrators], signals[self.integrators :]
        shares = [
            (2 if pole.imag else 1)
            / math.prod(1 - pole / other for other in poles if other != pole)
            for pole in distinct
        ]
        found = []
        for power in range(-self.integrators, self.zeros + 1 - self.integrators):
            total = np.zeros(len(t))
            for pole, share, mode in zip(distinct, shares, modes, strict=True):
                weight = share * pole**power
                total += (weight * mode).real if pole.imag else weight.real * mode
            if power < 0:
                total += integrals[-power - 1]
            if power == -2:
                total += sum(1 / pole for pole in poles).real * integrals[0]
            found.append(total)
        return found

    def drift(self, poles: Sequence[complex], t: Array) -> Array:
        """What the slowest mode of a plant that was not at rest does by itself."""
        return t if self.integrators else np.exp(-abs(poles[0]) * t)

    def parted(self, point: Array) -> Array:
        """With two lags no closer than 5 %. Between equal ones, the slope vanishes."""
        if self.lags < 2 or point[0] - point[1] > 0.05:
            return point
        return np.append(point[:2].mean() + np.array([0.025, -0.025]), point[2:])


FIRST_ORDER = Shape("fopdt", lags=1)
SECOND_ORDER = Shape("sopdt", lags=2)
INTEGRATING = Shape("integrating", integrators=1, lags=1)


def _transfer(integrators: int, order: int, zeros: int) -> Shape:
    return Shape("transfer", integrators, order % 2, order // 2, zeros)


# The simplest first.
TRANSFERS = (
    _transfer(2, 0, 0),  # A double integrator.
    _transfer(0, 2, 0),  # Underdamped.
    _transfer(2, 1, 0),
    _transfer(0, 2, 1),  # A fast and a slow path, or an inverse response.
    _transfer(1, 1, 1),
    _transfer(0, 3, 0),  # Three lags, or a lag and a resonance.
    _transfer(1, 2, 0),
    _transfer(2, 2, 0),
    _transfer(0, 3, 1),
    _transfer(1, 2, 1),
    _transfer(0, 4, 0),
    _transfer(0, 3, 2),  # Three paths, or a resonance beside the main path.
    _transfer(1, 3, 0),
    _transfer(1, 2, 2),
    _transfer(0, 4, 1),
    _transfer(0, 4, 3),
)
