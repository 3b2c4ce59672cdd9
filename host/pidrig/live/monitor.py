"""The verdict so far. It is worked out from samples.csv as that grows, so from what is stored."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pidrig.analysis.comparison import Comparison
from pidrig.analysis.samples import Samples
from pidrig.analysis.timing import Timing, TimingMeter
from pidrig.live.relay_test import RelayTestWatch
from pidrig.live.ring import Ring
from pidrig.pages.trace import describe
from pidrig.reference.controller import Controller
from pidrig.reference.own import LawMaker
from pidrig.runs.folder import COLUMNS, SAMPLES, TERMS
from pidrig.scenario.plan import Plan
from pidrig.sources.recorder import Recorder

KEPT_MARKS = 100


class Monitor:
    """After a gap it compares no more: that is left to the verification at the run's end."""

    def __init__(self, plan: Plan, recorder: Recorder, own: LawMaker | None) -> None:
        self._plan, self._recorder = plan, recorder
        self._settings = plan.steps[0].settings
        more = recorder.writer.header["more_columns"]
        self._columns = [*COLUMNS, *more]
        self.signals = ["t", "n", "setpoint", "measurement", "output"]
        self.signals += [name for name in TERMS if name in more]
        self.ring = Ring(len(self.signals))
        self.relay_test = RelayTestWatch(recorder.writer.path, self._settings)
        self.count = self.lost = 0
        self.setpoint = self._settings.setpoint
        """That of the last sample, which a ramp or a profile may have moved."""
        self._marks: deque[dict[str, Any]] = deque(maxlen=KEPT_MARKS)
        header = recorder.writer.header
        firmware, own_step = header["firmware"]["version"], header["sketch"]["law"]
        controller = Controller(
            self._settings, plan.guards, plan.scenario.profile, own, firmware, own_step
        )
        self._comparison = Comparison(controller, iter(()), False, plan.scenario.reference)
        self._timing = TimingMeter(timed=True)
        self._read_bytes = self._read_commands = 0

    def catch_up(self) -> None:
        commands = self._recorder.writer.header["commands"]
        waiting = deque(one for one in commands[self._read_commands :] if one["sample"] is not None)
        for samples in self._stretches([command["sample"] for command in waiting]):
            while waiting and waiting[0]["sample"] <= samples.n[0]:
                self._change(waiting.popleft()["change"], float(samples.t[0]))
            self._comparison.add(samples)
            self._timing.add(samples, self._settings.period_us)
            self.count += len(samples)
            self.lost = int(samples.n[-1]) + 1 - self.count
            self.setpoint = float(samples.setpoint[-1])
            columns = samples.columns()
            self.ring.add(np.array([columns[name] for name in self.signals], dtype=np.float64))
        over = self._recorder.tested or bool(self._recorder.trip)
        self.relay_test.update(
            over and not self._recorder.writer.header["end"], self._comparison.mismatches
        )

    def _change(self, change: dict[str, Any], time: float) -> None:
        self._read_commands += 1
        self._settings = self._settings.with_keys(change)
        self._comparison.change(self._settings)
        self.relay_test.change(self._settings)
        self._marks.append({"x": time, "kind": "command", "text": describe(change)})

    def _stretches(self, changes: list[int]) -> Iterator[Samples]:
        """The new samples, cut at every gap and command."""
        with (self._recorder.writer.path / SAMPLES).open("rb") as file:
            file.seek(self._read_bytes)
            lines = file.read().decode().splitlines()[not self._read_bytes :]
            self._read_bytes = file.tell()
        if lines:
            rows = np.loadtxt(lines, delimiter=",", ndmin=2)
            new = Samples.from_frame(pd.DataFrame(rows, columns=self._columns))
            gaps = np.flatnonzero(np.diff(new.n) != 1) + 1
            cuts = sorted({0, len(new), *gaps, *np.searchsorted(new.n, changes)})
            yield from (new[start:stop] for start, stop in pairwise(cuts))

    def state(self) -> dict[str, Any]:
        comparison, timing = self._comparison, self._timing.result(None)
        failures = list(self._failures(timing))
        gaps = [f"{self.lost:,} sample(s) are missing."] * bool(self.lost)
        trips = [{"x": trip.t, "kind": "trip", "text": trip.reason} for trip in comparison.trips]
        return {
            "verdict": "fail" if failures else "incomplete" if gaps or not self.count else "pass",
            "reasons": failures + gaps,
            "samples": self.count,
            "lost": self.lost,
            "mismatches": comparison.mismatches,
            "timing": vars(timing),
            "marks": [*self._marks, *trips],
        }

    def _failures(self, timing: Timing) -> Iterator[str]:
        if first := self._comparison.first:
            yield f"The firmware's {first.signal} differs from the reference at sample {first.n}."
        yield from self._recorder.faults
        for trip in self._comparison.trips[:1]:
            yield f"The {trip.guard} guard tripped at sample {trip.n}: {trip.reason}."
        for name, limit in self._plan.scenario.expect:
            if limit is not None and (getattr(timing, name, None) or 0) > limit:
                yield f"{name} is {getattr(timing, name):.6g}, over the expected {limit:g}."
