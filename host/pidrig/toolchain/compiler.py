"""Compiling with the Arduino IDE's flags, and only what has changed.

An object file is named for its preprocessed text, and compiled from that very text. So a file that
is saved during a build cannot leave an object under the wrong name.
"""

import json
import os
import re
import shutil
import subprocess
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from filelock import FileLock

from pidrig.errors import BoardError
from pidrig.toolchain import cache
from pidrig.toolchain.boards import CLOCK_HZ, Board
from pidrig.toolchain.building import SETUP, require
from pidrig.toolchain.prototypes import add_prototypes
from pidrig.toolchain.sketch import entries, files_in, quoted
from pidrig.toolchain.system import ARDUINO_CORE

_In = TypeVar("_In")
_Out = TypeVar("_Out")

_CORE = ARDUINO_CORE / "cores/arduino"
# With gcc 5.4, the IDE's plain -g gives stabs, which have no types under LTO.
_DEBUG = "-gdwarf-2"
_OPTIMISE = ["-Os", "-w", "-ffunction-sections", "-fdata-sections", "-flto"]
_CPP = ["-std=gnu++11", "-fpermissive", "-fno-exceptions", "-fno-threadsafe-statics"]
# The language before and after preprocessing, and its flags.
_LANGUAGES = {
    ".S": ("assembler-with-cpp", "assembler", ["-flto"]),
    ".c": ("c", "cpp-output", [*_OPTIMISE, "-std=gnu11", "-fno-fat-lto-objects"]),
    ".cpp": ("c++", "c++-cpp-output", [*_OPTIMISE, *_CPP, "-Wno-error=narrowing"]),
}
_LINK_ONLY = ("-Wl,", "-l", "-L")
_MARKER = re.compile(rb'^# \d+ "([^<](?:\\.|[^"\\])*)"', re.M)
_MISSING = re.compile(r"^(.+?):(\d+):\d+: fatal error: (.+): No such file or directory$", re.M)
# The coarsest file times are FAT's.
_FILE_TIME_STEP = 2.0


class ToolError(Exception):
    """The compiler or linker refused. The argument is what it printed."""


@dataclass(frozen=True)
class Unit:
    source: Path
    flags: tuple[str, ...] = ()
    includes: tuple[Path, ...] = ()
    tabs: tuple[Path, ...] = ()  # Those that `source` was joined from.


@dataclass(frozen=True)
class Scan:
    """What the preprocessor made of a unit."""

    key: str
    files: dict[str, str]  # Each file that it read, and its digest.
    missing: tuple[str, int, str] | None  # The file, line and header of the #include that failed.
    text: bytes | None = None  # Not kept between builds.


def in_parallel(work: Callable[[_In], _Out], items: Iterable[_In]) -> list[_Out]:
    pool = ThreadPoolExecutor(os.cpu_count())
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def changed_since(files: Iterable[str | Path], moment: float) -> bool:
    try:
        return any(Path(file).stat().st_ctime >= moment for file in files)
    except OSError:
        return False


def _run(command: Sequence[str | Path], text: bytes = b"") -> subprocess.CompletedProcess[bytes]:
    english = {**os.environ, "LC_ALL": "C"}
    return subprocess.run(
        command, input=text, capture_output=True, env=english, cwd=cache.open_store(), check=False
    )


def run(command: Sequence[str | Path], text: bytes = b"") -> None:
    if (done := _run(command, text)).returncode:
        raise ToolError(os.fsdecode(done.stderr))


def archive(objects: Sequence[Path]) -> Path:
    name = f"{cache.key_of(objects)}.a"
    return cache.entry(name, lambda new: run(["avr-gcc-ar", "rcs", new, *objects]))


