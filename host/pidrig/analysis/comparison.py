"""The firmware's outputs against the reference's, sample by sample."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pidrig.analysis.samples import Samples
from pidrig.reference.arithmetic import FLOAT32, FLOAT64
from pidrig.reference.controller import Controller
from pidrig.reference.settings import Settings


@dataclass(frozen=True)
class Mismatch:
    n: int
    t: float
    signal: str
    """What differs: "output", or "setpoint" if the board did not use the one it was given."""
    setpoint: float
    measurement: float
    firmware: float
    reference: float
    p: float | None
    i: float | None
    d: float | None


class Comparison:
    """Runs the reference on the inputs that the board says it used."""

    def __init__(
        self, settings: Settings, snapshots: Iterator[tuple[int, bytes]], check_setpoints: bool
    ) -> None:
        self.mismatches = self.unverified = 0
        self.first: Mismatch | None = None
        self.float64_error = 0.0
        self._exact = Controller(settings, FLOAT32)
        self._ideal = Controller(settings, FLOAT64)
        self._check_setpoints = check_setpoints
        self._snapshots = snapshots
        self._snapshot = next(snapshots, None)
        self._next = 0
        self._in_step = True

    def change(self, settings: Settings) -> None:
        self._exact.change(settings)
        self._ideal.change(settings)

    def add(self, samples: Samples) -> None:
        """Consecutive samples, with no change of settings among them."""
        self._in_step &= int(samples.n[0]) == self._next
        self._next = int(samples.n[-1]) + 1
        if not self._in_step:
            rest = self._resume(samples)
            self.unverified += len(samples) - len(rest)
            samples = rest
        with np.errstate(all="ignore"):
            self._compare(samples)

    def _resume(self, samples: Samples) -> Samples:
        """After a gap the state is unknown. Returns the samples after the next snapshot of it."""
        first = int(samples.n[0])
        while self._snapshot and self._snapshot[0] < self._next:
            n, state = self._snapshot
            self._snapshot = next(self._snapshots, None)
            if n >= first and self._exact.restore(state) and self._ideal.restore(state):
                self._in_step = True
                return samples[n - first + 1 :]
        return samples[:0]

    def _compare(self, samples: Samples) -> None:
        exact, step = self._exact, self._exact.step
        setpoints, measurements = samples.setpoint, samples.measurement
        rows = zip(
            setpoints.astype(np.float32),
            measurements.astype(np.float32),
            samples.output.astype(np.float32),
            strict=True,
        )
        given = exact.setpoint if self._check_setpoints else None
        for row, (setpoint, measurement, output) in enumerate(rows):
            expected = step(setpoint, measurement)
            if given is not None and setpoint != given:
                self._note(samples, row, "setpoint", setpoint, given)
            elif expected != output:
                self._note(samples, row, "output", output, expected)
        ideal = list(map(self._ideal.step, setpoints.tolist(), measurements.tolist()))
        self.float64_error = float(np.abs(samples.output - ideal).max(initial=self.float64_error))

    def _note(self, samples: Samples, row: int, signal: str, got: float, expected: float) -> None:
        self.mismatches += 1
        if self.first is None:
            terms = self._exact.terms
            p, i, d = (float(term) + 0.0 for term in terms) if terms else (None, None, None)
            self.first = Mismatch(
                n=int(samples.n[row]),
                t=float(samples.t[row]),
                signal=signal,
                setpoint=float(samples.setpoint[row]),
                measurement=float(samples.measurement[row]),
                firmware=float(got),
                reference=float(expected),
                p=p,
                i=i,
                d=d,
            )
