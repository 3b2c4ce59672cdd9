"""A draft as tables with comments and blanks, and its text."""

import json
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field

from pidrig.scenario.blanks import FILL_IN

WIDTH = 100
Value = str | float | bool | list[str] | list[int]


@dataclass(frozen=True)
class Blank:
    example: Value
    meaning: str


@dataclass
class Table:
    heading: str
    """Such as "[plant]" or "[[part]]"."""
    values: dict[str, Value | Blank]
    notes: list[str] = field(default_factory=list)
    offers: dict[str, tuple[Value, str]] = field(default_factory=dict)
    """Keys that are written as comments, each with its value and its reason."""
    summary: str = ""
    """For the list of what was found."""


def guessed_part(what: str, evidence: Iterable[str], values: dict[str, Value | Blank]) -> Table:
    said = f"{what}: {'; '.join(filter(None, evidence))}"
    return Table("[[part]]", values, [f"Guess: {said}."], summary=said)


def remark(said: str) -> Table:
    """Something that was found, and gets no table."""
    return Table("", {}, [f"{said[0].upper()}{said[1:]}."], summary=said)


def rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


def _written(value: Value) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e9:
        return str(int(value))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> list[str]:
    """What a sketch prints may hold anything, and TOML allows no control character here."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(
        printable, WIDTH, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False
    )


def _lines(table: Table) -> list[str]:
    lines = [line for note in table.notes for line in _comment(note)]
    if table.heading:
        lines.append(table.heading if table.values else f"# {table.heading}")
    for key, value in table.values.items():
        if isinstance(value, Blank):
            lines.append(f'{key} = "{FILL_IN}" # e.g. {_written(value.example)}: {value.meaning}')
        else:
            lines.append(f"{key} = {_written(value)}")
    for key, (offered, reason) in table.offers.items():
        lines.append(f"# {key} = {_written(offered)}" + f" # {reason}" * bool(reason))
    return lines


def text_of(tables: Iterable[Table]) -> str:
    return "\n\n".join("\n".join(_lines(table)) for table in tables) + "\n"
