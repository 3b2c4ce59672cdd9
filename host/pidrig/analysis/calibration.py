"""How a sketch's measurement goes with the plant's true value, in whatever units it has."""

from dataclasses import dataclass

import numpy as np

from pidrig.analysis.samples import Array

BINS = 24
FEWEST_ROWS = 20
FEWEST_LEVELS = 3
MOVED_STEPS = 10
"""The plant must move by this many steps of its sensor before anything can be said."""
MOST_MISFIT = 0.25
"""Of the range that the measurement covers."""
CLOSE_FIT = 0.03
FLAT_SHARE = 0.2
WILD_SHARE = 0.02
SAME_WITHIN = 0.02


@dataclass(frozen=True)
class Calibration:
    """Points of a curve that only rises or only falls. It goes on straight beyond its ends."""

    actuals: Array
    readings: Array
    counts: Array
    """Of the ticks behind each point."""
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
        return float(np.average(np.abs(self.readings - self.actuals), weights=self.counts)) <= room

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
        return Calibration(next(middles), next(middles), np.ones(1), False, step=step)
    sums = np.concatenate([[0], np.cumsum(actual)])
    rows = np.flatnonzero(usable)
    widths = np.unique(np.geomspace(1, max(1, len(actual) // 4), 16).astype(int))
    starts = (np.maximum(rows + 1 - width, 0) for width in widths)
    lagged = ((sums[rows + 1] - sums[start]) / (rows + 1 - start) for start in starts)
    fits = [_fit(one, measurement[usable], step) for one in lagged if np.ptp(one)]
    # A plant that only rises fits any lag, so a longer one has to be plainly better.
    enough = max(1.5 * min(fit.misfit for fit in fits), CLOSE_FIT)
    return next(fit for fit in fits if fit.misfit <= enough)


def _typical(values: Array) -> float:
    """The mean, as a speed from a few counts is right only on average. But a few readings may be
    anything, such as one from before the sensor was ready."""
    ranks = [round((len(values) - 1) * share) for share in (WILD_SHARE, 1 - WILD_SHARE)]
    low, high = np.partition(values, ranks)[ranks]
    return float(low + (values.clip(low, high) - low).sum() / len(values))


def _monotonic(values: Array, counts: Array, rising: bool) -> Array:
    if (np.diff(values) * (1 if rising else -1) >= 0).all():
        return values
    from scipy.optimize import isotonic_regression  # It takes a while, and is seldom needed.

    return np.asarray(isotonic_regression(values, weights=counts, increasing=rising).x)


def _fit(actual: Array, reading: Array, step: float) -> Calibration:
    bins = np.minimum((actual - actual.min()) / np.ptp(actual) * BINS, BINS - 1).astype(int)
    members = [bins == number for number in np.unique(bins)]
    actuals, readings = (np.array([_typical(one[m]) for m in members]) for one in (actual, reading))
    counts = np.array([member.sum() for member in members])
    readings = _monotonic(readings, counts, rising=bool(readings[-1] >= readings[0]))
    rms = _typical((reading - np.interp(actual, actuals, readings)) ** 2) ** 0.5
    misfit = rms / float(np.ptp(readings)) if np.ptp(readings) else np.inf
    flat_from = _flat_from(actual, reading, step)
    stuck = bool(np.mean(reading == reading[-1]) > 1 - WILD_SHARE and not np.ptp(readings))
    return Calibration(actuals, readings, counts, True, misfit, flat_from, step, stuck)


def _flat_from(actual: Array, reading: Array, step: float) -> float | None:
    """Where a long stay at its highest or lowest reading begins, if the plant goes on meanwhile."""
    least = max(FLAT_SHARE * np.ptp(actual), MOVED_STEPS * step)
    for extreme in (
        (reading.max(), reading.min()) if len(np.unique(reading)) > FEWEST_LEVELS else ()
    ):
        flat = reading == extreme
        if flat.mean() > FLAT_SHARE / 2 and np.ptp(actual[flat]) > least:
            above = actual[flat].mean() > actual[~flat].mean()
            return float(actual[flat].min() if above else actual[flat].max())
    return None
