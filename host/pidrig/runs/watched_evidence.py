"""From the folder of a watched sketch to the evidence for its findings."""

from dataclasses import replace

import numpy as np

from pidrig.runs.findings.evidence import Evidence, SampleFacts
from pidrig.runs.observed import Observed
from pidrig.runs.stored import StoredRun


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
