"""From a file to lines of cells: text with any delimiter, a plotter's pairs, or a workbook."""

import csv
import io
import re
import warnings
from collections import Counter
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from pathlib import Path

from pidrig.errors import InputError
from pidrig.logs.numbers import is_number
from pidrig.textfile import decode, read_bytes

MAX_BYTES = 128 * 2**20
MAX_LINES = 3_000_000
MAX_CELLS = 20_000_000
MONITOR_TIME = "monitor time"
_SNIFFED_LINES = 400
_STAMP = re.compile(r"(\d\d:\d\d:\d\d[.:]\d{3}) -> ?")
_VALUE = r"[-+]?(?:\d+(?:\.\d*|,\d+(?![\w:=.]))?(?:[eE][-+]?\d+)?|\.\d+|nan|inf|ovf)"
_PAIR = re.compile(
    rf"((?:[^\W\d][\w.()\[\]°%/-]* ?)+?)\s*[:=]\s*({_VALUE})(?![\d:])"
    r"(?: ?(?:°?[CFK]|%|m?s)(?![\w:=]))?"
)

Line = tuple[int, list[str]]
"""A line's number in the file, and its cells."""


@dataclass
class Lines:
    lines: list[Line]
    terminated: bool = True
    """False if the last line has no line end, and so may be cut."""
    stamps: dict[int, str] | None = None
    """The serial monitor's time of each line."""
    note: str | None = None


def read_lines(path: Path) -> Lines:
    data = read_bytes(path, "log", MAX_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return _workbook(path, data)
    text = decode(data)
    if data.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b")) or text.strip("\0").count("\0") > 1000:
        raise InputError(f"{path} is not a text file or an .xlsx workbook. Save it as CSV.")
    if text.count("\n") > MAX_LINES:
        raise _too_long(path)
    text = text.replace("\0", "").replace("\ufeff", "")
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    stamps = {}
    if " ->" in text:
        for at, (number, line) in enumerate(lines):
            if match := _STAMP.match(line):
                stamps[number] = f"{match[1][:8]}.{match[1][9:]}"
                lines[at] = number, line[match.end() :]
    sniffed = [line[:2000] for _, line in lines[:: 1 + len(lines) // _SNIFFED_LINES]]
    if 2 * sum(bool(_PAIR.match(line.lstrip("> "))) for line in sniffed) > len(sniffed):
        return Lines(_pairs(lines), text.endswith("\n"), stamps)
    delimiter = _delimiter([line for _, line in lines[:10]] + sniffed)
    if (text.count(delimiter) if delimiter else len(text) // 4) > MAX_CELLS:
        raise _too_long(path)
    if delimiter and not any(mark in text for mark in {'"', " ", "\t", "\u00a0"} - {delimiter}):
        split = [(number, line.split(delimiter)) for number, line in lines]
    else:
        split = [(number, _split(line, delimiter)) for number, line in lines]
    if delimiter is None:
        split = [_spaced(line, cells) for line, (_, cells) in zip(lines, split, strict=True)]
    return Lines([line for line in split if any(line[1])], text.endswith("\n"), stamps)


def _too_long(path: Path) -> InputError:
    return InputError(
        f"{path} is over the limit of {MAX_LINES:,} lines or {MAX_CELLS:,} cells. Shorten it."
    )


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


def _spaced(line: tuple[int, str], cells: list[str]) -> Line:
    """Between spaces, a unit in brackets belongs to the name before it."""
    if "(" in line[1] or "[" in line[1]:
        cells = (
            re.findall(r"\S+(?:\s+[(\[][^)\]]*[)\]])?", line[1]) if '"' not in line[1] else cells
        )
    return line[0], cells


def is_data(cells: list[str]) -> bool:
    return any(map(is_number, cells))


def _delimiter(lines: list[str]) -> str | None:
    """The first that cuts most lines into equally many cells. None stands for spaces."""
    numeric = [line for line in lines if any(map(str.isdigit, line))]
    header_has_comma = len(numeric) == len(lines) or any(
        "," in line for line in lines if not is_number(line.strip())
    )
    for delimiter in ("\t", ";", "|", ",", None):
        rows = [cells for line in numeric if is_data(cells := _split(line, delimiter))]
        if not rows:
            continue
        width, count = Counter(map(len, rows)).most_common(1)[0]
        # "20,9 21,5" is two numbers, and "20,9" below a header of one word is one.
        if delimiter == "," and (_spaced_numbers(rows) or (width == 2 and not header_has_comma)):
            continue
        if width > 1 and 2 * count > len(rows) and 4 * count > len(numeric):
            return delimiter
    return "\t"


def _spaced_numbers(rows: list[list[str]]) -> bool:
    spaced = sum(any(re.fullmatch(r"-?\d+(\s+-?\d+)+", cell) for cell in row) for row in rows)
    return 2 * spaced > len(rows)


def _pairs(lines: list[tuple[int, str]]) -> list[Line]:
    """The names become a header, which has no line of its own."""
    found = [(number, dict(_PAIR.findall(line[:2000]))) for number, line in lines]
    counts = Counter(name for _, pairs in found for name in pairs)
    names = [name for name, count in counts.items() if 4 * count > len(found)]
    rows = [(number, [pairs.get(name, "") for name in names]) for number, pairs in found]
    return [(0, [name.strip() for name in names]), *rows]


def _workbook(path: Path, data: bytes) -> Lines:
    """The sheet that has the most rows of numbers."""
    import zipfile

    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 4 * MAX_BYTES:
                raise _too_long(path)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # Some programs state them wrongly.
                rows = enumerate(sheet.iter_rows(values_only=True), 1)
                cells = ((number, list(map(_cell, row))) for number, row in rows)
                sheets[sheet.title] = [line for line in cells if any(line[1])]
    except InputError:
        raise
    except Exception:  # A damaged workbook fails in zipfile, in the XML parser or in openpyxl.
        raise InputError(f"{path} is not a readable .xlsx workbook. Save it as CSV.") from None
    counts = {title: sum(is_data(row) for _, row in lines) for title, lines in sheets.items()}
    title = max(counts, key=lambda one: counts[one], default="")
    lines = sheets.get(title, [])
    width = max((len(row) for _, row in lines), default=0)
    several = sum(map(bool, counts.values())) > 1
    note = (
        f"Of the sheets in {path}, '{title}' has the most rows, and was read." if several else None
    )
    return Lines([(number, row + [""] * (width - len(row))) for number, row in lines], note=note)


def _cell(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else str(value).strip()
