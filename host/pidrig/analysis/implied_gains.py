"""The gains that some code behaves as, if a PID explains its outputs.

Within a piece of the record that is away from the limits, a PID's output is a constant plus
kp·e + ki·Σe·dt + kd·D. So the gains are a linear fit, with each piece's mean taken out. In a
piece where the integral rests at a limit of its own, that term is left out. A few that fit neither
way are set aside.
"""

from dataclasses import dataclass
from itertools import accumulate, product
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from pidrig.analysis.samples import Array

MOST_ROWS = 5000
FEWEST_ROWS = 20
EXPLAINED_SHARE = 0.8
MOST_MISFIT = 0.01
"""Of the output's movement within the pieces."""
MOST_DOUBT = 0.1
"""Of a gain: three times its standard error."""
WHOLE_MISFIT = 0.4
"""Cutting an output to a whole number leaves 0.29."""
PIECE_ROWS, WHOLE_PIECE_ROWS = 4, 200

Direction = Literal["direct", "reverse"]
DerivativeOn = Literal["measurement", "error"]


@dataclass(frozen=True)
class ImpliedGains:
    """Per second of real time, in the sketch's own units."""

    kp: float
    ki: float
    kd: float
    direction: Direction
    derivative_on: DerivativeOn | None
    """None where the record cannot tell them apart, as with one setpoint."""
    derivative_filter: float
    samples: int
    """How many the gains explain."""

    def __str__(self) -> str:
        words = [f"kp = {self.kp:.4g}, ki = {self.ki:.4g}, kd = {self.kd:.4g}"]
        words += ["in reverse"] * (self.direction == "reverse")
        words += [f"derivative on the {self.derivative_on}"] * bool(self.derivative_on)
        words += [f"filtered over {self.derivative_filter:.2g} s"] * bool(self.derivative_filter)
        return ", ".join(words)


@dataclass(frozen=True)
class _Fit:
    gains: Array
    errors: Array
    sizes: Array
    """How much a unit of each gain moves the output."""
    misfit: float
    movement: float
    explained: int


def implied_gains(
    t: Array, setpoint: Array, measurement: Array, output: Array
) -> ImpliedGains | None:
    """A setpoint that is NaN throughout is taken to be some constant."""
    free = np.isfinite(output + measurement) & np.concatenate([[False], np.diff(t) > 0])
    if free.sum() < FEWEST_ROWS:
        return None
    for limit in (output[free].min(), output[free].max()):
        free &= output != limit
    first = max(int(np.argmax(free)) - 1, 0)
    rows = slice(first, first + MOST_ROWS)
    return _Record(t[rows], setpoint[rows], measurement[rows], output[rows]).gains(free[rows])


class _Record:
    def __init__(self, t: Array, setpoint: Array, measurement: Array, output: Array) -> None:
        self._output, self._known = output, bool(np.isfinite(setpoint).all())
        measurement = np.nan_to_num(measurement, posinf=0, neginf=0)
        self._error = (setpoint if self._known else 0) - measurement
        gaps = np.maximum(np.diff(t, prepend=2 * t[0] - t[1]), 1e-9)
        self._period = float(np.mean(gaps[gaps < 10 * np.median(gaps)]))
        self._periods = (np.full(len(t), self._period), gaps)
        """The code may assume its period, or measure it."""
        self._bases: dict[DerivativeOn, Array] = {"measurement": -measurement}
        if self._known and np.ptp(setpoint):
            self._bases["error"] = self._error

    def _terms(self, dt: Array, on: DerivativeOn, memory: float) -> Array:
        """What each gain multiplies. An unknown setpoint adds a term that grows with time."""
        slopes = (np.diff(self._bases[on], prepend=self._bases[on][0]) / dt).tolist()
        smooth = accumulate(slopes, lambda old, new: memory * old + (1 - memory) * new)
        terms = [self._error, np.cumsum(self._error * dt), np.array([*smooth])]
        return np.column_stack(terms if self._known else [*terms, np.cumsum(dt)])

    def gains(self, free: NDArray[np.bool_], again: bool = True) -> ImpliedGains | None:
        whole = bool((self._output[free] % 1 == 0).all())
        pieces = _pieces(free, WHOLE_PIECE_ROWS if whole else PIECE_ROWS)
        if (pieces >= 0).sum() < FEWEST_ROWS:
            return None

        def fit(dt: Array, on: DerivativeOn, memory: float = 0.0) -> _Fit:
            return _fit(self._terms(dt, on, memory), self._output, pieces, WHOLE_MISFIT * whole)

        dt, on = max(product(self._periods, self._bases), key=lambda one: _merit(fit(*one)))
        best, memory = fit(dt, on), 0.0
        if not _explains(best, pieces, whole):
            from scipy.optimize import minimize_scalar

            memory = float(minimize_scalar(lambda m: fit(dt, on, m).misfit, bounds=(0, 0.995)).x)
            best = fit(dt, on, memory)
        gains = _certain(best) if _explains(best, pieces, whole) else None
        if not gains or (min(gains) < 0 < max(gains)):
            return None
        if not gains[1]:  # An integral that mostly rests at its limit must not pass for none.
            rest = self._output - self._terms(dt, on, memory)[:, :3] @ gains
            room = max(5 * best.misfit, MOST_MISFIT * float(np.ptp(self._output[free])), whole)
            moving = free & (np.abs(rest - np.median(rest[free])) > room)
            if moving.sum() > 1:
                return self.gains(moving, again=False) if again else None
        kp, ki, kd = (float(f"{abs(gain):.4g}") for gain in gains)
        told = kd and len({fit(dt, other, memory).explained for other in self._bases}) > 1
        lag = float(f"{self._period * memory / (1 - memory):.3g}") if kd else 0.0
        way: Direction = "reverse" if min(gains) < 0 else "direct"
        return ImpliedGains(kp, ki, kd, way, on if told else None, lag, best.explained)


