"""The verdict on a run, with its figures."""

import math
from copy import copy
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from pidrig.analysis.comparison import Mismatch, Trip
from pidrig.analysis.finding import Finding
from pidrig.analysis.implied_gains import ImpliedGains
from pidrig.analysis.response import Response
from pidrig.analysis.timing import Timing
from pidrig.errors import InputError
from pidrig.runs.folder import COLUMNS
from pidrig.runs.stored import StoredRun
from pidrig.runs.unread import TELLING, mark_read

Verdict = Literal["pass", "fail", "incomplete"]


@dataclass(frozen=True)
class Result:
    """docs/runs.md describes each field."""

    verdict: Verdict
    reasons: list[str]
    warnings: list[str]
    name: str
    port: str
    mode: str
    folder: Path
    samples: int
    lost: int
    unverified: int
    mismatches: int
    first_mismatch: int | None
    mismatch: Mismatch | None
    diagnosis: str | None
    tolerance: dict[str, float]
    trips: list[Trip]
    float64_error: float
    timing: Timing
    response: Response | None
    findings: list[Finding] = field(default_factory=list)
    checked: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    behaves_as: ImpliedGains | None = None
    firmware: str | None = None

    if not TYPE_CHECKING:

        def __getattribute__(self, name: str) -> object:
            if name in TELLING:
                mark_read(self)
            return object.__getattribute__(self, name)

    def dataframe(self) -> pd.DataFrame:
        """The samples, one row each, with the columns of samples.csv."""
        if self.folder.is_file():
            raise InputError(f"{self.folder} is a plain log. Read it with pandas itself.")
        chunks = [pd.DataFrame(chunk.columns()) for chunk in StoredRun(self.folder).samples()]
        return pd.concat(chunks, ignore_index=True) if chunks else pd.DataFrame(columns=COLUMNS)

    def __str__(self) -> str:
        """What the command line prints."""
        from pidrig.runs.summary import summary

        return summary(copy(self))  # To print a verdict is not to heed it.

    def check(self) -> "Result":
        """Raise AssertionError, with the whole verdict as its text, unless the run passed."""
        __tracebackhide__ = True
        if self.verdict != "pass":
            raise AssertionError(str(self))
        return self

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return asdict(self, dict_factory=lambda pairs: {key: _plain(v) for key, v in pairs})


def _plain(value: object) -> object:
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
