"""The loop's timing, from the board's own timestamps."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from pidrig.analysis.samples import Array, Samples

# Times are counted in steps of this many to the microsecond, finer than any board's clock. That
# keeps percentiles exact without keeping the samples.
STEPS_PER_US = 16
# A sample that is less than this share of a period early still counts for that period.
EARLY_SHARE = 0.1


@dataclass(frozen=True)
class Timing:
    """A figure is None where the run cannot show it: lockstep has no period, for one."""

    period_mean_us: float | None
    period_min_us: float | None
    period_max_us: float | None
    jitter_pp_us: float | None
    jitter_p50_us: float | None
    jitter_p99_us: float | None
    jitter_p999_us: float | None
    drift_us: float | None
    clock_error_ppm: float | None
    compute_mean_us: float | None
    compute_max_us: float | None
    latency_mean_us: float | None
    latency_max_us: float | None
    overruns: int


class Histogram:
    def __init__(self) -> None:
        self.counts: Counter[float] = Counter()

    def add(self, microseconds: Array) -> None:
        steps, counts = np.unique(np.round(microseconds * STEPS_PER_US), return_counts=True)
        self.counts.update(dict(zip((steps / STEPS_PER_US).tolist(), counts.tolist(), strict=True)))

    def total(self) -> float:
        return sum(value * count for value, count in self.counts.items())

    def mean(self) -> float | None:
        return self.total() / self.counts.total() if self.counts else None

    def least(self) -> float | None:
        return min(self.counts, default=None)

    def most(self) -> float | None:
        return max(self.counts, default=None)

    def span(self) -> float | None:
        return max(self.counts) - min(self.counts) if self.counts else None

    def size_within(self, share: float) -> float | None:
        """The smallest magnitude that this share of the values does not exceed."""
        left = share * self.counts.total()
        for value in sorted(self.counts, key=abs):
            left -= self.counts[value]
            if left <= 1e-9:
                return abs(value)
        return None


class TimingMeter:
    def __init__(self, timed: bool, inside: bool = True) -> None:
        """`inside` says that the board measured its compute time and latency."""
        self._timed, self._inside = timed, inside
        self._periods, self._errors = Histogram(), Histogram()
        self._computes, self._latencies = Histogram(), Histogram()
        self._overruns = 0
        self._skipped_us = 0.0
        self._last: tuple[int, float, int] | None = None

    def add(self, samples: Samples, period_us: int) -> None:
        """Consecutive samples. `period_us` is the time that is meant to follow each."""
        if self._inside:
            self._computes.add(samples.compute_us)
            self._latencies.add(samples.latency_us)
        self._overruns += int(samples.skipped.sum())
        if not self._timed:
            return
        times, skipped = samples.t, samples.skipped[1:]
        wanted = np.full(len(samples) - 1, float(period_us))
        if self._last and self._last[0] == samples.n[0] - 1:
            times, skipped = np.insert(times, 0, self._last[1]), samples.skipped
            wanted = np.insert(wanted, 0, self._last[2])
        self._last = (int(samples.n[-1]), float(samples.t[-1]), period_us)
        periods = np.diff(times) * 1e6
        self._periods.add(periods)
        self._errors.add(periods - wanted)
        self._skipped_us += float(skipped @ wanted)
        if not self._inside:  # A sketch's own loop does not count the periods that it misses.
            self._overruns += int(
                np.maximum(periods / wanted + EARLY_SHARE - 1, 0).astype(int).sum()
            )

    @property
    def histograms(self) -> dict[str, Histogram]:
        return {"period": self._periods, "compute": self._computes, "latency": self._latencies}

    def result(self, clock_error_ppm: float | None) -> Timing:
        errors = self._errors
        return Timing(
            period_mean_us=self._periods.mean(),
            period_min_us=self._periods.least(),
            period_max_us=self._periods.most(),
            jitter_pp_us=errors.span(),
            jitter_p50_us=errors.size_within(0.5),
            jitter_p99_us=errors.size_within(0.99),
            jitter_p999_us=errors.size_within(0.999),
            drift_us=errors.total() - self._skipped_us if errors.counts else None,
            clock_error_ppm=clock_error_ppm,
            compute_mean_us=self._computes.mean(),
            compute_max_us=self._computes.most(),
            latency_mean_us=self._latencies.mean(),
            latency_max_us=self._latencies.most(),
            overruns=self._overruns,
        )


class ClockComparison:
    """How fast the board's clock runs against the host's.

    The link only ever delays a sample, so the earliest arrival in each second lies closest to the
    truth. The figure is the slope of a line through those.
    """

    WINDOW_S = 1.0
    MIN_WINDOWS = 8

    def __init__(self) -> None:
        self._best: tuple[float, float] | None = None
        self._window_end = 0.0
        self._origin: float | None = None
        self._sums = np.zeros(5)

    def add(self, board_time: float, host_time: float) -> None:
        if self._origin is None:
            self._origin = host_time - board_time
        if board_time >= self._window_end:
            # The first second is left out: its frames differ in length from the later ones.
            if self._best and self._best[1] >= self.WINDOW_S:
                delay, time = self._best
                self._sums += (1, time, delay, time * time, time * delay)
            self._best, self._window_end = None, board_time + self.WINDOW_S
        point = (host_time - board_time - self._origin, board_time)
        self._best = min(self._best or point, point)

    def error_ppm(self) -> float | None:
        """Positive if the board's clock is fast. None if the run is too short to say."""
        count, time, delay, squares, products = self._sums.tolist()
        if count < self.MIN_WINDOWS:
            return None
        slope: float = (count * products - time * delay) / (count * squares - time * time)
        return round(-slope * 1e6, 1) + 0.0
