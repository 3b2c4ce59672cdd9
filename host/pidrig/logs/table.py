"""A log as a table of cells: its header, its rows, and the lines that are not data."""

import gc
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pidrig.errors import InputError, suggest
from pidrig.logs.lines import MONITOR_TIME, Line, Lines, is_data, read_lines
from pidrig.logs.numbers import NumberError, is_number, parse_numbers, shows_decimal_comma

_UNIT = re.compile(r"\s*[(\[](.*)[)\]]\s*$")
_NO_VALUE = re.compile(r"|-+|[-+]?(nan|inf|infinity|ovf)|n/?a|null|none|#.*", re.IGNORECASE)
_SNIFFED_ROWS = 5000


def listed(lines: Sequence[int]) -> str:
    return "line " + ", ".join(map(str, lines[:5])) + (", …" if len(lines) > 5 else "")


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
    kept: Sequence[int] = ()
    """In a thinned log, the place of each row in the whole one."""

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def title(self, position: int) -> str:
        name = self.names[position] if self.names else ""
        return f"column {position + 1}" + (f" '{name[:40]}'" if name else "")

    def unit(self, position: int) -> str:
        match = _UNIT.search(self.names[position]) if self.names else None
        return match[1].strip() if match else ""

    def thinned(self, most: int) -> "Log":
        stride = 1 + len(self.rows) // most
        kept = range(0, len(self.rows), stride)
        return replace(self, lines=self.lines[::stride], rows=self.rows[::stride], kept=kept)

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

    def numbers(self, position: int, gaps: bool = False, sure: bool = True) -> NDArray[np.float64]:
        """With `gaps`, a cell with no number is NaN. Unless `sure`, a doubtful comma is decimal."""
        cells = [row[position] for row in self.rows]
        try:
            return parse_numbers(cells, self.decimal_comma or not sure, gaps)
        except NumberError as error:
            raise InputError(
                f"{self.path}, line {self.lines[error.position]}, column {position + 1}: cannot "
                f"read '{cells[error.position][:40]}', as {error}."
            ) from None


def read_log(path: Path) -> Log:
    # Millions of small lists, and no cycle among them: the collector would triple the time.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return _tabulate(path, read_lines(path))
    finally:
        if collecting:
            gc.enable()


def _tabulate(path: Path, source: Lines) -> Log:
    lines = source.lines
    width, start = _find_rows(path, lines)
    names, aside = _header(lines[:start], width)
    log = Log(path, names, [], [], decimal_comma=False, notes=[source.note] if source.note else [])
    if not source.terminated and len(lines) - start > 1 and _is_cut(lines, width):
        log.notes.append(f"Line {lines.pop()[0]} of {path} may be cut short, and was set aside.")
    for number, cells in lines[start:]:
        if len(cells) > width and not any(cells[width:]):
            cells = cells[:width]
        if not (cells[0].isdigit() or is_data(cells)) or cells == names:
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
        log.notes.append(f"{len(aside)} line(s) of {path} hold no sample ({listed(aside)}).")
    if not log.rows:
        raise InputError(f"{path} has no rows of numbers. Give a log with one sample a line.")
    log.decimal_comma = any(
        shows_decimal_comma(cell)
        for row in log.rows[:: 1 + len(log.rows) // _SNIFFED_ROWS]
        for cell in row
        if "," in cell
    )
    if source.stamps:
        log.names = [*(names or [""] * width), MONITOR_TIME]
        for number, row in zip(log.lines, log.rows, strict=True):
            row.append(source.stamps.get(number, ""))
    return log


def _find_rows(path: Path, lines: list[Line]) -> tuple[int, int]:
    """How many cells a row has, and which of the lines is the first."""
    sniffed = [cells for _, cells in lines[:_SNIFFED_ROWS] if is_data(cells)]
    if not sniffed:
        raise InputError(f"{path} has no rows of numbers. Give a log with one sample a line.")
    width = Counter(map(len, sniffed)).most_common(1)[0][0]
    full = [cells for cells in sniffed if len(cells) == width]
    numeric = [i for i in range(width) if 2 * sum(is_number(row[i]) for row in full) > len(full)]
    for start, (_, cells) in enumerate(lines):
        if len(cells) >= width and not any(cells[width:]):
            numbers = sum(is_number(cells[i]) for i in numeric)
            lacking = sum(bool(_NO_VALUE.fullmatch(cells[i])) for i in numeric)
            if 2 * numbers > len(numeric) or (numbers and numbers + lacking == len(numeric)):
                return width, start
    raise InputError(f"{path} has no column of numbers. Give a log with one sample a line.")


def _is_cut(lines: list[Line], width: int) -> bool:
    """Whether the last line lacks cells, or its last number is the start of a longer one."""
    last, earlier = lines[-1][1], [cells[-1] for _, cells in lines[-21:-1]]
    if len(last) < width or (earlier[-1] and not last[-1]):
        return True
    if len(earlier) < 20 or not all(map(is_number, earlier)):
        return False
    shapes = {len(re.split(r"[.,]", cell + ".")[1]) for cell in earlier}
    decimals = len(re.split(r"[.,]", last[-1] + ".")[1])
    if shapes != {0}:
        return len(shapes) == 1 and decimals < min(shapes)
    return len(last[-1]) < min(map(len, earlier)) and earlier[-1].startswith(last[-1])


def _header(above: list[Line], width: int) -> tuple[list[str], list[int]]:
    """The column names, and the numbers of the other lines above the data."""
    # A delimiter at the end of each row, but not of the header, adds an empty column.
    above = [
        (number, cells[1:] if cells[0] == "#" and len(cells) > width else cells)
        for number, cells in above
    ]
    above_text = [line for line in above if 2 * sum(map(is_number, line[1])) < width]
    fitting = [
        line for line in above_text if len(line[1]) >= width and not any(line[1][width:])
    ] or [line for line in above_text if len(line[1]) == width - 1 > 1]
    if not fitting:
        return [], [number for number, _ in above]
    units = fitting.pop() if len(fitting) > 1 and _are_units(fitting[-1][1]) else (-1, [])
    # A title fills fewer cells than the header, and boot text comes before it.
    number, names = max(fitting, key=lambda line: (sum(map(bool, line[1])), line[0]))
    names = [names[0].lstrip("# "), *names[1:width]]
    names += [""] * (width - len(names))
    for position, unit in enumerate(units[1][:width]):
        names[position] += f" ({unit.strip('()[]')})" if unit else ""
    return names, [other for other, _ in above if other not in (number, units[0])]


def _are_units(cells: list[str]) -> bool:
    known = r"[(\[].*[)\]]|[mu\u00b5]?s|sec|seconds|min|h|%|percent|(deg|°) ?[CF]|[CFKVW]|counts|-"
    units = [bool(re.fullmatch(known, cell)) for cell in cells if cell]
    return 2 * sum(units) > len(units)
