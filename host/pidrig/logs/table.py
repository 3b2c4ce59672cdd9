"""A log as a table of cells: its delimiter, its header, and the lines that are not data."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pidrig.errors import InputError, suggest
from pidrig.logs.numbers import NumberError, is_number, parse_numbers, shows_decimal_comma
from pidrig.textfile import decode, read_bytes

MAX_BYTES = 256 * 2**20
_SNIFFED_LINES = 400
_MONITOR_TIME = re.compile(r"^\d\d:\d\d:\d\d\.\d{3} -> ?", re.MULTILINE)
_UNIT = re.compile(r"\s*[(\[].*[)\]]\s*$")

Line = tuple[int, list[str]]
"""A line's number in the file, and its cells."""


@dataclass
class Log:
    path: Path
    names: list[str]
    """The header, or an empty list."""
    lines: list[int]
    rows: list[list[str]]
    decimal_comma: bool
    notes: list[str] = field(default_factory=list)
    """What was set aside, for the user to see."""

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def find(self, column: str | int) -> int:
        """The position of a column, given by its name or by its number from 1."""
        wanted = str(column).strip()
        for simplify in (str, str.lower, lambda name: _UNIT.sub("", name).lower()):
            found = [i for i, name in enumerate(self.names) if simplify(name) == simplify(wanted)]
            if len(found) > 1:
                numbers = " and ".join(str(i + 1) for i in found)
                raise InputError(f"{self.path}: '{wanted}' names columns {numbers}. Give a number.")
            if found:
                return found[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= self.width:
            return int(wanted) - 1
        if wanted.isdecimal() or not self.names:
            header = "" if self.names else " and no header"
            raise InputError(
                f"{self.path} has {self.width} column(s){header}, so '{wanted}' names none. "
                f"Give a number from 1 to {self.width}."
            )
        names = filter(None, self.names)
        raise InputError(f"{self.path} has no column '{wanted}'. {suggest(wanted, names)}")

    def numbers(self, position: int) -> NDArray[np.float64]:
        cells = [row[position] for row in self.rows]
        try:
            return parse_numbers(cells, self.decimal_comma)
        except NumberError as error:
            raise InputError(
                f"{self.path}, line {self.lines[error.position]}, column {position + 1}: cannot "
                f"read '{cells[error.position][:40]}', as {error}. Correct or delete that line."
            ) from None


def read_log(path: Path) -> Log:
    data = read_bytes(path, "log", MAX_BYTES)
    text = _MONITOR_TIME.sub("", decode(data))
    if data.startswith(b"PK\x03\x04") or text.count("\0") > 1000:
        raise InputError(f"{path} is not a text file. Save it as CSV.")
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    delimiter = _delimiter([line for _, line in lines[:_SNIFFED_LINES]])
    split = [(number, _split(line, delimiter)) for number, line in lines]
    return _tabulate(path, [line for line in split if any(line[1])], text.endswith("\n"))


def _split(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        cells = line.split(delimiter)
    else:
        try:
            reader = csv.reader([line.strip()], delimiter=delimiter or " ", skipinitialspace=True)
            cells = next(reader)
        except csv.Error:
            cells = [line]
    return [cell.strip() for cell in cells]


def _is_data(cells: list[str]) -> bool:
    return any(map(is_number, cells))


def _delimiter(lines: list[str]) -> str | None:
    """The first that cuts most lines into equally many cells. None stands for spaces."""
    numeric = [line for line in lines if any(map(str.isdigit, line))]
    header_has_comma = len(numeric) == len(lines) or any(
        "," in line for line in lines if not is_number(line.strip())
    )
    for delimiter in ("\t", ";", "|", ",", None):
        rows = [cells for line in numeric if _is_data(cells := _split(line, delimiter))]
        if not rows:
            continue
        width, count = Counter(map(len, rows)).most_common(1)[0]
        # "20,9 21,5" is two numbers, and "20,9" below a header of one word is one.
        if delimiter == "," and (_spaced_numbers(rows) or (width == 2 and not header_has_comma)):
            continue
        if width > 1 and 2 * count > len(rows):
            return delimiter
    return "\t"


def _spaced_numbers(rows: list[list[str]]) -> bool:
    spaced = sum(any(re.fullmatch(r"-?\d+\s+-?\d+", cell) for cell in row) for row in rows)
    return 2 * spaced > len(rows)


def _tabulate(path: Path, lines: list[Line], ends_in_newline: bool) -> Log:
    widths = Counter(len(cells) for _, cells in lines[:5000] if _is_data(cells))
    if not widths:
        raise InputError(f"{path} has no rows of numbers. Give a log with one sample a line.")
    width = widths.most_common(1)[0][0]
    full = [cells for _, cells in lines[:5000] if len(cells) == width and _is_data(cells)]
    numeric = [i for i in range(width) if 2 * sum(is_number(row[i]) for row in full) > len(full)]

    def is_row(cells: list[str]) -> bool:
        return len(cells) == width and 2 * sum(is_number(cells[i]) for i in numeric) > len(numeric)

    start = next((i for i, (_, cells) in enumerate(lines) if is_row(cells)), None)
    if start is None:
        raise InputError(f"{path} has no column of numbers. Give a log with one sample a line.")
    names, aside = _header(lines[:start], width)
    log = Log(path, names, [], [], decimal_comma=False)
    for number, cells in lines[start:]:
        if len(cells) > width and not any(cells[width:]):
            cells = cells[:width]
        cut = number == lines[-1][0] and not ends_in_newline
        if cut and (len(cells) < width or (log.rows and log.rows[-1][-1] and not cells[-1])):
            log.notes.append(f"Line {number} of {path} is cut short, and was set aside.")
        elif cells == names or not _is_data(cells):
            aside.append(number)
        elif len(cells) == width:
            log.lines.append(number)
            log.rows.append(cells)
        elif is_number(cells[0]):
            raise InputError(
                f"{path}, line {number}: {len(cells)} cell(s), where the other rows have {width}. "
                "Correct or delete that line."
            )
        else:
            aside.append(number)
    if aside:
        shown = ", ".join(map(str, aside[:5])) + (", …" if len(aside) > 5 else "")
        log.notes.append(f"{len(aside)} line(s) of {path} hold no sample (line {shown}).")
    log.decimal_comma = any(
        shows_decimal_comma(cell) for row in log.rows[:5000] for cell in row if "," in cell
    )
    return log


def _header(above: list[Line], width: int) -> tuple[list[str], list[int]]:
    """The column names, and the numbers of the other lines above the data."""
    # A delimiter at the end of each row, but not of the header, adds an empty column.
    fitting = [line for line in above if len(line[1]) == width] or [
        line for line in above if len(line[1]) == width - 1
    ]
    if not fitting:
        return [], [number for number, _ in above]
    # A title fills fewer cells than the header, and a line of units comes after it.
    number, names = max(fitting, key=lambda line: (sum(map(bool, line[1])), -line[0]))
    names = [names[0].lstrip("# "), *names[1:]]
    return names + [""] * (width - len(names)), [other for other, _ in above if other != number]