class Compiler:
    def __init__(self, board: Board, flags: Sequence[str] = (), dropped: Sequence[str] = ()):
        tool = Path(shutil.which(require("avr-gcc", "gcc-avr")) or "").stat()
        if not _CORE.is_dir():
            raise BoardError(f"The Arduino core is missing (package arduino-core-avr). {SETUP}")
        # A new version of the compiler, or of the prototypes' rules, makes new objects.
        rules = [Path(__file__).with_name(f"{name}.py") for name in ("prototypes", "declarations")]
        self._version = tool.st_size, tool.st_mtime, [cache.digest_of(file) for file in rules]
        self._board, self._extra, self._dropped = board, flags, dropped
        self.core_folders = [_CORE, ARDUINO_CORE / "variants" / board.variant]

    def _flags(self, unit: Unit) -> tuple[str, str, list[str]]:
        before, after, flags = _LANGUAGES.get(unit.source.suffix, _LANGUAGES[".cpp"])
        macros = [f"F_CPU={CLOCK_HZ}L", "ARDUINO=10819", self._board.macro, "ARDUINO_ARCH_AVR"]
        flags = [*flags, f"-mmcu={self._board.mcu}", *(f"-D{macro}" for macro in macros)]
        # Warnings are off, but -Werror would make errors of those that -fpermissive lets pass.
        extra = (
            f for f in (*self._extra, *unit.flags) if not f.startswith(("-Werror", *_LINK_ONLY))
        )
        return before, after, [f for f in flags if f not in self._dropped] + list(extra)

    def scan(self, unit: Unit, folders: Sequence[Path], *, fresh: bool = False) -> Scan:
        language, _, flags = self._flags(unit)
        home = (unit.tabs or [unit.source])[0].parent
        folders = [*folders, *unit.includes]
        command = ["avr-gcc", "-E", "-x", language, *flags, "-iquote", str(home)]
        command += [*(f"-I{folder}" for folder in folders), str(unit.source)]
        # A new file may hide a header of the same name.
        listings = [[path.name for path in entries(folder)] for folder in (home, *folders)]
        record = f"{cache.key_of(self._version, command, listings)}.json"
        if not fresh and (known := self._recall(record)):
            return known

        started, done = time.time(), _run(command)
        absent = _MISSING.search(os.fsdecode(done.stderr))
        if done.returncode and not absent:
            raise ToolError(os.fsdecode(done.stderr))
        names = (re.sub(rb"\\(.)", rb"\1", name) for name in set(_MARKER.findall(done.stdout)))
        files = {name: cache.digest_of(name) for name in map(os.fsdecode, names)}
        missing = (absent[1], int(absent[2]), absent[3]) if absent else None
        key = cache.key_of(self._version, language, flags, done.stdout)
        # The joined source is named for its text, and its tabs are read only through it.
        read = {*files} - {str(path) for path in (unit.source, *unit.tabs) if unit.tabs}
        read = {name for name in read if not name.startswith(str(cache.STORE))}
        # If a file has only just changed, its digest may not be of what the preprocessor read.
        if not changed_since(read, started - _FILE_TIME_STEP):
            facts = json.dumps([key, files, missing])
            cache.entry(record, lambda new: new.write_text(facts), replace=True)
        return Scan(key, files, missing, done.stdout)

    @staticmethod
    def _recall(record: str) -> Scan | None:
        with suppress(OSError, ValueError):
            if path := cache.find(record):
                key, files, missing = json.loads(path.read_text())
                if all(cache.digest_of(name) == digest for name, digest in files.items()):
                    return Scan(key, files, tuple(missing) if missing else None)
        return None

    def compile(self, unit: Unit, folders: Sequence[Path], scan: Scan) -> Path:
        if found := cache.find(f"{scan.key}.o"):
            return found
        scan = scan if scan.text else self.scan(unit, folders, fresh=True)
        if scan.missing:
            raise ToolError("{}:{}:1: error: {} is missing".format(*scan.missing))
        text = scan.text or b""
        if unit.tabs:
            tabs = {quoted(tab) for tab in unit.tabs}
            text = add_prototypes(text.decode("latin-1"), tabs).encode("latin-1")
        _, language, flags = self._flags(unit)
        command = ["avr-gcc", "-c", "-x", language, *flags, _DEBUG, "-", "-o"]
        return cache.entry(f"{scan.key}.o", lambda new: run([*command, new], text))

    def core(self) -> Path:
        # The core uses DECIMAL_DIG, which gcc 5.4 hides from C++.
        units = [Unit(path, ("-DDECIMAL_DIG=__DECIMAL_DIG__",)) for path in files_in(_CORE)]
        digests = [cache.digest_of(p) for folder in self.core_folders for p in entries(folder)]
        # A project's flags may bring in its own headers.
        forced = [cache.digest_of(flag) for flag in self._extra if flag.startswith("/")]
        flags = [self._flags(unit) for unit in units]
        name = f"{cache.key_of(self._version, flags, digests, forced)}.a"

        def compile_one(unit: Unit) -> Path:
            return self.compile(unit, self.core_folders, self.scan(unit, self.core_folders))

        def make(new: Path) -> None:
            run(["avr-gcc-ar", "rcs", new, *in_parallel(compile_one, units)])

        if found := cache.find(name):
            return found
        with FileLock(cache.open_store() / f"{name}.lock"):  # Only to spare others the same work.
            return cache.entry(name, make)

    def link(self, name: str, inputs: Sequence[Path], options: Sequence[str]) -> Path:
        """The ELF file."""
        flags = ["-w", "-Os", "-flto", "-fuse-linker-plugin", "-Wl,--gc-sections"]
        extra = [flag for flag in self._extra if not flag.startswith(("-Werror", "-l"))]
        libraries = [flag for flag in (*self._extra, "-lm") if flag.startswith("-l")]
        command = ["avr-gcc", *(flag for flag in flags if flag not in self._dropped)]
        command += [f"-mmcu={self._board.mcu}", *extra, _DEBUG, *options]
        # In a group, archives may need one another in any order.
        command += ["-Wl,--start-group", *map(str, inputs), *libraries, "-Wl,--end-group"]

        def make(folder: Path) -> None:
            folder.mkdir()
            run([*command, "-o", folder / f"{name}.elf"])

        return cache.entry(cache.key_of(self._version, name, command), make) / f"{name}.elf"
