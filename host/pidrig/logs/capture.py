"""A log's text, as the formats look at it: a sample to tell it by, and then all its lines."""

import re
from collections.abc import Iterator
from pathlib import Path

from pidrig.errors import InputError
from pidrig.logs.limits import MAX_CELLS, MAX_LINE_LENGTH, MAX_LINES, check
from pidrig.logs.stamps import stamp_of

_SNIFFED_LINES = 400
_SNIFFED_LENGTH = 2000
_BLOCK = 2**20
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,20}[mK]")


class Capture:
    def __init__(self, path: Path, text: str) -> None:
        check(path, text.count("\n"), MAX_LINES, "lines")
        self.path = path
        self.text = text = text.replace("\0", "").replace("\ufeff", "")
        self._lines = lines = text.split("\n")
        self.last_line = len(lines)
        if max(map(len, lines)) > MAX_LINE_LENGTH:
            number = next(n for n, line in enumerate(lines, 1) if len(line) > MAX_LINE_LENGTH)
            raise InputError(
                f"{path}, line {number}: over the limit of {MAX_LINE_LENGTH:,} characters. "
                "Give a log with one sample a line."
            )
        filled = list(filter(str.strip, lines))
        self.filled_lines = len(filled)
        head, spread = (
            [_COLOUR.sub("", line[:_SNIFFED_LENGTH]) for line in some]
            for some in (filled[:10], filled[:: 1 + len(filled) // _SNIFFED_LINES])
        )
        self._stamp = stamp_of(spread + filled[-1:])
        self.stamps: dict[int, str] = {}
        """Filled as `lines` goes through them."""
        self.head, self.sample = (
            [rest for line in some if (rest := self._unstamped(line)).strip()]
            for some in (head, spread)
        )

    def _unstamped(self, line: str) -> str:
        found = self._stamp(line) if self._stamp else None
        return found[1] if found else line

    def check_cells(self, marks: str | None, between: bool = False) -> None:
        """By counting the marks in each cell or `between` two, or with None the words."""
        text, count = self.text, 0
        if marks:
            count = sum(map(text.count, marks)) + between * self.filled_lines
        elif len(text) > 2 * MAX_CELLS:
            for start in range(0, len(text), _BLOCK):
                count += len(text[start : start + _BLOCK].split())
                if count > MAX_CELLS + 3 * self.last_line:
                    break
        # A timestamp has up to 3 colons or words.
        in_stamps = 3 * self.last_line if self._stamp and (marks is None or ":" in marks) else 0
        check(self.path, count - in_stamps, MAX_CELLS, "cells")

    def lines(self) -> Iterator[tuple[int, str]]:
        """Those that are not blank, with their numbers. Once only: each is let go of in turn."""
        coloured, stamp, lines = "\x1b" in self.text, self._stamp, self._lines
        self.text = ""
        for at, line in enumerate(lines):
            lines[at] = ""
            if coloured:
                line = _COLOUR.sub("", line)
            if stamp and (found := stamp(line)):
                self.stamps[at + 1], line = found
            if line.strip():
                yield at + 1, line
