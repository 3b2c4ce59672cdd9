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
# A shorter one at the run's end may be the start of such a silence.
PAUSE_GAPS, PAUSE_S = 10, 0.2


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
        yield _stopped(seen, since)


def hangs(seen: Evidence, computed_at: float) -> Iterator[Finding]:
    """With the drive on. `computed_at` is the time of the last sample, or 0."""
    reading = _last_reading(seen)
    if reading and seen.ticks.drive[-1]:
        last = max(reading[0], computed_at)
        if _is_silence(seen, last, reading[1]):
            yield _stopped(seen, last)


def _stopped(seen: Evidence, since: float) -> Finding:
    where = f" It ended in {seen.observed.place}." if seen.observed.place else ""
    if drive := seen.ticks.drive[-1]:
        return Finding(
            "reset",
            "fault",
            f"The sketch hangs: at {since:.5g} s it stopped reading its sensor, and left the drive "
            f"at {drive:.4g}.{where} Give each wait a time limit, and switch the output off before "
            "a loop that never ends.",
        )
    return Finding(
        "reset",
        "fault",
        f"The sketch stops: at {since:.5g} s it read its sensor for the last time, and its drive "
        f"is off.{where} If that is a cut-off or a timer of its own, end the run before it. If "
        "not, give each wait a time limit.",
    )


def _last_reading(seen: Evidence) -> tuple[float, float] | None:
    """Its time, and the longest gap before it."""
    ticks, samples = seen.ticks, seen.samples
    times = ticks.t[ticks.active > 0]
    if len(times) < FEWEST_SIGNS or not ticks.drive.any():
        return None
    last, longest = float(times[-1]), float(np.diff(times).max())
    if seen.watched.sampled != "plant" and samples.count >= FEWEST_SIGNS:
        last = max(last, samples.last_t)
    return last, longest


def _is_silence(seen: Evidence, last: float, longest: float) -> bool:
    end = float(seen.ticks.t[-1])
    return end - last > max(SILENT_GAPS * longest, min(SILENT_S, SILENT_SHARE * end))


def _silent_since(seen: Evidence) -> float | None:
    """A sketch may stop for good, with the output off, after its programme or at a fault."""
    on_purpose = seen.outcome.ended_at is not None or not seen.healthy.all()
    if on_purpose and not seen.ticks.drive[-1]:
        return None
    reading = _last_reading(seen)
    return reading[0] if reading and _is_silence(seen, *reading) else None


def pauses_from(seen: Evidence) -> float | None:
    """The last reading, if the run ends in a pause that is far longer than any before."""
    last, longest = _last_reading(seen) or (seen.ticks.t[-1], 0.0)
    return last if seen.ticks.t[-1] - last > max(PAUSE_GAPS * longest, PAUSE_S) else None


def computes_until(seen: Evidence) -> float | None:
    """The last sample, if there has long been none. An interrupt may go on reading the sensor."""
    samples = seen.samples
    computed = seen.watched.sampled != "plant" and samples.count >= FEWEST_SIGNS
    stopped = computed and _is_silence(seen, samples.last_t, samples.longest_gap)
    return samples.last_t if stopped else None
