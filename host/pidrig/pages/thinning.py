"""Any number of samples in a bounded number of points, with every extreme kept."""

import numpy as np

from pidrig.analysis.samples import Array

MOST_POINTS = 60_000


class Thinner:
    """Takes blocks whose rows are the sample's index, its time, and then the signals.

    Once there are too many, each `stride` samples become two points, at the times of the first and
    the last. They hold each signal's lowest and highest value, so one odd sample always shows.
    """

    def __init__(self, most: int = MOST_POINTS) -> None:
        self.stride = 1
        self._most = most
        self._blocks: list[Array] = []
        self._waiting = 0

    def add(self, block: Array) -> None:
        self._blocks.append(block)
        self._waiting += block.shape[1]
        if self._waiting > self._most:
            self._thin()

    def points(self) -> Array:
        """One block, with NaN signals at each gap that is wide enough to see."""
        points = self._thin()
        after = np.flatnonzero(np.diff(points[0]) > self.stride) + 1
        breaks = points[:, after - 1]
        breaks[2:] = np.nan
        return np.insert(points, after, breaks, axis=1)

    def _thin(self) -> Array:
        points = np.concatenate(self._blocks, axis=1)
        if self.stride > 1:
            points = _extremes(points, self.stride)
        while points.shape[1] > self._most:
            self.stride *= 2
            points = _extremes(points, self.stride)
        self._blocks, self._waiting = [points], 0
        return points


def _extremes(points: Array, stride: int) -> Array:
    firsts = np.flatnonzero(np.diff(points[0].astype(np.int64) // stride, prepend=-1))
    lasts = np.append(firsts[1:], points.shape[1]) - 1
    low, high = np.fmin.reduceat(points, firsts, axis=1), np.fmax.reduceat(points, firsts, axis=1)
    falling = points[:, firsts] > points[:, lasts]
    pairs = np.stack([np.where(falling, high, low), np.where(falling, low, high)], axis=2)
    return pairs.reshape(len(points), -1)


def thinned(t: Array, *signals: Array, most: int = MOST_POINTS) -> Array:
    """The times and the signals of a record that is all in memory."""
    thinner = Thinner(most)
    thinner.add(np.array([np.arange(len(t)), t, *signals], dtype=np.float64))
    return thinner.points()[1:]
