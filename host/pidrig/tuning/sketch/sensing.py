"""How a sketch's measurement comes from the plant: its units, its lag and its noise."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.polynomial import Polynomial
from scipy.optimize import least_squares
from scipy.signal import lfilter

from pidrig.analysis.samples import Array, Samples
from pidrig.runs.findings.evidence import Evidence

MOST_ROWS, FEWEST_ROWS, CURVE_POINTS = 3000, 20, 65
WILD_SHARE = 0.15
"""Of the readings' range. One that is further off, as from before the sensor was ready, is none."""
# The misfit that a richer description must get below, as a share of the simpler one's.
LAG_MUST_LEAVE, FILTER_MUST_LEAVE, CURVE_MUST_LEAVE = 0.95, 0.8, 0.5
SAME_WITHIN = 0.01


@dataclass(frozen=True)
class Sensing:
    actuals: Array
    readings: Array
    """Points of a curve that only rises or only falls. The outer two are far away."""
    delay: float
    lag: float
    """The time constant of a filter."""
    noise: float
    """A standard deviation, in the sketch's units."""

    def reading(self, actual: Array) -> Array:
        return np.interp(actual, self.actuals, self.readings)

    def actual(self, reading: Array) -> Array:
        order = np.argsort(self.readings)
        return np.interp(reading, self.readings[order], self.actuals[order])

    def slope(self, actual: Array) -> float:
        """The steepest at any of these true values."""
        slopes = np.diff(self.readings) / np.diff(self.actuals)
        near = slopes[(np.searchsorted(self.actuals, actual) - 1).clip(0, len(slopes) - 1)]
        return float(near[np.abs(near).argmax()])


def find_sensing(seen: Evidence, samples: Samples, period: float) -> Sensing | None:
    """None if the run does not show how the measurement goes with the plant."""
    calibration, ticks = seen.calibration, seen.ticks
    if not calibration or not (calibration.follows or calibration.same_units):
        return None
    valid = np.interp(samples.t, ticks.t, np.isfinite(seen.reading)) == 1
    rows = np.flatnonzero(valid & np.isfinite(samples.measurement))
    if len(rows) < FEWEST_ROWS:
        return None
    rows = rows[:: math.ceil(len(rows) / MOST_ROWS)]
    record = _Record(ticks.t, ticks.actual, samples.t[rows], samples.measurement[rows])
    degrees = [0] * calibration.same_units + [1, 3] * calibration.moved
    fits = [record.fit(degree, period) for degree in degrees]
    best = fits[0]
    for fit in fits[1:]:
        if fit.misfit < CURVE_MUST_LEAVE * best.misfit and not fit.is_like(best):
            best = fit
    curve = _extended(best.curve, *best.span)
    if curve is None:
        return None
    slope = abs(float(best.curve.deriv()(np.median(ticks.actual))))
    least = slope * max(seen.plant.noise, max(seen.step, seen.own_step) / 12**0.5)
    return Sensing(*curve, best.delay, best.lag, max(least, best.scatter))


@dataclass(frozen=True)
class _Fit:
    curve: Polynomial
    span: tuple[float, float]
    delay: float
    lag: float
    residuals: Array

    @property
    def misfit(self) -> float:
        return float(np.sqrt(np.mean(self.residuals**2)))

    @property
    def scatter(self) -> float:
        """What changes from one reading to the next. A slow misfit is no noise."""
        return float(np.std(np.diff(self.residuals))) / 2**0.5

    def is_like(self, other: "_Fit") -> bool:
        mine, its = (one.curve(np.linspace(*self.span)) for one in (self, other))
        return bool(np.ptp(mine - its) <= SAME_WITHIN * np.ptp(mine))


class _Record:
    def __init__(self, tick_t: Array, actual: Array, t: Array, reading: Array) -> None:
        self._tick_t, self._actual, self._t, self._reading = tick_t, actual, t, reading
        self._tick = float(np.median(np.diff(tick_t)))

    def _late(self, delay: float, lag: float) -> Array:
        """The filter is exact for a plant that goes straight from one tick to the next."""
        actual = self._actual
        if lag:
            kept = math.exp(-self._tick / lag)
            newest = 1 - (1 - kept) * lag / self._tick
            moved = lfilter([newest, 1 - kept - newest], [1, -kept], actual - actual[0])
            actual = actual[0] + np.asarray(moved, np.float64)
        return np.interp(self._t - delay, self._tick_t, actual)

    def _with(self, degree: int, delay: float, lag: float = 0.0) -> _Fit:
        """Degree 0 stands for the plant's own units, with any offset."""
        late, reading = self._late(delay, lag), self._reading
        middle, size = float(np.mean(late)), float(np.ptp(late)) or 1.0
        columns = np.vander((late - middle) / size, degree + 1, increasing=True)
        if lag:  # A filter mostly starts from 0, and not from the plant's value.
            columns = np.column_stack([columns, np.exp((self._t[0] - self._t) / lag)])
        wanted, kept = reading if degree else reading - late, np.full(len(late), True)
        for _ in range(2):
            weights = np.linalg.lstsq(columns[kept], wanted[kept])[0]
            residuals = wanted - columns @ weights
            kept = np.abs(residuals) <= max(WILD_SHARE * np.ptp(reading), 4 * np.std(residuals))
        curve = Polynomial(weights[: degree + 1], domain=[middle - size, middle + size])
        curve = curve if degree else Polynomial([weights[0], 1])
        most = float(np.abs(residuals[kept]).max())
        span = float(late.min()), float(late.max())
        return _Fit(curve, span, delay, lag, residuals.clip(-most, most))

    def fit(self, degree: int, period: float) -> _Fit:
        longest = float(self._tick_t[-1]) / 8
        times = np.geomspace(min(period, self._tick) / 2, longest, 9).tolist()

        def refined(starts: list[tuple[float, ...]]) -> _Fit:
            def residuals(point: Array) -> Array:
                return self._with(degree, *point.tolist()).residuals

            start = np.array(starts[np.argmin([self._with(degree, *one).misfit for one in starts])])
            found = least_squares(
                residuals,
                start,
                bounds=(1e-9, 2 * longest),
                x_scale=start,
                max_nfev=30,
            )
            return self._with(degree, *found.x.tolist())

        prompt, delayed = self._with(degree, 0.0), refined([(one,) for one in times])
        filtered = refined([*product(times[::2], times)])
        best = delayed if delayed.misfit < LAG_MUST_LEAVE * prompt.misfit else prompt
        return filtered if filtered.misfit < FILTER_MUST_LEAVE * best.misfit else best


def _extended(curve: Polynomial, low: float, high: float) -> tuple[Array, Array] | None:
    """It goes on straight beyond what was seen. None if it turns back."""
    actuals = np.linspace(low, max(high, low + 1e-3 * (1 + abs(low))), CURVE_POINTS)
    readings = curve(actuals)
    slopes, far = np.diff(readings) / np.diff(actuals), 1e6 * float(np.ptp(actuals))
    if not (slopes * slopes[0] > 0).all():
        return None
    return (
        np.array([actuals[0] - far, *actuals, actuals[-1] + far]),
        np.array([readings[0] - far * slopes[0], *readings, readings[-1] + far * slopes[-1]]),
    )
