"""Numbers as a sketch's source spells them, and that source with other numbers in their place.

This reads text, and does not parse C++. So a caller checks each number against a run.
"""

import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pidrig.errors import InputError
from pidrig.toolchain.sketch import entries, files_in, text_and_code

HEADERS = (".h", ".hpp")
MOST_HOPS = 3
"""From a name to the one that it is given, and so on, until there is a number."""
_NUMBER = re.compile(r"\s*\(?\s*[-+]?((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)[fFlL]?\s*\)?\s*")
_NAME = re.compile(r"\s*(?:\w+\.)*([A-Za-z_]\w*)\s*(?:\[[^]]*\]\s*)?")
_GIVEN = re.compile(
    r"^[ \t]*#[ \t]*define[ \t]+(\w+)[ \t]+([^\n]+)"
    r"|\b([A-Za-z_]\w*)\s*(?:\[\w*\]\s*)?=(?!=)\s*(\{[^{}]*\}|[^,;{}]+)",
    re.M,
)
_WHOLE_TYPE = re.compile(r"\b(?:int|long|short|byte|char|word|unsigned|u?int\d+_t)\b[^;(){}]*$")
_COPIED_FOLDERS = ("src", "include", "lib", "libraries")
_COPIED = re.compile(r".*\.(?:ino|pde|[chS]|[chti]pp|cc|cxx|hh|in[cil]|properties|json)", re.I)


@dataclass(frozen=True)
class Piece:
    """Of a file's code."""

    file: Path
    start: int
    text: str


@dataclass(frozen=True)
class Literal:
    file: Path
    start: int
    text: str
    """Without its sign and its suffix."""
    whole: bool
    """It is the value of an integer."""

    @property
    def value(self) -> float:
        return float(self.text)

    def spelt(self, value: float) -> str:
        """With a point if it had one, as 3 and 3.0 divide differently."""
        text = f"{value:.0f}" if value % 1 == 0 else f"{value:.7g}"
        return text + ".0" * (text.isdigit() and not self.text.isdigit())


@dataclass(frozen=True)
class Edit:
    """A line of the source as it should be."""

    file: Path
    line: int
    text: str


class Source:
    def __init__(self, files: Iterable[str]) -> None:
        """A header that has only macros is in no debug information, so those nearby count too."""
        paths = [Path(file) for file in files]
        homes = {one for path in paths for one in (path.parent, path.parent.parent / "include")}
        paths += [header for home in sorted(homes) for header in files_in(home, HEADERS)]
        self._texts: dict[Path, tuple[str, str]] = {}
        for path in paths:
            with suppress(InputError):
                self._texts[path.resolve()] = text_and_code(path)
        self._given: dict[str, list[Piece]] = {}
        for file, (_, code) in self._texts.items():
            for match in _GIVEN.finditer(code):
                name, value = (1, 2) if match[1] else (3, 4)
                piece = Piece(file, match.start(value), match[value])
                self._given.setdefault(match[name], []).append(piece)

    def names(self) -> list[str]:
        """Each word that may be one, such as `kp` or `cfg.kp`."""
        words = (re.findall(r"\b[A-Za-z_]\w*(?:\.\w+)*", code) for _, code in self._texts.values())
        return [*dict.fromkeys(word for some in words for word in some)]

    def calls(self, pattern: str) -> Iterator[list[Piece]]:
        """The arguments in each bracket that follows the pattern."""
        for file, (_, code) in self._texts.items():
            for match in re.finditer(rf"(?:{pattern})\s*[({{]", code):
                yield [*_split(Piece(file, match.end(), code[match.end() : match.end() + 1000]))]

    def given_to(self, name: str, hops: int = MOST_HOPS) -> Iterator[Literal]:
        """The numbers that a variable, a constant or a macro of this name is given anywhere."""
        own = _NAME.fullmatch(name.rpartition("::")[2].partition(":")[0])
        for piece in self._given.get(own[1], []) if own else []:
            listed = Piece(piece.file, piece.start + 1, piece.text[1:])
            for one in _split(listed) if piece.text.startswith("{") else [piece]:
                yield from self.behind(one, hops)

    def behind(self, piece: Piece, hops: int = MOST_HOPS) -> Iterator[Literal]:
        """The number that this is, or those that it names."""
        if number := _NUMBER.fullmatch(piece.text):
            before = self._texts[piece.file][1][: piece.start].rpartition("\n")[2]
            whole = bool(_WHOLE_TYPE.search(before))
            yield Literal(piece.file, piece.start + number.start(1), number[1], whole)
        elif hops:
            yield from self.given_to(piece.text, hops - 1)

    def _changed(self, values: Mapping[Literal, float]) -> dict[Path, str]:
        texts = {one.file: self._texts[one.file][0] for one in values}
        for one in sorted(values, key=lambda one: -one.start):
            text, end = texts[one.file], one.start + len(one.text)
            texts[one.file] = text[: one.start] + one.spelt(values[one]) + text[end:]
        return texts

    def edits(self, values: Mapping[Literal, float]) -> list[Edit]:
        texts = self._changed(values)
        places = {(one.file, self._texts[one.file][0].count("\n", 0, one.start)) for one in values}
        return [
            Edit(file, line + 1, _readable(texts[file].split("\n")[line]))
            for file, line in sorted(places)
        ]

    def copy(self, home: Path, to: Path, values: Mapping[Literal, float]) -> None:
        """The sources of the sketch or project in `home`, with these numbers changed."""
        to.mkdir(parents=True)
        for path in entries(home):
            if path.is_dir() and path.name.lower() in _COPIED_FOLDERS:
                shutil.copytree(path, to / path.name, ignore=shutil.ignore_patterns(".*"))
            elif path.is_file() and _COPIED.fullmatch(path.name):
                shutil.copyfile(path, to / path.name)
        for file, text in self._changed(values).items():
            if file.is_relative_to(home) and (copied := to / file.relative_to(home)).is_file():
                copied.unlink()  # It may be read-only, as the original is.
                copied.write_bytes(text.encode("latin-1"))


def _split(piece: Piece) -> Iterator[Piece]:
    """At the commas, up to the bracket that closes the list."""
    depth, start = 0, 0
    for match in re.finditer(r"[][(){},]", piece.text):
        if not depth and match[0] in ",)}":
            yield Piece(piece.file, piece.start + start, piece.text[start : match.start()])
            start = match.end()
        depth += (match[0] in "([{") - (match[0] in ")]}")
        if depth < 0:
            return


def _readable(line: str) -> str:
    text = " ".join(line.encode("latin-1").decode(errors="replace").split())
    return "".join(filter(str.isprintable, text))
