"""A PlatformIO project, as a sketch to build.

PlatformIO reads platformio.ini, but does not build: it would write into the project, take seconds
when nothing has changed, and stop at a library that it cannot download, even if that is at hand.
"""

import json
import os
import re
import shlex
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pidrig.errors import BoardError, InputError
from pidrig.toolchain import cache
from pidrig.toolchain.boards import CLOCK_HZ, MEGA, NANO, SUPPORTED, UNO, Board, agree
from pidrig.toolchain.building import run_tool
from pidrig.toolchain.libraries import libraries_in
from pidrig.toolchain.sketch import SOURCES, Sketch, files_in, has_setup, tabs_in

_BOARDS = {
    "uno": UNO,
    "uno_mini": UNO,
    "ATmega328P": UNO,
    "diecimilaatmega328": replace(UNO, macro="ARDUINO_AVR_DUEMILANOVE"),
    "nanoatmega328": NANO,
    "nanoatmega328new": NANO,
    "miniatmega328": replace(NANO, macro="ARDUINO_AVR_MINI"),
    "pro16MHzatmega328": replace(NANO, macro="ARDUINO_AVR_PRO"),
    "megaatmega2560": MEGA,
    "ATmega2560": MEGA,
    "megaADK": replace(MEGA, macro="ARDUINO_AVR_ADK"),
}
# In a process of its own, as PlatformIO takes the project's folder from the working directory.
_READ = """
import json, sys
from platformio.project.config import ProjectConfig
try:
    config = ProjectConfig("platformio.ini")
    names = [name for name in config.default_envs() if name in config.envs()] + config.envs()
    folders = {key: config.get("platformio", f"{key}_dir") for key in ("src", "include", "lib")}
    print(json.dumps([folders, {name: config.items(env=name, as_dict=True) for name in names}]))
except Exception as error:
    sys.exit(" ".join(str(error).split()))
"""
# For all of lib_deps, as PlatformIO tries long and often when there is no network.
_DOWNLOAD_TIME = 60
_PATH_FLAGS = ("-I", "-L", "-include")


@dataclass(frozen=True)
class Project:
    sketch: Sketch
    board: Board
    lib_deps: list[str]


def read_project(folder: Path, asked: Board | None) -> Project:
    ini = folder / "platformio.ini"
    command = [sys.executable, "-P", "-c", _READ]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise InputError(f"{ini} is not valid: {done.stderr.strip()[-300:]} Correct it.")
    folders, environments = json.loads(done.stdout)
    name, board = _environment(ini, environments, asked)
    options = environments[name]
    source = Path(folders["src"])
    chosen = _filtered(source, options.get("build_src_filter", []))
    tabs = sorted(tabs_in(source), key=lambda tab: not has_setup(tab))
    if not tabs and not chosen:
        raise InputError(f"{source} has no source files. Put the sketch there, or set src_dir.")

    lib_deps = options.get("lib_deps", [])
    places = [Path(folders["lib"]), *filter(None, (_local(folder, one) for one in lib_deps))]
    places += [folder / Path(one).expanduser() for one in options.get("lib_extra_dirs", [])]
    places.append(folder / ".pio/libdeps" / name)
    sketch = Sketch(
        folder.name,
        source,
        tabs,
        chosen,
        [place.resolve() for place in places if place.is_dir()],
        includes=[Path(folders["include"]), source],
        flags=["-DPLATFORMIO=60200", *_flags(folder, options.get("build_flags", []))],
        source_flags=_flags(folder, options.get("build_src_flags", [])),
        dropped_flags=_flags(folder, options.get("build_unflags", [])),
        ignored_libraries=options.get("lib_ignore", []),
        archive_libraries=options.get("lib_archive", True),
    )
    if len(environments) > 1:
        sketch.notes.append(f"The project's environment {name} is built.")
    commands = any(line.startswith("!") for line in options.get("build_flags", []))
    if commands or options.get("extra_scripts"):
        sketch.notes.append(
            "The scripts in platformio.ini are not run. If the program depends on them, "
            "build it with `pio run` and give its firmware.elf."
        )
    return Project(sketch, board, [one for one in lib_deps if not _local(folder, one)])


