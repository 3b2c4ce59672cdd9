"""A run's samples one by one, for whoever follows it as it goes."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple


class Sample(NamedTuple):
    """docs/python.md describes each field."""

    n: int
    t: float
    setpoint: float
    measurement: float
    output: float
    relay_test_over: bool = False


class Subscribers:
    """Samples wait here until the turn is over, so that a callback may change or end the run."""

    def __init__(self) -> None:
        self.callbacks: list[Callable[[Sample], object]] = []
        self._waiting: deque[Sample] = deque()
        self._delivering = False

    def add(self, sample: Sample) -> None:
        if self.callbacks:
            self._waiting.append(sample)

    def deliver(self) -> None:
        """In order, and one call at a time, even if a callback takes turns of its own."""
        if self._delivering or not self._waiting:
            return
        self._delivering = True
        try:
            while self._waiting:
                sample = self._waiting.popleft()
                for callback in self.callbacks:
                    callback(sample)
        finally:
            self._delivering = False
