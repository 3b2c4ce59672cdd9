"""The relay test. docs/tuning.md has its rules."""

import struct
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

from pidrig.reference.law import Law
from pidrig.reference.settings import Settings

AGREEING, MOST_CYCLES = 3, 10
PEAKS_AGREE_WITHIN = 0.05
Outcome = Literal["running", "done", "unsteady", "timed out"]
_OUTCOMES: tuple[Outcome, ...] = ("running", "done", "unsteady", "timed out")


@dataclass
class Cycle:
    """From one rise through the noise band to the next."""

    highest: float
    lowest: float
    samples: int = 0


class RelayTest(Law):
    def configure(self, settings: Settings) -> None:
        super().configure(settings)
        real = self.real
        bias, step = real(settings.bias), real(-settings.step if self.reverse else settings.step)
        self.push, self.rest = bias + step, bias - step
        self.noise_band = real(settings.noise_band)
        self.lookback = int(real(settings.lookback) / self.ts + real(0.5))
        self.timeout = int(real(settings.timeout) / self.ts + real(0.5))

    def start(self, setpoint: float, measurement: float, output: float, transfer: bool) -> None:
        self.cycles: list[Cycle] = []
        """The last three, oldest first. While the test runs, the last is still under way."""
        self.elapsed = self.rises = 0
        self.below = True
        self.outcome: Outcome = "running"

    def step(self, setpoint: float, measurement: float, feedback: float | None) -> float:
        if self.cycles:
            self.cycles[-1].samples += 1
        if self.below and measurement - setpoint > self.noise_band:
            self.below = False
            if not self.cycles or self.cycles[-1].samples > self.lookback:
                self._rise(measurement)
        elif setpoint - measurement > self.noise_band:
            self.below = True
        if self.outcome == "running":
            for cycle in self.cycles[-1:]:
                cycle.highest = max(cycle.highest, measurement)
                cycle.lowest = min(cycle.lowest, measurement)
            if self.elapsed >= self.timeout:
                self.outcome = "timed out"
            self.elapsed += 1
        return self.push if self.below else self.rest

    def _rise(self, measurement: float) -> None:
        complete, self.rises = self.rises, self.rises + 1
        if complete >= AGREEING and self._agree():
            self.outcome = "done"
        elif complete == MOST_CYCLES:
            self.outcome = "unsteady"
        else:
            self.cycles = [*self.cycles[1 - AGREEING :], Cycle(measurement, measurement)]

    def _agree(self) -> bool:
        newest = self.cycles[-1]
        allowed = (newest.highest - newest.lowest) * self.real(PEAKS_AGREE_WITHIN)
        return all(
            abs(one.highest - other.highest) <= allowed
            and abs(one.lowest - other.lowest) <= allowed
            and abs(one.samples - other.samples) <= newest.samples // 4
            for one, other in combinations(self.cycles, 2)
        )

    @property
    def amplitude(self) -> float:
        return sum(float(cycle.highest - cycle.lowest) for cycle in self.cycles) / (2 * AGREEING)

    @property
    def period(self) -> float:
        return sum(cycle.samples for cycle in self.cycles) / AGREEING * float(self.ts)

    def restore(self, snapshot: bytes) -> None:
        self.elapsed, self.rises, outcome, self.below = struct.unpack_from("<IBB?", snapshot, 48)
        self.outcome = _OUTCOMES[outcome]
        newest_first = [*struct.iter_unpack("<ffI", snapshot[12:48])][: self.rises]
        self.cycles = [Cycle(self.real(a), self.real(b), n) for a, b, n in reversed(newest_first)]
