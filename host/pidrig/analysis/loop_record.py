"""A thinned record of a closed loop, of bounded size, and how that loop ends up."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pidrig.analysis.course import FEWEST_SWINGS, Course, Miss, judge_course
from pidrig.analysis.samples import Array, Samples

KEPT = 4096
FEWEST_ROWS = 20
NOISE_BANDS = 4
"""Standard deviations."""
LAGS_TO_TURN, LAGS_TO_ARRIVE = 3, 5
_T, _AIM, _VALUE, _DRIVE, _ACTIVE = range(5)


def _scattered(numbers: NDArray[np.int64]) -> NDArray[np.int64]:
    """As good as random, and the same in every run. An even choice could miss every peak."""
    return np.asarray((numbers % 1_000_003) ** 2 % 1_000_003 * 2_654_435_761 % 4_294_967_291)


@dataclass(frozen=True)
class PlantFacts:
    """What the scenario says of its plant. All are 0 where it has none."""

    noise: float = 0.0
    step: float = 0.0
    """The sensor's resolution."""
    dead_time: float = 0.0
    time_scale: float = 0.0


class LoopRecord:
    """Keeps one sample, and not a mean, of each `stride`, so that a swing keeps its size."""

    def __init__(self) -> None:
        self.stride, self._seen, self._size = 1, 0, 0
        self._blocks: list[Array] = []
        self._broken = False

    def add(self, samples: Samples, active: NDArray[np.bool_]) -> None:
        """`active`: the loop is in control there, and its sensor and actuator work."""
        index = self._seen + np.arange(len(samples))
        self._seen += len(samples)
        kept = index % self.stride == _scattered(index // self.stride) % self.stride
        columns = (samples.t, samples.setpoint, samples.measurement, samples.output)
        active = active & np.isfinite(columns).all(axis=0)
        if kept.any():
            self._blocks.append(np.array([column[kept] for column in (*columns, active)]))
            self._size += int(kept.sum())
        while self._size > KEPT:
            rows, pairs = np.concatenate(self._blocks, axis=1), np.arange(self._size // 2)
            self._blocks = [rows[:, 2 * pairs + _scattered(pairs + self.stride) % 2]]
            self._size, self.stride = len(pairs), 2 * self.stride

    def miss(
        self, plant: PlantFacts, breaks: list[float], tolerance: float | None, own_aim: bool
    ) -> Miss | None:
        """The first, of each spell in control. `breaks` are the times of the load steps."""
        if not self._blocks:
            return None
        rows = np.concatenate(self._blocks, axis=1)
        cuts = [0, *(np.flatnonzero(np.diff(rows[_ACTIVE])) + 1).tolist(), self._size]
        for start, stop in pairwise(cuts):
            if rows[_ACTIVE, start] and stop - start >= FEWEST_ROWS:
                t, aim, value, drive = rows[:_ACTIVE, start:stop]
                least = max(NOISE_BANDS * (plant.noise or _noise(value)), 2 * plant.step)
                loads = [(time - t[0], "none") for time in breaks if t[0] < time < t[-1]]
                course = Course(t - t[0], value, aim, drive, 1, least, tolerance, loads, own_aim)
                miss = judge_course(course).miss
                miss = miss and (_between_two_levels(course, miss) or miss)
                if miss and _is_shown(course, miss, plant):
                    return replace(miss, t=miss.t + float(t[0]))
        return None


def _noise(value: Array) -> float:
    """From the second differences, which a smooth course hardly has. A loop that swings from one
    sample to the next has them too, so noise is taken to be small against the whole range."""
    usual = float(np.median(np.abs(np.diff(value, 2)))) / (0.6745 * 6**0.5)
    return min(usual, float(np.ptp(value)) / 50)


def _between_two_levels(course: Course, miss: Miss) -> Miss | None:
    """Such a swing has no middle value, from which `judge_course` would measure its peaks."""
    t, value = course.t[miss.stretch.end], course.actual[miss.stretch.end]
    offset = value - value.mean()
    beyond = np.abs(offset) > miss.stretch.band
    turns = t[beyond][1:][np.diff(np.sign(offset[beyond])) != 0]
    if miss.kind == "swings" or len(turns) < 2 * FEWEST_SWINGS:
        return None
    period = 2 * float(np.diff(turns).mean())
    return replace(miss, kind="swings", swing=float(np.ptp(value)) / 2, period=period)


def _is_shown(course: Course, miss: Miss, plant: PlantFacts) -> bool:
    """A test of the arithmetic may end at any time, so the loop must have had its chance."""
    stretch = miss.stretch
    t, error = course.t[stretch.rows], (course.actual - course.aim)[stretch.end]
    length = float(t[-1] - t[0])
    if len(t) < FEWEST_ROWS or length <= 2 * plant.dead_time or miss.kind == "constant":
        return False
    if miss.kind == "swings":
        return True
    if abs(float(error.mean())) <= stretch.band or np.ptp(course.aim[stretch.end]):
        return False
    if miss.kind == "slow":
        return 0 < LAGS_TO_ARRIVE * plant.time_scale <= length
    if miss.kind == "idle" or not np.ptp(course.drive[stretch.end]):
        return miss.kind == "idle" or length >= plant.time_scale
    # While the output still moves, this may be the top of an overshoot, or of a load's effect.
    return length >= LAGS_TO_TURN * plant.time_scale and (
        miss.kind == "short" or plant.time_scale > 0
    )
