"""How a sketch's measurement goes with the plant's true value, in whatever units it has."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pidrig.analysis.samples import Array

BINS = 24
FEWEST_ROWS = 20
MOVED_STEPS = 10
"""The plant must move by this many steps of its sensor before anything can be said."""
MOST_MISFIT = 0.25
"""Of the range that the measurement covers."""
FLAT_SHARE = 0.2
WILD_SHARE = 0.02
SAME_WITHIN = 0.02


@dataclass(frozen=True)
class Calibration:
    """Points of a curve that only rises or only falls. It goes on straight beyond its ends."""

    actuals: Array
    readings: Array
    moved: bool
    """Whether the plant moved enough for the rest to mean anything."""
    misfit: float = 0.0
    flat_from: float | None = None
    """The true value beyond which the reading no longer changes."""
    step: float = 0.0
    stuck: bool = False

    @property
    def follows(self) -> bool:
        return self.moved and self.misfit <= MOST_MISFIT and not self.stuck

    @property
    def slope(self) -> float:
        return float(np.polyfit(self.actuals, self.readings, 1)[0]) if self.follows else 1.0

    @property
    def same_units(self) -> bool:
        room = max(SAME_WITHIN * float(np.ptp(self.actuals)), 2 * self.step)
        return float(np.median(np.abs(self.readings - self.actuals))) <= room

    def to_plant(self, readings: Array) -> Array:
        """Where the plant is when the sketch reads this."""
        if self.same_units or (self.moved and not self.follows):
            return readings
        slope, order = self.slope, np.argsort(self.readings, kind="stable")
        known, actuals = self.readings[order], self.actuals[order]
        beyond = readings - readings.clip(known[0], known[-1])
        return np.asarray(np.interp(readings, known, actuals) + beyond / slope)


def calibrate(actual: Array, measurement: Array, step: float) -> Calibration | None:
    """At even times. `step` is the sensor's resolution, or its noise if that is more.

    A sketch may filter its measurement, or hold it for long, so several lags are tried.
    """
    usable = np.isfinite(measurement)
    if usable.sum() < FEWEST_ROWS:
        return None
    if np.ptp(actual[usable]) <= MOVED_STEPS * step:
        middles = (np.median(one[usable], keepdims=True) for one in (actual, measurement))
        return Calibration(next(middles), next(middles), False, step=step)
    sums = np.concatenate([[0], np.cumsum(actual)])
    rows = np.flatnonzero(usable)
    widths = np.unique(np.geomspace(1, max(1, len(actual) // 4), 16).astype(int))
    starts = (np.maximum(rows + 1 - width, 0) for width in widths)
    lagged = ((sums[rows + 1] - sums[start]) / (rows + 1 - start) for start in starts)
    fits = [_fit(one, measurement[usable], step) for one in lagged if np.ptp(one)]
    return min(fits, key=lambda fit: fit.misfit)


def _typical(values: Array) -> float:
    """The mean, as a speed from a few counts is right only on average. But a few readings may be
    anything, such as one from before the sensor was ready."""
    low, high = np.quantile(values, (WILD_SHARE, 1 - WILD_SHARE), method="nearest")
    return float(low + np.mean(values.clip(low, high) - low))


def _fit(actual: Array, reading: Array, step: float) -> Calibration:
    bins = np.minimum((actual - actual.min()) / np.ptp(actual) * BINS, BINS - 1).astype(int)
    members = [bins == number for number in np.unique(bins)]
    actuals, readings = (np.array([_typical(one[m]) for m in members]) for one in (actual, reading))
    way = 1 if readings[-1] >= readings[0] else -1
    readings = way * np.maximum.accumulate(way * readings)
    rms = _typical((reading - np.interp(actual, actuals, readings)) ** 2) ** 0.5
    misfit = rms / float(np.ptp(readings)) if np.ptp(readings) else np.inf
    flat_from = _flat_from(actuals, reading, members, step)
    stuck = bool(np.mean(reading == reading[-1]) > 1 - WILD_SHARE and not np.ptp(readings))
    return Calibration(actuals, readings, True, misfit, flat_from, step, stuck)


def _flat_from(
    actuals: Array, reading: Array, members: list[NDArray[np.bool_]], step: float
) -> float | None:
    for order in (slice(None), slice(None, None, -1)):
        ends, groups = actuals[order], members[order]
        last, first = np.median(reading[groups[-1]]), len(groups)
        while first and np.mean(reading[groups[first - 1]] == last) > 0.9:
            first -= 1
        least = max(FLAT_SHARE * np.ptp(actuals), MOVED_STEPS * step)
        if 0 < first < len(groups) and abs(ends[-1] - ends[first]) > least:
            return float(ends[first])
    return None
