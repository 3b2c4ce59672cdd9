"""What one check found."""

from dataclasses import dataclass
from typing import Literal

from pidrig.analysis.finding import Finding


@dataclass(frozen=True)
class Problem:
    id: str
    level: Literal["fault", "warning"]
    evidence: str
    cause: str
    """With what to do about it."""
    code: str = ""
    """A line or two that do so."""

    @property
    def finding(self) -> Finding:
        text = " ".join(filter(None, [self.evidence, self.cause, " ".join(self.code.split())]))
        return Finding(self.id, self.level, text)


@dataclass(frozen=True)
class Answer:
    text: str
    """What happened."""
    problems: tuple[Problem, ...] = ()
    skipped: bool = False
    """The run does not show what the check is for."""
    final: bool = False
    """More time would not change this."""
    by_chance: bool = False
    """It may have passed only for where its relay was in its window."""

    @classmethod
    def of(cls, problem: Problem) -> "Answer":
        return cls(problem.evidence, (problem,))
