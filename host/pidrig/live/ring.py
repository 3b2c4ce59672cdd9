"""The latest samples, for any number of pages to fetch at their own pace."""

import threading

import numpy as np

from pidrig.analysis.samples import Array

KEPT = 300_000
MOST_AT_ONCE = 50_000


class Ring:
    """Samples are numbered as they are added. Any thread may call."""

    def __init__(self, signals: int, size: int = KEPT) -> None:
        # Filled now, so that the memory is all taken at the start and not bit by bit.
        self._kept = np.full((signals, size), np.nan)
        self._added = 0
        self._lock = threading.Lock()

    def add(self, block: Array) -> None:
        size, count = self._kept.shape[1], block.shape[1]
        with self._lock:
            self._added += count
            places = np.arange(self._added - min(count, size), self._added) % size
            self._kept[:, places] = block[:, -size:]

    def since(self, number: int) -> tuple[int, Array]:
        """The samples from that number on, as far as they are kept, and the next one's number."""
        size = self._kept.shape[1]
        with self._lock:
            start = min(max(number, self._added - size, 0), self._added)
            end = min(self._added, start + MOST_AT_ONCE)
            return end, self._kept[:, np.arange(start, end) % size]
