"""From the folder of a watched sketch to its verdict."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pidrig.analysis.course import has_held
from pidrig.analysis.finding import Finding
from pidrig.analysis.response import Response, ResponseMeter
from pidrig.analysis.samples import Samples
from pidrig.runs.checks.trace import watched_trace
from pidrig.runs.checks.verdict import Judgement, check_verdict
from pidrig.runs.findings.control import not_reached, oscillates, period
from pidrig.runs.findings.coverage import coverage
from pidrig.runs.findings.doubts import doubt
from pidrig.runs.findings.evidence import Evidence
from pidrig.runs.findings.health import memory, reset
from pidrig.runs.findings.pin import pin
from pidrig.runs.findings.sensor import sensor
from pidrig.runs.findings.start import unanswered
from pidrig.runs.folder import PLANT
from pidrig.runs.reasons import gap_reasons, limit_reasons, mismatch_reasons
from pidrig.runs.result import Result
from pidrig.runs.stored import StoredRun
from pidrig.runs.watched_evidence import evidence_of
from pidrig.runs.watched_samples import SamplePass
from pidrig.runs.watcher import Progress, Watcher
from pidrig.scenario.user_class import Reference


def judge_watched(
    run: StoredRun, progress: Progress | None, reference: Reference | None, watcher: Watcher | None
) -> Result:
    header, scenario, end = run.header, run.header.scenario, run.header.end
    assert header.watched
    samples = SamplePass(run, header.watched, reference, watcher)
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
    judged = _judged(run, seen, whole) if seen else Judgement()
    timing, response = samples.timing.result(None), _response(seen) if seen else None
    if not samples.has_period:
        timing = replace(timing, drift_us=None)
    failures = [
        *mismatch_reasons(law.mismatches if law else 0, law.first if law else None),
        *judged.failures,
        *limit_reasons(run, timing, response, whole),
    ]
    if law and scenario.has_controller and whole and law.unverified == facts.count and not failures:
        failures.append("No output of the sketch could be compared. Check [sketch] pid and output.")
    gaps += [] if failures else judged.gaps
    lines = [(True, text) for text in judged.checked]
    if seen and whole and not scenario.check:
        lines = list(coverage(seen, samples.law_name))
    warned = [one.text for one in judged.findings if one.text not in failures]
    notes = _warnings(seen, judged.findings) if seen and not scenario.check else ()
    result = Result(
        verdict="fail" if failures else "incomplete" if gaps else "pass",
        reasons=failures + gaps,
        warnings=[*header.watched.notes, *warned, *notes],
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
        findings=judged.findings,
        checked=[text for done, text in lines if done],
        unchecked=[text for done, text in lines if not done],
        behaves_as=samples.gains,
        firmware=header.firmware_name,
    )
    if watcher:
        watcher.finish(run, result, samples.timing)
    return result


def _judged(run: StoredRun, seen: Evidence, whole: bool) -> Judgement:
    if seen.scenario.check:
        return check_verdict(watched_trace(run, seen)) if whole else Judgement()
    findings = list(_findings(seen, whole))
    failures = [finding.text for finding in findings if finding.level == "fault"]
    why = doubt(seen) if whole and not failures else None
    return Judgement(findings, failures, [why] if why else [])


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
    if (silence := unanswered(seen)) and not any(silence in one.text for one in findings):
        yield silence
    others, ended_at = seen.watched.other_pids, seen.outcome.ended_at
    if others and findings and not seen.scenario.sketch.pid:
        yield (
            f"The object {seen.watched.names['pid']} was read. If this plant's is "
            f"{' or '.join(others)}, give that as [sketch] pid."
        )
    if ended_at is not None and not has_held(seen.course, seen.outcome.working[:-1]):
        yield (
            f"The sketch ended its programme at {ended_at:.5g} s, and had not held any setpoint. "
            "If it should, give [run] setpoint."
        )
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
