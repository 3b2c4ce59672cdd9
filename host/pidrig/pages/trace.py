"""What a page needs of a run, gathered in bounded memory while the run is verified."""

import json
from bisect import bisect_left
from collections.abc import Mapping
from typing import Any

import numpy as np

from pidrig.analysis.comparison import Compared
from pidrig.analysis.samples import Array, Samples
from pidrig.analysis.timing import TimingMeter
from pidrig.pages.page import Mark
from pidrig.pages.thinning import MOST_POINTS, Thinner
from pidrig.reference.settings import Settings
from pidrig.runs.result import Result
from pidrig.runs.stored import StoredRun

MOST_MARKS = 1000
"""Of each kind."""
FOCUS_SAMPLES = 15
"""On each side of the first mismatch."""
_RECORDED = ("n", "t", "setpoint", "measurement", "output", "settled", "trip")
_COMPARED = ("reference", "difference", "mismatch", "float64")


def describe(change: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {spell(value)}" for key, value in change.items())


def spell(value: object) -> str:
    """As in TOML."""
    if isinstance(value, dict):
        return f"{{{describe(value)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(spell, value))}]"
    return json.dumps(value, ensure_ascii=False).removesuffix(".0")


class Trace:
    """A watcher for `verify`."""

    run: StoredRun
    result: Result

    def __init__(self, most_points: int = MOST_POINTS) -> None:
        self.thinner = Thinner(most_points)
        self.signals: dict[str, Array] = {}
        self.focus: dict[str, Array] = {}
        """Every sample around the first mismatch."""
        self.periods_us: set[int] = set()
        self.gaps = 0
        self._names: list[str] = []
        self._near: list[Array] = []
        self._first_wrong: int | None = None
        self._settings: Settings | None = None
        self._changes: list[tuple[int, float]] = []
        self._gaps: list[Mark] = []
        self._next, self._time = 0, 0.0

    def add(self, samples: Samples, compared: Compared, settings: Settings) -> None:
        first, time = int(samples.n[0]), float(samples.t[0])
        if first != self._next:
            self.gaps += 1
            if self.gaps <= MOST_MARKS:
                text = f"{first - self._next:,} sample(s) missing, from sample {self._next}"
                self._gaps.append(Mark(self._time, "gap", text, until=time))
        if settings is not self._settings and len(self._changes) <= MOST_MARKS:
            self._changes.append((first, time))
        self._settings = settings
        self._next, self._time = int(samples.n[-1]) + 1, float(samples.t[-1])
        self.periods_us.add(settings.period_us)
        self._names = [*_RECORDED, *_COMPARED, *samples.more]
        block = _block(samples, compared)
        self.thinner.add(block)
        if compared.wrong and self._first_wrong is None:
            self._first_wrong = self._next - len(compared.reference) + compared.wrong[0]
        if self._first_wrong is None:
            recent = np.concatenate([*self._near, block[:, -FOCUS_SAMPLES:]], axis=1)
            self._near = [recent[:, -FOCUS_SAMPLES:]]
        elif first <= self._first_wrong + FOCUS_SAMPLES:
            self._near.append(block)

    def finish(self, run: StoredRun, result: Result, timing: TimingMeter) -> None:
        self.run, self.result, self.histograms = run, result, timing.histograms
        if self._names:
            self.signals = dict(zip(self._names, self.thinner.points(), strict=True))
        if self._first_wrong is not None:
            near = np.concatenate(self._near, axis=1)
            near = near[:, np.abs(near[0] - self._first_wrong) <= FOCUS_SAMPLES]
            self.focus = dict(zip(self._names, near, strict=True))

    def marks(self) -> list[Mark]:
        """In order of time."""
        result, end = self.result, self.run.header.end
        marks, watched = [*self._gaps], self.run.header.watched
        for command in [one for one in self.run.commands if one.sample is not None][:MOST_MARKS]:
            place = bisect_left(self._changes, (command.sample,))
            if place < len(self._changes):
                marks.append(Mark(self._changes[place][1], "command", describe(command.change)))
        for event in self.run.header.scenario.event[:MOST_MARKS]:
            happening = event.happening | (event.change if watched else {})
            if happening and event.at <= (
                self.run.header.scenario.run.duration or 0 if watched else self._time
            ):
                marks.append(Mark(event.at, "plant", describe(happening)))
        marks += [Mark(trip.t, "trip", f"{trip.guard}: {trip.reason}") for trip in result.trips]
        if first := result.mismatch:
            marks.append(Mark(first.t, "mismatch", f"the first: {first.signal}, sample {first.n}"))
        if not end or not end.complete or (end.taken or 0) > self._next:
            marks.append(Mark(self._time, "gap", "the record stops before the run's end"))
        return sorted(marks, key=lambda mark: mark.x)


def _block(samples: Samples, compared: Compared) -> Array:
    found = np.full((len(_COMPARED), len(samples)), np.nan)
    reference, difference, mismatch, float64 = found[:, len(samples) - len(compared.reference) :]
    reference[:], float64[:] = compared.reference, compared.float64_errors
    difference[:] = samples.output[len(samples) - len(reference) :] - reference
    mismatch[compared.wrong] = np.nan_to_num(difference[compared.wrong], posinf=0, neginf=0)
    recorded = (getattr(samples, name) for name in _RECORDED)
    return np.array([*recorded, *found, *samples.more.values()], dtype=np.float64)
