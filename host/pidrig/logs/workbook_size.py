"""A workbook's limits, checked by counting its XML. Reading it takes 30 times as long."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median_low

from pidrig.logs.limits import MAX_BYTES, MAX_CELLS, MAX_COLUMNS, MAX_LINE_LENGTH, MAX_LINES, check

MAX_UNPACKED_MB = 4 * MAX_BYTES // 2**20
MAX_PARTS = 10_000
MAX_OTHER_TAGS = 300_000
WITH_THE_EMPTY = "cells, with the empty ones between"
_TAGS_OF_A_CELL, _TAGS_OF_A_ROW, _TAGS_OF_A_TEXT = 6, 2, 4
_UNREAD_PARTS = ("/charts/", "/drawings/", "/media/", "/pivot", "/external", "/calcChain")
_ROOT = re.compile(rb"<(\w{1,20}:)?(worksheet|sst)\b")
_COLUMN = re.compile(rb' r="([A-Z]{1,3})\d')


@dataclass
class _Counts:
    rows: int = 0
    cells: int = 0
    texts: int = 0
    tags: int = 0

    def check(self, path: Path) -> None:
        check(path, self.rows, MAX_LINES, "lines")
        check(path, self.cells, MAX_CELLS, "cells")
        check(path, self.texts, MAX_LINES, "different texts")
        usual = _TAGS_OF_A_CELL * self.cells + _TAGS_OF_A_ROW * self.rows
        usual += _TAGS_OF_A_TEXT * self.texts
        check(path, self.tags - usual, MAX_OTHER_TAGS, "XML tags that are not cells")


def check_size(path: Path, data: bytes) -> None:
    check(path, data.count(b"PK\x01\x02"), MAX_PARTS, "parts")
    counts = _Counts()
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
        check(path, -(-unpacked // 2**20), MAX_UNPACKED_MB, "MB when unpacked")
        for part in archive.infolist():
            if not any(folder in part.filename for folder in _UNREAD_PARTS):
                _count(path, _blocks(path, archive, part), counts)


def _count(path: Path, blocks: Iterator[bytes], counts: _Counts) -> None:
    root, rows, in_one_row, width = None, 0, 0, 0
    for block in blocks:
        root = root or _ROOT.search(block, 0, 1000)
        prefix = (root[1] or b"") if root else b""
        if root and root[2] == b"sst":
            counts.texts += block.count(b"<%bsi>" % prefix)
        elif root:
            new_rows, cells = block.count(b"<%brow" % prefix), block.count(b"<%bc" % prefix)
            in_one_row = 0 if new_rows else in_one_row + cells
            width = width or _usual_width(block.split(b"</%brow>" % prefix)[:-1])
            rows += new_rows
            counts.rows += new_rows
            counts.cells += cells
        counts.tags += block.count(b"<")
        counts.check(path)
        check(path, in_one_row, MAX_COLUMNS, "columns")
        check(path, width * rows, MAX_CELLS, WITH_THE_EMPTY)


def _usual_width(rows: list[bytes]) -> int:
    """By the letters of each row's last cell."""
    lasts = [letters[-1] for row in rows if (letters := _COLUMN.findall(row))]
    widths = [sum((c - 64) * 26**at for at, c in enumerate(last[::-1])) for last in lasts]
    return median_low(widths or [0])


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
