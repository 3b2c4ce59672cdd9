"""The working setpoint: ramps, and ramp-and-soak profiles."""

from collections.abc import Sequence

from pidrig.reference.arithmetic import FLOAT32
from pidrig.reference.settings import Duration, Signal, Size, Table, milliseconds

MAX_SEGMENTS = 8
"""Of a profile. It is part of the protocol, so it never changes."""


class Segment(Table):
    """One `[[profile]]` table."""

    setpoint: Signal
    ramp: Size = 0.0
    soak: Duration = 0.0
    wait_settled: bool = False


class Ramp:
    """A ramp is worked out from its start each time: adding tiny steps would lose them."""

    def __init__(self, segments: Sequence[Segment]) -> None:
        self._segments = segments
        self.restart()

    def restart(self) -> None:
        self.origin = FLOAT32(0)
        self.steps = self.soaked_us = self.index = 0

    @property
    def segment(self) -> Segment:
        return self._segments[min(self.index, len(self._segments) - 1)]

    def move(self, working: float, target: float, step: float) -> float:
        if not step or working == target:
            self.steps = 0
            return target
        if not self.steps:
            self.origin = working
        self.steps += 1
        distance = step * FLOAT32(self.steps)
        if working < target:
            return min(self.origin + distance, target)
        return max(self.origin - distance, target)

    def soak(self, period_us: int, settled: bool) -> None:
        """Count a sample at the segment's setpoint."""
        waiting = self.segment.wait_settled and not settled and not self.soaked_us
        if self.index == len(self._segments) or waiting:
            return
        self.soaked_us += period_us
        if self.soaked_us >= milliseconds(self.segment.soak) * 1000:
            self.index, self.soaked_us, self.steps = self.index + 1, 0, 0
