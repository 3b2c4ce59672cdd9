"""Arduino libraries: where they are, what they consist of, and which one provides a header."""

import json
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pidrig.errors import InputError
from pidrig.textfile import read_text
from pidrig.toolchain.sketch import entries, files_in

HEADERS = (".h", ".hpp", ".hh")
_SKETCHBOOKS = ("Arduino", "Documents/Arduino", "sketchbook", "snap/arduino/current/Arduino")
# Where Arduino IDE 2 and IDE 1 note a sketchbook that was moved.
_PREFERENCES = (
    (".arduinoIDE/arduino-cli.yaml", r"^\s+user:\s*(.+)"),
    (".arduino15/arduino-cli.yaml", r"^\s+user:\s*(.+)"),
    (".arduino15/preferences.txt", r"^sketchbook\.path=(.+)"),
)


@dataclass(frozen=True)
class Library:
    folder: Path
    include: Path
    name: str
    version: str
    architectures: tuple[str, ...]
    archived: bool  # Only the files that the sketch calls are linked.

    @property
    def for_avr(self) -> bool:
        return bool({"*", "avr"} & set(self.architectures))

    @property
    def private_includes(self) -> list[Path]:
        utility = self.folder / "utility"
        return [utility] if self.include == self.folder and utility.is_dir() else []

    def sources(self) -> list[Path]:
        if self.include == self.folder:
            return [*files_in(self.folder), *files_in(self.folder / "utility")]
        return files_in(self.folder / "src", depth=16)


def _description(folder: Path) -> dict[str, str]:
    found: dict[str, str] = {}
    with suppress(InputError, ValueError, TypeError, KeyError):
        manifest = json.loads(read_text(folder / "library.json", "manifest", 2**20))
        found = {key: str(manifest[key]) for key in ("name", "version") if key in manifest}
    with suppress(InputError):
        for line in read_text(folder / "library.properties", "manifest", 2**20).splitlines():
            key, _, value = line.partition("=")
            found[key.strip()] = value.strip()
    return found


def library_at(folder: Path) -> Library | None:
    candidates = [folder / "src", folder, folder / "include"]
    if not os.path.isfile(folder / "library.properties"):  # noqa: PTH113 (never raises)
        candidates.insert(0, folder)
    include = next((one for one in candidates if files_in(one, HEADERS)), None)
    if not include:
        return None
    about = _description(folder)
    return Library(
        folder,
        include,
        about.get("name") or folder.name,
        about.get("version", ""),
        tuple(re.split(r"[\s,]+", about.get("architectures", "").lower() or "*")),
        about.get("dot_a_linkage") == "true",
    )


def libraries_in(place: Path) -> list[Library]:
    """`place` is one library, or a folder of them, perhaps with a stray header beside them."""
    itself = library_at(place)
    if itself and (itself.include != place or _description(place)):
        return [itself]
    inside = (path for path in entries(place) if path.name not in ("utility", "examples"))
    return [library for library in (itself, *map(library_at, inside)) if library]


def sketchbook_folders() -> list[Path]:
    home, books = Path.home(), [os.environ.get("ARDUINO_DIRECTORIES_USER", "")]
    for name, pattern in _PREFERENCES:
        with suppress(InputError):
            text = read_text(home / name, "preferences", 2**20)
            books += [book.strip("'\" ") for book in re.findall(pattern, text, re.M)]
    folders = [home / book / "libraries" for book in (*books, *_SKETCHBOOKS) if book]
    # IDE 2 keeps Servo, LiquidCrystal and its other built-in libraries here.
    return [folder for folder in (*folders, home / ".arduino15/libraries") if folder.is_dir()]


def ranked(header: str, candidates: Sequence[Library]) -> list[Library]:
    """The IDE's preference: made for the AVR, then named like the header, then found first."""

    def plain(name: str) -> str:
        return re.sub(r"[^a-z0-9]", "_", name.lower())

    stem = plain(Path(header).stem)

    def rank(library: Library) -> tuple[bool, int]:
        folder = plain(library.folder.name)
        likeness = [
            stem in (folder, plain(library.name)),
            folder in (f"{stem}_master", f"{stem}_main"),
            folder.startswith(stem),
            folder.endswith(stem),
            stem in folder,
            True,
        ]
        return not library.for_avr, likeness.index(True)

    return sorted(candidates, key=rank)
