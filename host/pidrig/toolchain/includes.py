"""Finding what an #include asks for: a library, or a file whose name differs in case."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from pidrig.toolchain import cache
from pidrig.toolchain.building import LIBRARY
from pidrig.toolchain.libraries import (
    Library,
    libraries_in,
    library_at,
    ranked,
    sketchbook_folders,
)
from pidrig.toolchain.sketch import Sketch, entries
from pidrig.toolchain.system import ARDUINO_CORE

_AVR_LIBC = Path("/usr/lib/avr/include")


def _any_case(folder: Path, header: str) -> Path | None:
    """The file that Windows would open."""
    path = folder
    for part in header.replace("\\", "/").split("/"):
        alike = (entry for entry in entries(path) if entry.name.lower() == part.lower())
        path = path / part if os.path.exists(path / part) else next(alike, path / part)  # noqa: PTH110
    return path if os.path.isfile(path) else None  # noqa: PTH113 (never raises)


class Includes:
    """The include path of a build, which grows with each header that the compiler misses."""

    def __init__(self, sketch: Sketch, given: Sequence[Path], core: Sequence[Path]) -> None:
        self._sketch = sketch
        self._tried: set[str] = set()
        # A library's example builds with that library, installed or not.
        around = (p.parent for p in sketch.folder.parents if p.name.lower() == "examples")
        places = (
            *given,
            *sketch.library_folders,
            *(folder for folder in around if library_at(folder)),
            *sketchbook_folders(),
            ARDUINO_CORE / "libraries",
            LIBRARY.parent,
        )
        self.places = list(dict.fromkeys(places))
        self.folders = [*core, *sketch.includes]
        self.libraries: list[Library] = []
        self.notes: list[str] = []

    @cached_property
    def installed(self) -> list[Library]:
        found = dict.fromkeys(library for place in self.places for library in libraries_in(place))
        ignored = set(self._sketch.ignored_libraries)
        return [library for library in found if not {library.name, library.folder.name} & ignored]

    def resolve(self, header: str, includer: Path) -> bool:
        """Whether the path could be extended to provide the header."""
        if header in self._tried:
            return False
        self._tried.add(header)
        offers = {
            library: file
            for library in self.installed
            if (file := _any_case(library.include, header)) and file != includer
        }
        if exact := [one for one, file in offers.items() if file == one.include / header]:
            self._take(header, exact)
            return True
        for folder in (includer.parent, self._sketch.folder, *self.folders, _AVR_LIBC):
            file = _any_case(folder, header)
            if file and file != includer and not file.is_relative_to(cache.STORE):
                self._alias(header, includer, file)
                return True
        if offers:
            self._alias(header, includer, offers[self._take(header, list(offers))])
        return bool(offers)

    def _take(self, header: str, candidates: list[Library]) -> Library:
        best, *others = ranked(header, candidates)
        if best not in self.libraries:
            self.libraries.append(best)
            self.folders.append(best.include)
        if others:
            unused = ", ".join(str(library.folder) for library in others)
            self.notes.append(f"{header} is taken from {best.folder}, and not from {unused}.")
        return best

    def _alias(self, header: str, includer: Path, file: Path) -> None:
        # The header's name may climb out of its folder, so that folder lies deep enough.
        depth = "up/" * header.count("../")
        text = b'#include "' + os.fsencode(file) + b'"\n'
        folder = cache.folder_with(os.path.normpath(depth + header.lstrip("/")), text) / depth
        folder.mkdir(parents=True, exist_ok=True)
        self.folders.append(folder)
        if not file.as_posix().endswith(header):
            self.notes.append(
                f"{includer.name} includes {header}, which is taken to mean {file}. "
                "The Arduino IDE accepts that spelling on Windows, but not on Linux."
            )