def _pieces(free: NDArray[np.bool_], longest: int) -> NDArray[np.int64]:
    """A number for each row's piece, or -1."""
    rows = np.arange(len(free))
    place = rows - np.maximum.accumulate(np.where(free, 0, rows + 1))
    numbers = np.cumsum(free & (place % longest == 0)) * free
    return np.where(free & (np.bincount(numbers)[numbers] > 1), numbers, -1)


def _fit(columns: Array, output: Array, pieces: NDArray[np.int64], floor: float) -> _Fit:
    _, piece, counts = np.unique(pieces[pieces >= 0], return_inverse=True, return_counts=True)

    def mean(values: Array) -> Array:
        return np.asarray(np.bincount(piece, values) / counts)[piece]

    *inputs, wanted = (one - mean(one) for one in np.column_stack([columns, output])[pieces >= 0].T)
    matrix = growing = np.column_stack(inputs)
    resting, kept = growing * (np.arange(len(inputs)) % 2 == 0), np.full(len(wanted), True)
    floor = max(floor, 1e-6 * float(np.abs(output[pieces >= 0]).max()))
    # Large pieces would otherwise pull the first fit to themselves, right or wrong.
    weights = 1 / np.sqrt(mean(wanted**2) + np.median(wanted**2) + floor**2)
    for round_ in range(6):
        scale = weights[kept] if round_ < 3 else np.ones(kept.sum())
        sizes = np.sqrt(np.mean(matrix[kept] ** 2, axis=0))
        solver = np.linalg.pinv(matrix[kept] * scale[:, None] / np.where(sizes, sizes, 1))
        gains = solver @ (wanted[kept] * scale) / np.where(sizes, sizes, 1)
        with_it, without = (np.sqrt(mean((wanted - m @ gains) ** 2)) for m in (growing, resting))
        rests = without < with_it / 2
        matrix, misfits = (
            np.where(rests[:, None], resting, growing),
            np.where(rests, without, with_it),
        )
        kept = misfits <= max(np.quantile(misfits, EXPLAINED_SHARE) * 2, floor)
    misfit, movement = (float(np.sqrt(np.mean(one[kept] ** 2))) for one in (misfits, wanted))
    errors = misfit * np.sqrt((solver**2).sum(axis=1)) / np.where(sizes, sizes, 1)
    return _Fit(gains, errors, sizes, misfit, movement, int(kept.sum()))


def _merit(fit: _Fit) -> tuple[float, int]:
    """Fits that are alike to within rounding are told apart by how much they explain."""
    return -max(fit.misfit / (fit.movement or 1), MOST_MISFIT / 10), fit.explained


def _explains(fit: _Fit, pieces: NDArray[np.int64], whole: bool) -> bool:
    allowed = MOST_MISFIT * fit.movement + WHOLE_MISFIT * whole
    enough = fit.explained >= EXPLAINED_SHARE * (pieces >= 0).sum()
    return bool(enough and fit.misfit <= allowed and fit.movement > 5 * fit.misfit)


def _certain(fit: _Fit) -> list[float] | None:
    """Each gain must be well known, or be known to do next to nothing."""
    gains = []
    for gain, error, size in zip(fit.gains[:3], 3 * fit.errors, fit.sizes, strict=False):
        if abs(gain) * size <= 1e-4 * fit.movement or abs(gain) <= error:
            gains.append(0.0)
            if (abs(gain) + error) * size > MOST_DOUBT * fit.movement:
                return None
        elif error <= MOST_DOUBT * abs(gain):
            gains.append(float(gain))
        elif abs(gain) * size <= MOST_MISFIT * fit.movement:
            gains.append(0.0)
        else:
            return None
    return gains if any(gains) else None
