"""One check's answer, with what went wrong on the board meanwhile."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from pidrig.runs.checks.answer import Answer, Problem
from pidrig.runs.checks.chatter import chatter
from pidrig.runs.checks.margin import margin
from pidrig.runs.checks.rollover import rollover
from pidrig.runs.checks.tallies import printing_rate
from pidrig.runs.checks.trace import LoopTrace
from pidrig.runs.checks.unsafe import unsafe
from pidrig.runs.checks.windup import windup
from pidrig.runs.findings.evidence import Evidence
from pidrig.runs.findings.health import hangs, memory, reset
from pidrig.runs.folder import TEXT
from pidrig.scenario.audit import Check

# A flood is this many bytes a second, and this many times the usual rate.
FLOOD_RATE, FLOOD_TIMES = 500, 4


def judge_of(check: Check) -> Callable[[LoopTrace, Check], Answer]:
    if check.name.startswith(("sensor", "power-on")):
        return unsafe
    if check.name.startswith(("millis", "micros")):
        return rollover
    return {"saturation": windup, "more-noise": chatter}.get(check.name, margin)


def answer_of(trace: LoopTrace) -> Answer:
    """For a run that has ended."""
    check = trace.scenario.check
    assert check
    judge = judge_of(check)
    answer = judge(trace, check)
    # What a sketch does with its clock moved and a timestamp left behind is not its fault.
    if not trace.seen or (judge is rollover and answer.skipped):
        return answer
    safe = judge is unsafe and not (answer.problems or answer.skipped)
    more = [*_health(trace, trace.seen, check, safe), *_flood(trace, check)]
    if judge is rollover and answer.problems and not trace.seen.observed.resets:
        more = [one for one in more if one.id != "reset"]  # It has stopped for that cause.
    elif judge is not unsafe and any(one.id == "reset" for one in more):
        # What a loop does once it has stopped says nothing of its gains.
        return Answer(more[0].evidence, tuple(more))
    return replace(answer, problems=(*answer.problems, *more))


def _health(trace: LoopTrace, seen: Evidence, check: Check, safe: bool) -> Iterator[Problem]:
    """A sketch may halt with its output off, or start again."""
    # On a 1-Wire bus that is held low, a sketch that tries to read leaves no trace.
    blind = check.name.endswith("shorted") and seen.watched.sampled == "plant"
    blind = blind and any(one.type == "ds18b20" for one in seen.scenario.sensors)
    resets, computed_at = seen.observed.resets, float(trace.sample_times.max(initial=0))
    stops = reset(seen) if resets else () if blind else hangs(seen, computed_at)
    for finding in (*memory(seen), *stops):
        rescued = finding.id == "reset" and safe
        yield Problem(finding.id, "warning" if rescued else finding.level, finding.text, "")


def _flood(trace: LoopTrace, check: Check) -> Iterator[Problem]:
    rate = printing_rate(trace)
    if rate > max(FLOOD_RATE, FLOOD_TIMES * check.printing):
        yield Problem(
            "serial",
            "warning",
            f"The sketch floods Serial, with {rate:,.0f} bytes a second against its usual "
            f"{check.printing:,.0f}. The text is in {TEXT}.",
            "Once the buffer is full, each print blocks the loop. Print a fault only as it starts.",
            'if (failed && !hadFailed) Serial.println(F("Sensor fault"));\nhadFailed = failed;',
        )
