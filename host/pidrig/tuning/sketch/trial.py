"""The verdict on a run of the sketch with new gains."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pidrig.errors import RigError
from pidrig.runs.findings.doubts import doubt
from pidrig.runs.result import Result, Verdict
from pidrig.runs.stored import StoredRun
from pidrig.runs.watched_evidence import evidence_of
from pidrig.runs.watched_samples import SamplePass
from pidrig.tuning.sketch.knobs import NO_PID
from pidrig.tuning.sketch.law import Law, law_of
from pidrig.tuning.sketch.loop import period_of, read_samples
from pidrig.tuning.sketch.places import KEYS
from pidrig.tuning.sketch.proposal import SAME_LOOP, Proposal
from pidrig.tuning.sketch.subject import Tables
from pidrig.tuning.sketch.writing import Method

SAME_GAIN = 0.1
"""Own code's gains come from a fit, which is this sure of them."""


@dataclass(frozen=True)
class Trial:
    proposal: Proposal
    method: Method
    tables: Tables
    result: Result
    law: Law | None
    """As the sketch had it in the end."""
    took_effect: bool
    verdict: Verdict
    reasons: list[str]
    deviation_pct: float
    """From the forecast."""

    def to_dict(self) -> dict[str, Any]:
        result, response = self.result, self.result.response
        return {
            **{key: getattr(self, key) for key in ("verdict", "reasons", "deviation_pct")},
            "overshoot_pct": response.overshoot_pct if response else None,
            **{key: getattr(result, key) for key in ("port", "samples", "mismatches")},
            "folder": str(result.folder),
        }


def judge_trial(proposal: Proposal, method: Method, tables: Tables, result: Result) -> Trial:
    ticks = StoredRun(result.folder).plant()
    apart = proposal.choice.forecast.deviation_pct(ticks.t, ticks.actual)
    try:
        samples = read_samples(result.folder)
    except RigError as error:
        reasons = [*result.reasons, str(error)]
        return Trial(proposal, method, tables, result, None, False, "fail", reasons, apart)
    period = period_of(samples)
    law, meant = law_of(samples, proposal.loop), proposal.choice.acting
    if "kp" in samples.more:  # What is written may come too late for an object's first sample.
        typed = zip(KEYS, proposal.typed, strict=True)
        took = all(np.allclose(samples.more[key][1:], one, atol=0) for key, one in typed)
    else:
        acting = zip(law.acting if law else (0, 0, 0), meant, strict=True)
        took = all(math.isclose(*pair, rel_tol=SAME_GAIN) for pair in acting)
    verdict, reasons = _verdict(result, abs(period / proposal.loop.period - 1) <= SAME_LOOP)
    if not law:
        verdict = "fail" if verdict == "fail" else "incomplete"
        reasons.append(f"The trial does not show that the new gains took effect. {NO_PID}")
    elif not took:
        why = (
            f"The new gains did not take effect. They should act as {meant} throughout, and the "
            f"sketch ended with {law.acting}. If it sets its gains as it runs, name the "
            "variables that it takes them from as [sketch] kp, ki and kd."
        )
        verdict, reasons = "fail", [why, *reasons]
    return Trial(proposal, method, tables, result, law, took, verdict, reasons, apart)


def _verdict(result: Result, same_period: bool) -> tuple[Verdict, list[str]]:
    """A period that the gains were made for is no fault of theirs."""
    allowed = [one.text for one in result.findings if one.id == "period" and same_period]
    reasons = [reason for reason in result.reasons if reason not in allowed]
    if reasons or not allowed:
        return result.verdict, reasons
    run = StoredRun(result.folder)  # A run that has failed was not asked whether it shows enough.
    assert run.header.watched
    samples = SamplePass(run, run.header.watched, None, None)
    for chunk in run.samples():
        samples.add(chunk)
    seen = evidence_of(run, samples.finish())
    why = doubt(seen) if seen else None
    return ("incomplete", [why]) if why else ("pass", [])
