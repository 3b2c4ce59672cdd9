"""The verdict of an audit, and of each of its checks."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from pidrig.analysis.finding import Finding
from pidrig.analysis.samples import Array
from pidrig.runs.checks.answer import Problem
from pidrig.runs.result import Verdict
from pidrig.scenario.model import Scenario

Status = Literal["passed", "warned", "failed", "skipped"]
STATUSES: tuple[Status, ...] = ("failed", "warned", "passed", "skipped")
LEFT_OUT = "[audit] skip has it."
PAGE = "audit.html"


@dataclass(frozen=True)
class Curves:
    scenario: Scenario
    t: Array
    aim: Array
    actual: Array
    drive: Array


@dataclass(frozen=True)
class CheckResult:
    name: str
    status: Status
    text: str
    folder: Path | None = None
    scenario: Path | None = None
    """These two are kept for the ordinary run, and for each check that found something."""
    problems: tuple[Problem, ...] = field(default=(), repr=False)
    incomplete: bool = field(default=False, repr=False)
    """It was skipped for a cause that leaves the whole audit in doubt."""
    by_chance: bool = field(default=False, repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    curves: Curves | None = field(default=None, repr=False, compare=False)

    @property
    def findings(self) -> list[Finding]:
        return [problem.finding for problem in self.problems]


def _files(one: CheckResult) -> dict[str, str | None]:
    paths = {"folder": one.folder, "scenario": one.scenario}
    return {key: str(path) if path else None for key, path in paths.items()}


@dataclass(frozen=True)
class Audit:
    """docs/audit.md describes each field."""

    name: str
    port: str
    mode: str
    firmware: str | None
    folder: Path
    checks: list[CheckResult]

    @property
    def verdict(self) -> Verdict:
        if any(one.status == "failed" for one in self.checks):
            return "fail"
        return "incomplete" if self.reasons else "pass"

    @property
    def findings(self) -> list[Finding]:
        return [finding for one in self.checks for finding in one.findings]

    @property
    def reasons(self) -> list[str]:
        reasons = []
        for one in [one for one in self.checks if one.status == "failed" or one.incomplete]:
            faults = [finding.text for finding in one.findings if finding.level == "fault"]
            reasons += faults or [f"{one.name}: {one.text}"]
        if not reasons and all(one.status == "skipped" for one in self.checks[1:]):
            return ["No fault could be tried, so the audit shows nothing."]
        return reasons

    @property
    def warnings(self) -> list[str]:
        found = [finding.text for finding in self.findings if finding.level == "warning"]
        return [*(note for one in self.checks for note in one.notes), *found]

    @property
    def page(self) -> Path:
        return self.folder / PAGE

    def __str__(self) -> str:
        """What the command line prints."""
        from pidrig.auditing.summary import summary

        return summary(self)

    def check(self) -> "Audit":
        """Raise AssertionError, with the whole table as its text, unless the audit passed."""
        __tracebackhide__ = True
        if self.verdict != "pass":
            raise AssertionError(str(self))
        return self

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        names = ("verdict", "reasons", "warnings", "name", "port", "mode", "firmware")
        return {name: getattr(self, name) for name in names} | {
            "folder": str(self.folder),
            "page": str(self.page),
            "findings": [
                vars(finding) | {"check": one.name} | _files(one)
                for one in self.checks
                for finding in one.findings
            ],
            "checks": [
                {"name": one.name, "status": one.status, "text": one.text} | _files(one)
                for one in self.checks
            ],
        }
