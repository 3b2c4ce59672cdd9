"""The gains that some code behaves as, if a PID explains its outputs.

Within a piece of the record that is away from the limits, a PID's output is a constant plus
kp·e + ki·Σe·dt + kd·D. So the gains are a linear fit, with each piece's mean taken out. Pieces
that do not fit, as where an integral is at its own limit, are set aside.
"""

from dataclasses import dataclass
from itertools import accumulate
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


@dataclass(frozen=True)
class ImpliedGains:
    """Per second of real time, in the sketch's own units."""

    kp: float
    ki: float
    kd: float
    direction: Literal["direct", "reverse"]
    derivative_on: Literal["measurement", "error"] | None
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
    t, setpoint, measurement, output = (one[rows] for one in (t, setpoint, measurement, output))
    free = free[rows]
    whole = bool((output[free] % 1 == 0).all())
    pieces = _pieces(free, WHOLE_PIECE_ROWS if whole else PIECE_ROWS)
    if (pieces >= 0).sum() < FEWEST_ROWS:
        return None
    known = bool(np.isfinite(setpoint).all())
    error = np.nan_to_num(setpoint * known, posinf=0, neginf=0) - np.nan_to_num(measurement)
    gaps = np.maximum(np.diff(t, prepend=2 * t[0] - t[1]), 1e-9)
    usual = float(np.mean(gaps[gaps < 10 * np.median(gaps)]))
    stepped = known and bool(np.ptp(setpoint))

    def fit(dt: Array, on: Array, memory: float) -> _Fit:
        slopes = (np.diff(on, prepend=on[0]) / dt).tolist()
        smooth = accumulate(slopes, lambda old, new: memory * old + (1 - memory) * new)
        columns = [error, np.cumsum(error * dt), np.array([*smooth])]
        columns += [] if known else [np.cumsum(dt)]
        return _fit(np.column_stack(columns), output, pieces, WHOLE_MISFIT * whole)

    bases = {"measurement": -np.nan_to_num(measurement)} | ({"error": error} if stepped else {})
    choices = [(dt, name) for dt in (np.full(len(t), usual), gaps) for name in bases]
    dt, name = max(choices, key=lambda one: _merit(fit(one[0], bases[one[1]], 0)))
    best, memory = fit(dt, bases[name], 0), 0.0
    if not _explains(best, pieces, whole):
        from scipy.optimize import minimize_scalar

        found = minimize_scalar(lambda m: fit(dt, bases[name], m).misfit, bounds=(0, 0.995))
        best, memory = fit(dt, bases[name], found.x), float(found.x)
    gains = _certain(best) if _explains(best, pieces, whole) else None
    if not gains or (min(gains) < 0 < max(gains)):
        return None
    kp, ki, kd = (float(f"{abs(gain):.4g}") for gain in gains)
    lag = float(f"{usual * memory / (1 - memory):.3g}") if kd else 0.0
    told = kd and stepped and len({fit(dt, on, memory).explained for on in bases.values()}) > 1
    on: Literal["measurement", "error"] = "error" if name == "error" else "measurement"
    direction: Literal["direct", "reverse"] = "reverse" if min(gains) < 0 else "direct"
    return ImpliedGains(kp, ki, kd, direction, on if told else None, lag, best.explained)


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
    matrix, kept = np.column_stack(inputs), np.full(len(wanted), True)
    floor = max(floor, 1e-6 * float(np.abs(output[pieces >= 0]).max()))
    # Large pieces would otherwise pull the first fit to themselves, right or wrong.
    weights = 1 / np.sqrt(mean(wanted**2) + np.median(wanted**2) + floor**2)
    for round_ in range(6):
        scale = weights[kept] if round_ < 3 else np.ones(kept.sum())
        sizes = np.sqrt(np.mean(matrix[kept] ** 2, axis=0))
        solver = np.linalg.pinv(matrix[kept] * scale[:, None] / np.where(sizes, sizes, 1))
        gains = solver @ (wanted[kept] * scale) / np.where(sizes, sizes, 1)
        misfits = np.sqrt(mean((wanted - matrix @ gains) ** 2))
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