def _environment(ini: Path, environments: dict[str, Any], asked: Board | None) -> tuple[str, Board]:
    """The default one, unless only another suits the board."""
    if not environments:
        raise InputError(f"{ini} has no environment to build. Add one, such as [env:uno].")
    boards = {name: board for name, one in environments.items() if (board := _board(one))}
    if not boards:
        first = next(iter(environments.values()))
        settings = (first.get(key) for key in ("board", "board_build.mcu", "board_build.f_cpu"))
        what = " ".join(filter(None, settings)) or "that it does not name"
        raise InputError(
            f"{ini} is for the board {what}. {SUPPORTED} They run at 16 MHz. Add an environment "
            "with board = uno, nanoatmega328 or megaatmega2560."
        )
    name = next(iter(boards))
    if asked:
        name = min(boards, key=lambda n: (boards[n].mcu != asked.mcu, boards[n].name != asked.name))
    board = agree(asked, boards[name], str(ini))
    return name, boards[name] if board.name == boards[name].name else board


def _board(options: dict[str, Any]) -> Board | None:
    board = _BOARDS.get(options.get("board", ""))
    clock = str(options.get("board_build.f_cpu", CLOCK_HZ)).rstrip("ULul")
    if board and clock == str(CLOCK_HZ) and options.get("board_build.mcu", board.mcu) == board.mcu:
        return board
    return None


def _flags(folder: Path, lines: list[str]) -> list[str]:
    """With `-D X` joined, and paths made absolute."""
    text = " ".join(line for line in lines if not line.startswith("!"))
    try:
        words = iter(shlex.split(re.sub(r"\$\{?PROJECT_DIR\}?", ".", text)))
    except ValueError as error:
        raise InputError(f"The flags in {folder}/platformio.ini are not valid: {error}.") from None
    flags = []
    for word in words:
        flag = word + next(words, "") if word in ("-D", "-U", "-l", *_PATH_FLAGS) else word
        if option := next((one for one in _PATH_FLAGS if flag.startswith(one)), None):
            flags += [option, str(folder / flag.removeprefix(option))]
        else:
            flags.append(flag)
    return flags


def _filtered(source: Path, rules: list[str]) -> list[Path]:
    """The sources that `build_src_filter` leaves. A pattern takes in all that is in a folder."""
    files = [path for path in files_in(source, SOURCES, depth=16) if ".ino." not in path.name]
    chosen: set[Path] = set()
    for sign, pattern in re.findall(r"([-+])<([^>]+)>", " ".join(rules) or "+<*>"):
        matches = set(source.glob(os.path.normpath(pattern))) if pattern.strip("./") else {source}
        hit = {path for path in files if matches & {path, *path.parents}}
        hit |= {path for path in matches if path.suffix in SOURCES and ".." in path.parts}
        chosen = chosen | hit if sign == "+" else chosen - hit
    return sorted(chosen)


def _local(folder: Path, dependency: str) -> Path | None:
    path = folder / re.sub(r"^(?:[^=]*=\s*)?(?:symlink|file)://", "", dependency)
    return path if "/" in dependency and path.is_dir() else None


def download(lib_deps: Sequence[str], places: Sequence[Path]) -> list[Path]:
    """Folders with those of `lib_deps` that are not in `places`, as far as they can be had."""
    present = [library for place in places for library in libraries_in(place)]
    names = {name.lower() for one in present for name in (one.name, one.folder.name)}
    folders, deadline = [], time.monotonic() + _DOWNLOAD_TIME
    for dependency in lib_deps:
        name = re.split(r"[@#]", dependency)[0].strip(" /").rpartition("/")[2].removesuffix(".git")
        if name.lower() in names:
            continue

        def install(folder: Path, dependency: str = dependency) -> None:
            folder.mkdir()
            left = f"{max(deadline - time.monotonic(), 0.1):.1f}"
            command = ["timeout", "--foreground", left, sys.executable, "-m", "platformio", "pkg"]
            run_tool([*command, "install", "-g", "--storage-dir", folder, "-l", dependency], "")

        with suppress(BoardError, OSError):
            folders.append(cache.entry(cache.key_of("download", dependency), install))
    return folders
