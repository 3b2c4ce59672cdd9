"""Building a sketch: follow its includes to its libraries, compile them all, and link."""

import re
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pidrig.toolchain import cache
from pidrig.toolchain.boards import Board
from pidrig.toolchain.build_errors import compile_error
from pidrig.toolchain.compiler import (
    Compiler,
    Scan,
    ToolError,
    Unit,
    archive,
    changed_since,
    in_parallel,
)
from pidrig.toolchain.includes import Includes
from pidrig.toolchain.libraries import Library
from pidrig.toolchain.mangling import mangle
from pidrig.toolchain.sketch import Sketch, joined

_ATTEMPTS = 3
_OVERFLOW = re.compile(r"region `(?:text|data)'")


class MissingHeaderError(Exception):
    def __init__(self, missing: tuple[str, int, str], places: list[Path]) -> None:
        self.missing, self.places = missing, places


@dataclass(frozen=True)
class Build:
    elf: Path
    libraries: list[Library]
    notes: list[str]


def build(sketch: Sketch, board: Board, libraries: Sequence[Path], keep: Sequence[str]) -> Build:
    """The ELF file may be too large for the board: that is for the caller to say, with figures."""
    compiler = Compiler(board, sketch.flags, sketch.dropped_flags)
    options = [f"-Wl,-u,{name}" for name in sorted({_symbol(one) for one in keep} - {""})]
    for _ in range(_ATTEMPTS):
        started, includes = time.time(), Includes(sketch, libraries, compiler.core_folders)
        try:
            scans = _discover(sketch, compiler, includes)
            elf = _link(sketch, compiler, _objects(sketch, compiler, includes, scans), options)
        except ToolError as error:
            raise compile_error(sketch.name, str(error), board, includes.libraries) from None
        files = {name for scan in scans.values() for name in scan.files}
        # A file that was saved meanwhile may be old in one object and new in another.
        if not changed_since((f for f in files if not f.startswith(str(cache.STORE))), started):
            break
    return Build(elf, includes.libraries, [*sketch.notes, *includes.notes])


def _symbol(expression: str) -> str:
    """The linker's name for the global that an expression starts with."""
    match = re.match(r"\s*(?:::)?(\w+(?:::\w+)*)", expression, re.ASCII)
    return mangle(match[1]) if match else ""


def _library_units(library: Library) -> list[Unit]:
    return [Unit(path, includes=tuple(library.private_includes)) for path in library.sources()]


def _discover(sketch: Sketch, compiler: Compiler, includes: Includes) -> dict[Unit, Scan]:
    """Every unit of the build. One library is added at a time, as it may change what #if does."""
    flags = tuple(sketch.source_flags)
    pending = [Unit(path, flags) for path in sketch.sources]
    if sketch.tabs:
        source = cache.folder_with("sketch.cpp", joined(sketch.tabs)) / "sketch.cpp"
        pending.insert(0, Unit(source, flags, tabs=tuple(sketch.tabs)))
    shared = list(sketch.shared_sources)
    scans: dict[Unit, Scan] = {}
    paths: dict[Unit, int] = {}

    def scan_all(units: list[Unit]) -> None:
        done = in_parallel(lambda unit: compiler.scan(unit, includes.folders), units)
        scans.update(zip(units, done, strict=True))
        paths.update(dict.fromkeys(units, len(includes.folders)))

    while pending:
        if paths.get(unit := pending[0]) != len(includes.folders):
            scan_all([unit] if unit in scans else [one for one in pending if one not in scans])
        if missing := scans[unit].missing:
            known = len(includes.libraries)
            if includes.resolve(missing[2], Path(missing[0])):
                pending += [u for new in includes.libraries[known:] for u in _library_units(new)]
                continue
            # The header may have come since, into a subfolder.
            scans[unit] = compiler.scan(unit, includes.folders, fresh=True)
            if scans[unit].missing == missing:
                raise MissingHeaderError(missing, includes.places)
            continue
        stems = {Path(name).with_suffix("") for name in scans[unit].files} if shared else set()
        pending += [Unit(path, flags) for path in shared if path.with_suffix("") in stems]
        shared = [path for path in shared if path.with_suffix("") not in stems]
        pending.pop(0)
        # In the end each is compiled with the whole path, which __has_include can tell.
        if not pending:
            scan_all(behind := [one for one in scans if paths[one] != len(includes.folders)])
            pending = [one for one in behind if scans[one].missing]
    return scans


def _objects(
    sketch: Sketch, compiler: Compiler, includes: Includes, scans: dict[Unit, Scan]
) -> list[Path]:
    """In the IDE's order, which decides the order of the constructors."""
    made = in_parallel(lambda unit: compiler.compile(unit, includes.folders, scans[unit]), scans)
    objects = dict(zip(scans, made, strict=True))
    linked: list[Path] = []
    archives: list[Path] = []
    for library in includes.libraries:
        own = [objects.pop(unit) for unit in _library_units(library) if unit in objects]
        if own and (library.archived or sketch.archive_libraries):
            archives.append(archive(own))
        else:
            linked += own

    def place(unit: Unit) -> tuple[bool, bool, bool, str]:
        path = unit.tabs[0].with_suffix(".ino.cpp") if unit.tabs else unit.source
        return path.parent != sketch.folder, path.suffix != ".S", path.suffix != ".c", str(path)

    return [*(objects[unit] for unit in sorted(objects, key=place)), *linked, *archives]


def _link(sketch: Sketch, compiler: Compiler, objects: list[Path], options: list[str]) -> Path:
    inputs = [*objects, compiler.core()]
    try:
        return compiler.link(sketch.name, inputs, options)
    except ToolError as error:
        if not _OVERFLOW.search(str(error)):
            raise
    return compiler.link(sketch.name, inputs, [*options, "-Wl,--noinhibit-exec"])
