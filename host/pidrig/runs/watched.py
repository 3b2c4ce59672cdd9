"""From the folder of a watched sketch to its verdict."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pidrig.analysis.comparison import Compared
from pidrig.analysis.finding import Finding
from pidrig.analysis.implied_gains import ImpliedGains, implied_gains
from pidrig.analysis.period import PeriodMeter
from pidrig.analysis.response import Response, ResponseMeter
from pidrig.analysis.samples import Array, Samples
from pidrig.analysis.timing import TimingMeter
from pidrig.analysis.watched_law import LibraryLaw, StatedLaw, WatchedLaw, fits_pid_v1
from pidrig.reference.loop import Loop
from pidrig.reference.own import own_law, takes_dt
from pidrig.reference.settings import Settings
from pidrig.runs.findings.control import not_reached, oscillates, period
from pidrig.runs.findings.coverage import coverage
from pidrig.runs.findings.evidence import Evidence, SampleFacts
from pidrig.runs.findings.health import memory, reset
from pidrig.runs.findings.pin import pin
from pidrig.runs.findings.sensor import sensor
from pidrig.runs.findings.start import unanswered
from pidrig.runs.folder import HEADER, PLANT
from pidrig.runs.observed import Observed, Watched
from pidrig.runs.reasons import gap_reasons, limit_reasons, mismatch_reasons
from pidrig.runs.result import Result
from pidrig.runs.stored import StoredRun
from pidrig.runs.watcher import Progress, Watcher
from pidrig.scenario.explain import explained
from pidrig.scenario.model import Scenario
from pidrig.scenario.user_class import Reference, choose_reference

MOST_FITS = 5
"""Of the gains, each on a further chunk of the samples."""


def judge_watched(
    run: StoredRun, progress: Progress | None, reference: Reference | None, watcher: Watcher | None
) -> Result:
    header, scenario, end = run.header, run.header.scenario, run.header.end
    assert header.watched
    samples = _SamplePass(run, header.watched, reference, watcher)
    for chunk in run.samples():
        samples.add(chunk)
        if progress:
            progress(samples.facts.count, end.taken or 0 if end else 0)
    law, facts = samples.law, samples.finish()
    lost = (end.taken or 0) - facts.count if end else 0
    seen = evidence_of(run, facts)
    gaps = gap_reasons(run, lost)
    if not gaps and not (seen and end and len(seen.ticks) == end.ticks):
        gaps = [f"{PLANT} is too short, or has lost rows."]
    whole = not gaps
    findings = list(_findings(seen, whole)) if seen else []
    timing, response = samples.timing.result(None), _response(seen) if seen else None
    if not samples.has_period:
        timing = replace(timing, drift_us=None)
    failures = [
        *mismatch_reasons(law.mismatches if law else 0, law.first if law else None),
        *(finding.text for finding in findings if finding.level == "fault"),
        *limit_reasons(run, timing, response, whole),
    ]
    if law and scenario.has_controller and whole and law.unverified == facts.count and not failures:
        failures.append("No output of the sketch could be compared. Check [sketch] pid and output.")
    if seen and whole and not failures and seen.has_no_task:
        gaps.append(
            f"The plant starts at its setpoint of {seen.amount(seen.aim[-1])}, so the run shows no "
            "control. Give the sketch another setpoint, or add a load."
        )
    lines = list(coverage(seen, samples.law_name)) if seen and whole else []
    result = Result(
        verdict="fail" if failures else "incomplete" if gaps else "pass",
        reasons=failures + gaps,
        warnings=[*header.watched.notes, *(_warnings(seen, findings) if seen else ())],
        name=scenario.name,
        port=header.port,
        mode=header.mode,
        folder=run.folder,
        samples=facts.count,
        lost=lost,
        unverified=law.unverified if law else facts.count,
        mismatches=law.mismatches if law else 0,
        first_mismatch=law.first.n if law and law.first else None,
        mismatch=law.first if law else None,
        diagnosis=law.diagnosis() if law else None,
        tolerance={key: value for key, value in scenario.reference if value and key != "python"},
        trips=[],
        float64_error=0.0,
        timing=timing,
        response=response,
        findings=findings,
        checked=[text for done, text in lines if done],
        unchecked=[text for done, text in lines if not done],
        behaves_as=samples.gains,
        firmware=header.firmware_name,
    )
    if watcher:
        watcher.finish(run, result, samples.timing)
    return result


def evidence_of(run: StoredRun, facts: SampleFacts | None = None) -> Evidence | None:
    """None if the plant's record is too short to show anything."""
    header, ticks = run.header, run.plant()
    assert header.watched
    observed = header.end.observed if header.end else None
    if len(ticks) < 3:
        return None
    if header.watched.sampled == "pid" and header.end and not header.end.taken:
        # The sketch may control by other means, and leave the object's variables unused.
        nothing = np.full(len(ticks), np.nan)
        ticks = replace(ticks, measurement=nothing, output=nothing)
    facts = facts or SampleFacts()
    return Evidence(header.scenario, header.watched, observed or Observed(), ticks, facts)


def _findings(seen: Evidence, whole: bool) -> Iterator[Finding]:
    """A run that was cut short had no chance to get there, so only what is sure counts."""
    sure = [*memory(seen), *period(seen)]
    if not whole:
        yield from (*sure, *(reset(seen) if seen.observed.resets else ()))
        return
    causes = [*reset(seen), *sensor(seen), *pin(seen)]
    yield from (*causes, *sure)
    explained = any(finding.level == "fault" for finding in causes)
    yield from (*not_reached(seen, explained), *oscillates(seen, explained))


def _warnings(seen: Evidence, findings: list[Finding]) -> Iterator[str]:
    yield from (finding.text for finding in findings if finding.level == "warning")
    if (silence := unanswered(seen)) and not any(silence in one.text for one in findings):
        yield silence
    duration = seen.scenario.run.duration or 0
    if late := [event.at for event in seen.scenario.event if event.at >= duration]:
        yield f"{len(late):,} event(s) come after the run's end, the first at {min(late):g} s."
    calibration, own = seen.calibration, seen.ticks.setpoint[-1]
    converted = calibration and calibration.follows and not calibration.same_units
    band = seen.outcome.stretches[-1].band
    if converted and math.isnan(seen.stated_aim[-1]) and abs(own - seen.aim[-1]) > band / 5:
        yield (
            f"The sketch's setpoint of {own:.5g} is taken as {seen.amount(seen.aim[-1])} in the "
            "plant, where it would read that. To check its conversion too, give [run] setpoint."
        )


def _response(seen: Evidence) -> Response:
    """Of the true value."""
    ticks, meter = seen.ticks, ResponseMeter()
    zeros, none = np.zeros(len(ticks), np.int64), np.zeros(len(ticks))
    true = Samples(
        *(zeros, ticks.t, seen.aim, ticks.actual, ticks.drive, zeros, zeros, none, none, zeros), {}
    )
    tick, aim = float(ticks.t[-1]) / (len(ticks) - 1), math.nan
    for stretch in seen.outcome.stretches:
        new = float(np.median(seen.aim[stretch.rows]))
        aim = aim if abs(new - aim) < stretch.band / 5 else new
        meter.end_step()
        meter.add(true[stretch.rows], tick, aim if stretch.steady else "profile")
    return meter.result()


class _SamplePass:
    """The one pass over the samples."""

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
