"""A check's answer, as the verdict of its run has it."""

from dataclasses import dataclass, field

from pidrig.analysis.finding import Finding
from pidrig.runs.checks.judging import answer_of
from pidrig.runs.checks.trace import LoopTrace


@dataclass(frozen=True)
class Judgement:
    findings: list[Finding] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)
    checked: list[str] = field(default_factory=list)


def check_verdict(trace: LoopTrace | None) -> Judgement:
    """For a run that ended as it was meant to."""
    if not trace or not (check := trace.scenario.check):
        return Judgement(gaps=["The run is too short for its check."])
    answer = answer_of(trace)
    findings = [problem.finding for problem in answer.problems]
    failures = [one.text for one in findings if one.level == "fault" or check.strict]
    if answer.skipped:
        return Judgement(findings, failures, gaps=[answer.text])
    return Judgement(findings, failures, checked=[f"{check.name}: {answer.text}"])
