"""An .xlsx workbook."""

import io
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from pathlib import Path

from pidrig.errors import InputError
from pidrig.logs.cells import Line, Lines, is_data, listed
from pidrig.logs.limits import LONGEST_NAME, MAX_CELLS, MAX_LINES, check
from pidrig.logs.workbook_size import WITH_THE_EMPTY, check_size

# A column with fewer cells than this share of the rows is stray, if empty ones stand before it.
_STRAY = 0.01


def workbook(path: Path, data: bytes) -> Lines:
    """The sheet that has the most rows of numbers."""
    try:
        check_size(path, data)
        import openpyxl  # Late: it takes longer to load than a count takes.

        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            sheets, budget = {}, _Budget(path)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # Some programs state them wrongly.
                sheets[sheet.title] = list(budget.lines(sheet.iter_rows(values_only=True)))
    except (InputError, MemoryError):
        raise
    except Exception:  # A damaged workbook fails in zipfile, in the XML parser or in openpyxl.
        raise InputError(f"{path} is not a readable .xlsx workbook. Save it as CSV.") from None
    counts = {title: sum(is_data(row) for _, row in lines) for title, lines in sheets.items()}
    title = max(counts, key=lambda one: counts[one], default="")
    lines = _squared(path, sheets.get(title, []))
    if sum(map(bool, counts.values())) > 1:
        name = title[:LONGEST_NAME]
        lines.notes.append(f"Of the sheets in {path}, '{name}' has the most rows, and was read.")
    return lines


class _Budget:
    """Empty rows and cells take no room in the file, so only reading shows how many there are."""

    def __init__(self, path: Path) -> None:
        self._path, self._rows, self._cells = path, 0, 0

    def lines(self, rows: Iterable[tuple[object, ...]]) -> Iterator[Line]:
        for number, row in enumerate(rows, 1):
            self._rows += 1
            if self._rows > MAX_LINES or len(row):
                self._cells += len(row)
                check(self._path, self._rows, MAX_LINES, "lines")
                check(self._path, self._cells, MAX_CELLS, WITH_THE_EMPTY)
            if row.count(None) < len(row):
                cells = ["" if value is None else _cell(value) for value in row]
                while cells and not cells[-1]:
                    cells.pop()
                if cells:
                    yield number, cells


def _squared(path: Path, lines: list[Line]) -> Lines:
    """With equally many cells in each line, and without stray ones far to the right."""
    filled = Counter(at for _, row in lines for at, cell in enumerate(row) if cell)
    least = max(1, _STRAY * len(lines))
    width = max((at + 1 for at, count in filled.items() if count > least), default=0)
    while width in filled:
        width += 1
    check(path, width * len(lines), MAX_CELLS, "cells")
    stray = [number for number, row in lines if len(row) > width]
    for _, row in lines:
        row[width:] = []
        row += [""] * (width - len(row))
    notes = [f"Stray cells to the right of the table in {path} were set aside ({listed(stray)})."]
    return Lines(
        [line for line in lines if any(line[1])], may_be_cut=False, notes=notes * bool(stray)
    )


def _cell(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value)[:LONGEST_NAME].strip()
