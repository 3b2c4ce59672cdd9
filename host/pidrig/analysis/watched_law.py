"""A watched sketch's outputs against a reference: PID_v1's, or the law that the scenario names."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from pidrig.analysis.comparison import Compared, Mismatch, allowed_errors
from pidrig.analysis.diagnosis import Evidence, diagnose
from pidrig.analysis.samples import Array, Samples
from pidrig.reference.arithmetic import FLOAT32
from pidrig.reference.law import Terms
from pidrig.reference.law_keys import PARALLEL_OPTIONS
from pidrig.reference.loop import Loop
from pidrig.reference.own import OwnLaw, ReferenceTable
from pidrig.reference.pid_v1 import PidState, PidV1
from pidrig.reference.settings import Settings, Tuning

# A sketch takes a while to read a new gain, as from a typed line.
CATCH_UP_S = 2.0
SAME_SETTING = 1e-5


def fits_pid_v1(law: Tuning) -> bool:
    """Whether that library can have this law, but for the order of its operations."""
    options = {*PARALLEL_OPTIONS, "law", "arithmetic", "anti_windup"} - {"setpoint_weight"}
    plain = all(getattr(law, key) == Tuning.model_fields[key].default for key in options)
    return plain and law.setpoint_weight in (0, 1)


class WatchedLaw(ABC):
    def __init__(self, tolerance: ReferenceTable) -> None:
        self.mismatches = self.unverified = 0
        self.first: Mismatch | None = None
        self._tolerance = tolerance

    @abstractmethod
    def _expected(
        self, samples: Samples, settings: Settings
    ) -> Iterator[tuple[float, Terms | None] | None]:
        """For each sample: the output and its terms, or None if it cannot be compared."""

    def _wrong_settings(self, samples: Samples, settings: Settings) -> dict[int, tuple[str, float]]:
        """For each row that has one: its name, and what it should be."""
        return {}

    def diagnosis(self) -> str | None:
        return None

    def add(self, samples: Samples, settings: Settings) -> Compared:
        compared = Compared([], [], np.full(len(samples), np.nan))
        allowed = allowed_errors(self._tolerance, samples.output).tolist()
        outputs, wrong = samples.output.tolist(), self._wrong_settings(samples, settings)
        with np.errstate(all="ignore"):
            for row, expected in enumerate(self._expected(samples, settings)):
                wanted, terms = expected or (math.nan, None)
                compared.reference.append(wanted := float(wanted))
                self.unverified += not expected
                if row not in wrong and (
                    not expected or _agree(outputs[row], wanted, allowed[row])
                ):
                    continue
                self.mismatches += 1
                compared.wrong.append(row)
                signal, right = wrong.get(row, ("output", wanted))
                self.first = self.first or _mismatch(samples, row, signal, right, terms)
        return compared


def _agree(output: float, wanted: float, allowed: float) -> bool:
    both_nan = math.isnan(output) and math.isnan(wanted)
    return output == wanted or abs(output - wanted) <= allowed or both_nan


def _mismatch(
    samples: Samples, row: int, signal: str, right: float, terms: Terms | None
) -> Mismatch:
    p, i, d = (float(term) + 0.0 for term in terms) if terms else (None, None, None)
    t, setpoint, measurement, value = (
        float(samples.columns()[name][row]) for name in ("t", "setpoint", "measurement", signal)
    )
    return Mismatch(int(samples.n[row]), t, signal, setpoint, measurement, value, right, p, i, d)


class LibraryLaw(WatchedLaw):
    """`stated` are the keys of [controller], whose values the object must have too."""

    def __init__(self, tolerance: ReferenceTable, adds_from_left: bool, stated: set[str]) -> None:
        super().__init__(tolerance)
        self._pid, self._stated = PidV1(adds_from_left), stated
        self._settings: list[Settings] = []
        self._changed_at = 0.0

    def _expected(self, samples: Samples, settings: Settings) -> Iterator[tuple[float, Terms]]:
        columns = samples.columns()
        names = ("setpoint", "measurement", *PidState._fields)
        for setpoint, measurement, *state in zip(
            *(columns[name].astype(np.float32) for name in names), strict=True
        ):
            yield self._pid.step(setpoint, measurement, PidState._make(state)), self._pid.terms

    def _wrong_settings(self, samples: Samples, settings: Settings) -> dict[int, tuple[str, float]]:
        if not self._stated:
            return {}
        if not self._settings or self._settings[-1] != settings:
            self._settings, self._changed_at = [*self._settings[-1:], settings], float(samples.t[0])
        before, now = (self._differences(samples, self._settings[which]) for which in (0, -1))
        late = samples.t > self._changed_at + CATCH_UP_S
        return {row: wrong for row, wrong in now.items() if row in before or late[row]}

    def _differences(self, samples: Samples, settings: Settings) -> dict[int, tuple[str, float]]:
        wanted = {key: getattr(settings, key) for key in ("kp", "ki", "kd", "ts")}
        wanted["on_error"] = settings.setpoint_weight
        if "output" in self._stated:
            wanted["low"], wanted["high"] = settings.output
        if "direction" in self._stated:
            wanted["reverse"] = float(settings.direction == "reverse")
        return {
            int(row): (name, value)
            for name, value in reversed(wanted.items())
            for row in np.flatnonzero(
                np.abs(samples.more[name] - value) > SAME_SETTING * abs(value)
            )
        }


class StatedLaw(WatchedLaw):
    """Until its first output that is not 0, a sketch may only be waiting to start. So a 0 that the
    law does not give is not compared, and the law starts afresh after it."""

    def __init__(self, tolerance: ReferenceTable, new_loop: Callable[[Settings], Loop]) -> None:
        super().__init__(tolerance)
        self._new_loop = new_loop
        self._loop: Loop | None = None
        self._started, self._time = False, math.nan
        self._evidence, self._first_evidence = Evidence(), 0

    def _step(
        self, loop: Loop, inputs: tuple[float, float, float], signals: dict[str, float]
    ) -> float:
        setpoint, measurement, dt = inputs
        law = loop.law or loop.engage(setpoint, measurement)
        if isinstance(law, OwnLaw):
            law.observe(FLOAT32(loop.settings.ts) if math.isnan(dt) else dt, signals)
        return float(loop.step(setpoint, measurement))

    def _expected(
        self, samples: Samples, settings: Settings
    ) -> Iterator[tuple[float, Terms | None] | None]:
        if self._loop and self._loop.settings is not settings:
            self._loop.change(settings)
        gaps = np.diff(samples.t, prepend=self._time)
        self._time = float(samples.t[-1])
        own = {k[4:]: v.astype(np.float32) for k, v in samples.more.items() if k.startswith("own_")}
        columns: tuple[Array, ...] = (samples.setpoint, samples.measurement, gaps)
        allowed, expected = allowed_errors(self._tolerance, samples.output), []
        for row, inputs in enumerate(
            zip(*(one.astype(np.float32) for one in columns), strict=True)
        ):
            signals, output = {k: v[row] for k, v in own.items()}, samples.output[row]
            loop = self._loop or self._new_loop(settings)
            wanted = self._step(loop, inputs, signals)
            if not self._started and output:
                self._started, self._first_evidence = True, int(samples.n[row])
                if self._loop and not _agree(output, wanted, allowed[row]):
                    loop = self._new_loop(settings)
                    wanted = self._step(loop, inputs, signals)
            self._loop = loop if self._started or not wanted else None
            expected += [wanted] * self._started
            yield (wanted, loop.law.terms if loop.law else None) if self._loop else None
        if expected:
            self._evidence.add(samples[-len(expected) :], expected, settings, len(expected))

    def diagnosis(self) -> str | None:
        if not self.first:
            return None
        return diagnose(
            self._evidence, self.first.n - self._first_evidence, self._tolerance.absolute
        )
