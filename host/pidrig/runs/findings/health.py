"""The findings on the board itself: `memory` and `reset`."""

from collections.abc import Iterator

import numpy as np

from pidrig.analysis.finding import Finding
from pidrig.runs.findings.evidence import Evidence
from pidrig.runs.observed import Moment

# An interrupt that came at the worst moment would need about this much more.
LEAST_ROOM = 32
FEWEST_SIGNS = 5
# A silence must outlast three of the longest before it, and 2 s or a tenth of the run.
SILENT_GAPS, SILENT_S, SILENT_SHARE = 3, 2.0, 0.1


def _when(moment: Moment) -> str:
    return f"At {moment.t:.4g} s" + f", in {moment.place}," * bool(moment.place)


def memory(seen: Evidence) -> Iterator[Finding]:
    stack, wild = seen.observed.stack, seen.observed.wild_access
    if stack and stack.room < LEAST_ROOM:
        below = f"the heap, which had {stack.heap:,} bytes" if stack.heap else "the variables"
        cure = "Use fewer Strings" if stack.heap else "Shrink large arrays"
        reach = "ran into" if stack.room < 0 else f"came within {stack.room} bytes of"
        yield Finding(
            "memory",
            "fault" if stack.room < 0 else "warning",
            f"{_when(stack)} the stack {reach} {below}. Where they meet, each overwrites the "
            f'other. {cure}, and keep text in flash with F("...").',
        )
    elif wild:
        yield Finding(
            "memory",
            "warning",
            f"{_when(wild)} the sketch used an address beyond the RAM. Look for an index past the "
            "end of an array, or a pointer that was never set.",
        )


def reset(seen: Evidence) -> Iterator[Finding]:
    resets = seen.observed.resets
    if resets:
        first = resets[0]
        count = f" It did so {len(resets)} times{' or more' * (len(resets) >= 100)}."
        text = (
            "the watchdog reset the board.{} Call wdt_reset() more often, or find what blocks."
            if first.cause == "watchdog"
            else "the sketch jumped to its start.{} Look for an interrupt with no handler, a bad "
            "pointer or a stack that overflows."
        )
        yield Finding("reset", "fault", f"{_when(first)} {text.format(count * (len(resets) > 1))}")
    elif (since := _silent_since(seen)) is not None:
        drive = seen.ticks.drive[-1]
        left = f", and left the drive at {drive:.4g}" if drive else ""
        where = f" It ended in {seen.observed.place}." if seen.observed.place else ""
        yield Finding(
            "reset",
            "fault",
            f"The sketch hangs: at {since:.5g} s it stopped reading its sensor{left}.{where} Give "
            "each wait a time limit, and switch the output off before a loop that never ends.",
        )


def _silent_since(seen: Evidence) -> float | None:
    """A sketch may stop for good, with the output off, after its programme or at a fault."""
    ticks, samples = seen.ticks, seen.samples
    times = ticks.t[ticks.active > 0]
    if len(times) < FEWEST_SIGNS or not ticks.drive.any():
        return None
    last, longest = float(times[-1]), float(np.diff(times).max())
    if seen.watched.sampled != "plant" and samples.count >= FEWEST_SIGNS:
        last = max(last, samples.last_t)
    on_purpose = seen.outcome.ended_at is not None or not seen.healthy.all()
    if on_purpose and not ticks.drive[-1]:
        return None
    least = max(SILENT_GAPS * longest, min(SILENT_S, SILENT_SHARE * ticks.t[-1]))
    return last if ticks.t[-1] - last > least else None
