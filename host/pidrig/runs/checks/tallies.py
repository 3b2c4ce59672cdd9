"""What a watched board counted in each half of a check."""

from collections.abc import Sequence
from itertools import compress

from pidrig.runs.checks.trace import LoopTrace
from pidrig.scenario.parts import Part


def uses_by_half(
    trace: LoopTrace, parts: Sequence[Part], until_wrap: bool = False
) -> tuple[int, int] | None:
    """A sensor's readings, or an actuator's changes. None until the run has ended."""
    observed = trace.seen.observed if trace.seen else None
    if not observed or len(observed.tallies) != 4 or not observed.parts:
        return None
    wanted = [any(one is part for part in parts) for one in trace.scenario.part]
    counts = [*(tally.uses for tally in observed.tallies), [one.uses for one in observed.parts]]
    start, early, middle, wrap, end = (sum(compress(one, wanted)) for one in counts)
    return (early - start, wrap - middle) if until_wrap else (middle - start, end - middle)


def printing_rate(trace: LoopTrace) -> float:
    """In bytes a second, from the check's start on."""
    observed = trace.seen.observed if trace.seen else None
    if not observed or not observed.tallies or trace.end <= observed.tallies[0].t:
        return 0.0
    return (observed.printed - observed.tallies[0].printed) / (trace.end - observed.tallies[0].t)
