"""What every format gives: lines of cells."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pidrig.logs.limits import LONGEST_NAME, MAX_CELLS, MAX_COLUMNS, check
from pidrig.logs.numbers import is_number

Line = tuple[int, list[str]]
"""A line's number in the file, and its cells."""
Record = tuple[int, dict[str, str]]
"""A line's number in the file, and its values by name."""


@dataclass(frozen=True)
class Heater:
    """The names of the columns that a printer's format says are one loop."""

    measurement: str
    output: str
    setpoint: str


@dataclass
class Lines:
    lines: list[Line]
    names: list[str] | None = None
    """If the format names the columns, and so has no header line."""
    may_be_cut: bool = True
    """Whether the last line could lack its end unnoticed. Not if a line end follows it."""
    stamps: dict[int, str] | None = None
    """The terminal's time of each line."""
    notes: list[str] = field(default_factory=list)
    heaters: Sequence[Heater] = ()
    on_change: bool = False
    """Whether a value was recorded only when it changed, and has been repeated since."""
    encoding_guessed: bool = False
    encoding_in_doubt: bool = False


def is_data(cells: list[str]) -> bool:
    return any(map(is_number, cells))


def listed(lines: Sequence[int]) -> str:
    return "line " + ", ".join(map(str, lines[:5])) + (", …" if len(lines) > 5 else "")


def usual_names(records: list[Record]) -> list[str]:
    """Not those of a greeting or of a rare message."""
    counts = Counter(name for _, values in records for name in values)
    filled = sum(bool(values) for _, values in records)
    return [name for name, count in counts.items() if 4 * count > filled]


def from_records(path: Path, records: list[Record], names: list[str]) -> Lines:
    """Uses up `records`, so that a long log is not in memory twice."""
    check(path, len(names), MAX_COLUMNS, "columns")
    check(path, len(names) * len(records), MAX_CELLS, "cells")
    lines = []
    while records:
        number, values = records.pop()
        lines.append((number, [values.get(name, "") for name in names] or [""]))
    return Lines(lines[::-1], [name[:LONGEST_NAME] for name in names])
