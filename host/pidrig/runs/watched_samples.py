"""The one pass over the samples of a watched sketch: its law, its period and its gains."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from pidrig.analysis.comparison import Compared
from pidrig.analysis.implied_gains import ImpliedGains, implied_gains
from pidrig.analysis.period import PeriodMeter
from pidrig.analysis.samples import Array, Samples
from pidrig.analysis.timing import TimingMeter
from pidrig.analysis.watched_law import LibraryLaw, StatedLaw, WatchedLaw, fits_pid_v1
from pidrig.reference.loop import Loop
from pidrig.reference.own import own_law, takes_dt
from pidrig.reference.settings import Settings
from pidrig.runs.findings.evidence import SampleFacts
from pidrig.runs.folder import HEADER
from pidrig.runs.observed import Watched
from pidrig.runs.stored import StoredRun
from pidrig.runs.watcher import Watcher
from pidrig.scenario.explain import explained
from pidrig.scenario.model import Scenario
from pidrig.scenario.user_class import Reference, choose_reference

MOST_FITS = 5
"""Of the gains, each on a further chunk of the samples."""


class SamplePass:
    def __init__(
        self, run: StoredRun, watched: Watched, reference: Reference | None, watcher: Watcher | None
    ) -> None:
        self._scenario = scenario = run.header.scenario
        self._watched, self._watcher = watched, watcher
        self._changes = _timeline(scenario, str(run.folder / HEADER))
        self.facts, self._periods = SampleFacts(), PeriodMeter()
        self.timing = TimingMeter(timed=watched.sampled != "plant", inside=False)
        self.gains: ImpliedGains | None = None
        self._fits_left = MOST_FITS
        self.law: WatchedLaw | None = None
        self.law_name: str | None = None
        self._usual_period, self._running = 0.0, False
        user, stated = choose_reference(scenario, reference), scenario.has_controller
        self._is_library = watched.sampled == "pid" and (
            not stated or fits_pid_v1(scenario.controller)
        )
        self.has_period = watched.sampled == "pid" or (stated and not (user and takes_dt(user)))
        if scenario.check:  # A sketch that meets a fault is right to leave its law.
            return
        if self._is_library:
            keys = scenario.controller.model_fields_set if stated else set()
            self.law = LibraryLaw(scenario.reference, watched.library == "PID_v1 1.1", keys)
            self.law_name = f"{watched.library}'s law with {watched.names['pid']}'s own settings"
            self.law_name += ", and those against [controller]" * stated
        elif stated:
            self.law = StatedLaw(
                scenario.reference, lambda first: Loop(first, own=user and own_law(user, {}))
            )
            self.law_name = "your reference" if user else f"the {scenario.controller.law} law"

    def add(self, chunk: Samples) -> None:
        times = [time for time, _ in self._changes]
        cuts = {0, len(chunk), *np.searchsorted(chunk.t, times).tolist()}
        if "ts" in chunk.more:
            cuts |= {*(np.flatnonzero(np.diff(chunk.more["ts"])) + 1).tolist()}
        if not self._usual_period and len(chunk) > 1:
            self._usual_period = float(np.median(np.diff(chunk.t)))
        for start, stop in pairwise(sorted(cuts)):
            index = int(np.searchsorted(times, chunk.t[start], "right")) - 1
            self._add_stretch(chunk[start:stop], self._changes[max(index, 0)][1])
        moves = len(np.unique(chunk.output)) > 2
        if self._watched.sampled == "variables" and moves and not self.gains and self._fits_left:
            self._fits_left -= 1
            self.gains = implied_gains(chunk.t, chunk.setpoint, chunk.measurement, chunk.output)

    def _add_stretch(self, samples: Samples, settings: Settings) -> None:
        if self._watched.sampled != "pid" and "setpoint" not in self._watched.names:
            samples = replace(
                samples, setpoint=np.full(len(samples), np.float32(settings.setpoint), float)
            )
        nothing = Compared([], [], np.empty(0))
        compared = self.law.add(samples, settings) if self.law else nothing
        ts = float(samples.more["ts"][0]) if "ts" in samples.more else settings.ts
        ts = ts if self.has_period else self._usual_period or ts
        # Until its first output that is not 0, a sketch may only be waiting, at any pace.
        idle = self._watched.sampled == "variables" and not self._running
        first = int(np.argmax(np.append(samples.output, 1) != 0)) if idle else 0
        if first < len(samples):
            self.timing.add(samples[first:], max(1, round(ts * 1e6)))
            self._time(samples[first:], settings, ts)
        self._note(samples)
        if self._watcher:
            self._watcher.add(samples, compared, settings.model_copy(update={"ts": ts}))

    def _time(self, samples: Samples, settings: Settings, ts: float) -> None:
        facts, more = self.facts, samples.more
        gaps: Array = np.diff(samples.t, prepend=facts.last_t if self._running else samples.t[0])
        self._running = True
        if "ts" in more:  # Only ki and kd have the period in them.
            counts = ((more["ki"] != 0) | (more["kd"] != 0)) & np.isnan(more["restart_output"])
            signs = np.sign(more["step_kp"] + more["step_ki"] + more["step_kd"])
            facts.direction_ignored = bool(signs[-1] == (1 if more["reverse"][-1] else -1))
        else:
            timeless = settings.law in ("parallel", "incremental") and not settings.ki + settings.kd
            counts = np.full(len(samples), self.has_period and not timeless)
        self._periods.add(gaps, ts * counts)

    def _note(self, samples: Samples) -> None:
        facts = self.facts
        nans = samples.t[np.isnan(samples.measurement)]
        named = self._watched.sampled == "pid" or "measurement" in self._watched.names
        if len(nans) and named and facts.first_nan_t is None:
            facts.first_nan_t = float(nans[0])
        gaps = np.diff(samples.t, prepend=facts.last_t if facts.count else samples.t[0])
        facts.longest_gap = max(facts.longest_gap, float(gaps.max()))
        if self._watched.sampled != "plant" and facts.first_t is None:
            facts.first_t = float(samples.t[0])
        facts.count, facts.last_t = facts.count + len(samples), float(samples.t[-1])

    def finish(self) -> SampleFacts:
        self.facts.period_ratio = self._periods.ratio()
        self.facts.assumed_period = self._periods.assumed
        return self.facts


def _timeline(scenario: Scenario, where: str) -> list[tuple[float, Settings]]:
    """The settings that the sketch is meant to have, from each time on."""
    changes = [(0.0, scenario.settings())]
    for event in sorted(scenario.event, key=lambda event: event.at):
        if event.change:
            with explained(Settings, where):
                changes.append((event.at, changes[-1][1].changed(event.change)))
    return changes
