"""Why a run of any kind does not pass: mismatches, gaps and missed limits."""

import math
from collections.abc import Iterator

from pidrig.analysis.comparison import Mismatch
from pidrig.analysis.response import Response
from pidrig.analysis.timing import Timing
from pidrig.runs.stored import StoredRun


def mismatch_reasons(count: int, first: Mismatch | None) -> Iterator[str]:
    if first:
        yield (
            f"{count:,} sample(s) differ from the reference. The first is sample "
            f"{first.n}: its {first.signal} is {first.firmware:.9g}, not {first.reference:.9g}."
        )


def gap_reasons(run: StoredRun, lost: int) -> list[str]:
    end, reasons = run.header.end, []
    if not end:
        reasons.append("The run has not ended: it is still going, or its process was killed.")
    elif not end.complete:
        reasons.append(f"The run ended early. {end.reason}")
    if lost:
        causes = []
        if end and end.dropped:
            causes.append(f" The board dropped {end.dropped:,}: its link or loop() was too slow.")
        if run.header.sketch.probe:
            causes.append(" A probe drops a sample if the sketch's own text fills Serial's buffer.")
        if end and end.damaged_frames:
            causes.append(f" {end.damaged_frames:,} frame(s) came damaged: try a lower [run] baud.")
        reasons.append(f"{lost:,} sample(s) are missing." + "".join(causes))
    limited = {name for name, limit in run.header.scenario.expect if limit is not None}
    if end and end.clock_slipped and limited & Timing.__annotations__.keys():
        reasons.append("No limit on the timing is sure to be met, as the board's clock lost count.")
    return reasons


def limit_reasons(
    run: StoredRun, timing: Timing, response: Response | None, whole: bool
) -> Iterator[str]:
    """In a run with gaps, only a timing figure that is over its limit is sure to be a miss."""
    header = run.header
    figures = {**vars(timing), **(vars(response) if response and whole else {})}
    unmeasured = dict(response.unmeasured if response else {})
    ahead = response.overshoot_ahead_pct if response else None
    if ahead is not None and ahead <= (header.scenario.expect.overshoot_pct or 0):
        unmeasured.pop("overshoot_pct", None)
    if not header.traits.timed:
        unmeasured["overruns"] = "in lockstep there is no period to overrun"
    for name, limit in header.scenario.expect:
        if limit is None or name not in figures:
            continue
        figure, lower = figures[name], name == "period_min_us"
        if figure is not None and lower and figure < limit:
            yield f"{name} is {figure:.6g}, under the expected {limit:g}."
        elif figure is not None and not lower and not abs(figure) <= limit:
            size = "beyond" if figure < 0 else "over"
            yield f"{name} is {figure:.6g}, {size} the expected {math.copysign(limit, figure):g}."
        elif whole and not header.replay and figure is None:
            yield f"{name} was expected within {limit:g}, but the run never got that far."
        elif whole and not header.replay and name in unmeasured:
            yield f"{name} was expected within {limit:g}, but was not measured: {unmeasured[name]}."
