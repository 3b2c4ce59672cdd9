"""An .xlsx workbook. Its XML is counted first, as reading it takes a hundred times as long."""

import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from pathlib import Path
from statistics import median_low

from pidrig.errors import InputError
from pidrig.logs.cells import Line, Lines, is_data, listed
from pidrig.logs.limits import LONGEST_NAME, MAX_BYTES, MAX_CELLS, MAX_LINE_LENGTH, MAX_LINES, check

MAX_UNPACKED_MB = 4 * MAX_BYTES // 2**20
MAX_PARTS = 10_000
MAX_OTHER_TAGS = 300_000
_TAGS_OF_A_CELL, _TAGS_OF_A_ROW, _TAGS_OF_A_TEXT = 6, 2, 4
_UNREAD_PARTS = ("/charts/", "/drawings/", "/media/", "/pivot", "/external", "/calcChain")
_ROOT = re.compile(rb"<(\w{1,20}:)?(worksheet|sst)\b")
_SNIFFED_ROWS = 1000
# A column with fewer cells than this share of the rows is stray, if empty ones stand before it.
_STRAY = 0.01


def workbook(path: Path, data: bytes) -> Lines:
    """The sheet that has the most rows of numbers."""
    try:
        rows = _count_rows(path, data)
        import openpyxl  # Late: it takes longer to load than a count takes.

        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            sheets, budget = {}, _Budget(path, rows)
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


def _count_rows(path: Path, data: bytes) -> int:
    """Those of the longest sheet. Every limit that a count can show is checked on the way."""
    check(path, data.count(b"PK\x01\x02"), MAX_PARTS, "parts")
    rows = cells = texts = tags = longest = 0
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
        check(path, -(-unpacked // 2**20), MAX_UNPACKED_MB, "MB when unpacked")
        for part in archive.infolist():
            if any(folder in part.filename for folder in _UNREAD_PARTS):
                continue
            root, before = None, rows
            for block in _blocks(path, archive, part):
                root = root or _ROOT.search(block, 0, 1000)
                opening = b"<" + (root[1] or b"") if root else b""
                if root and root[2] == b"sst":
                    texts += block.count(opening + b"si>")
                elif root:
                    rows += block.count(opening + b"row")
                    cells += block.count(opening + b"c")
                tags += block.count(b"<")
                usual = _TAGS_OF_A_CELL * cells + _TAGS_OF_A_ROW * rows + _TAGS_OF_A_TEXT * texts
                check(path, rows, MAX_LINES, "lines")
                check(path, cells, MAX_CELLS, "cells")
                check(path, texts, MAX_LINES, "different texts")
                check(path, tags - usual, MAX_OTHER_TAGS, "XML tags that are not cells")
            longest = max(longest, rows - before)
    return longest


def _blocks(path: Path, archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> Iterator[bytes]:
    if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile  # The others cannot be unpacked a block at a time.
    with archive.open(part) as file:
        while block := file.read(MAX_LINE_LENGTH):
            if b"<!ENTITY" in block[:10_000]:
                raise zipfile.BadZipFile
            if b"<" not in block:
                check(path, len(block) + 1, MAX_LINE_LENGTH, "characters in a cell")
            yield block


class _Budget:
    """Empty rows and cells take no room in the file, so only reading shows how many there are."""

    def __init__(self, path: Path, longest: int) -> None:
        self._path, self._longest, self._rows, self._cells = path, longest, 0, 0

    def lines(self, rows: Iterable[tuple[object, ...]]) -> Iterator[Line]:
        widths = []
        for number, row in enumerate(rows, 1):
            self._rows += 1
            if self._rows > MAX_LINES or len(row):
                self._cells += len(row)
                check(self._path, self._rows, MAX_LINES, "lines")
                check(self._path, self._cells, MAX_CELLS, "cells, with the empty ones between")
            if row.count(None) < len(row):
                cells = ["" if value is None else _cell(value) for value in row]
                while cells and not cells[-1]:
                    cells.pop()
                if cells:
                    yield number, cells
                widths.append(len(row))
                if len(widths) == _SNIFFED_ROWS and self._rows == number:
                    check(self._path, median_low(widths) * self._longest, MAX_CELLS, "cells")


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
    return Lines([line for line in lines if any(line[1])], notes=notes * bool(stray))


def _cell(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value)[:LONGEST_NAME].strip()
