"""A user's program, ready to run: from a sketch, a PlatformIO project, an ELF or a hex file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pidrig.errors import InputError
from pidrig.textfile import read_bytes
from pidrig.toolchain import cache
from pidrig.toolchain.boards import UNO, Board, agree, board_named, check_fit
from pidrig.toolchain.build_errors import missing_header
from pidrig.toolchain.builder import Build, MissingHeaderError, build
from pidrig.toolchain.building import require
from pidrig.toolchain.compiler import ToolError, run
from pidrig.toolchain.images import MAX_FILE_BYTES, Image, read_elf, read_hex
from pidrig.toolchain.platformio_project import download, read_project
from pidrig.toolchain.sketch import SOURCES, TABS, Sketch, find_sketch


@dataclass(frozen=True)
class Program:
    name: str
    board: str
    hex_file: Path
    elf: Path | None  # None for a hex file.
    eeprom: bytes
    flash_bytes: int
    data_end: int | None  # The first RAM address after the variables. A hex file hides .noinit.
    libraries: dict[str, str]  # Those compiled in, each with its version or "".
    notes: list[str]


def load_program(
    path: Path, board: str | None = None, libraries: Sequence[Path] = (), keep: Sequence[str] = ()
) -> Program:
    """Build what needs building. The program's files are pidrig's own, and never change.

    `board` defaults to what the project or the file is for, or else the Uno. `libraries` are
    libraries or folders of them. The globals in `keep` are kept from the optimiser.
    """
    asked = board_named(board) if board else None
    if not path.exists():
        raise InputError(f"The sketch {path} does not exist. Check its path.")
    for folder in libraries:
        if not folder.is_dir():
            raise InputError(f"The library folder {folder} does not exist. Check `libraries`.")
    path, libraries = path.resolve(), [folder.resolve() for folder in libraries]
    cache.prune()
    if folder_of_project := project_of(path):
        project = read_project(folder_of_project, asked)
        sketch, target, lib_deps = project.sketch, project.board, project.lib_deps
    elif path.is_dir() or path.suffix.lower() in TABS:
        sketch, target, lib_deps = find_sketch(path), asked or UNO, []
    else:
        return _load_file(path, asked)
    built = _build(sketch, target, libraries, keep, lib_deps)
    versions = {library.name: library.version for library in built.libraries}
    program = _program(sketch.name, target, built.elf, read_elf(built.elf), is_elf=True)
    return replace(program, libraries=versions, notes=built.notes)


def project_of(path: Path) -> Path | None:
    """A project is named by its folder, its platformio.ini, or a source file in its src."""
    if path.suffix in (*TABS, *SOURCES) and path.parent.name == "src":
        path = path.parents[1]
    folder = path.parent if path.name == "platformio.ini" else path
    return folder if (folder / "platformio.ini").is_file() else None


def _build(
    sketch: Sketch, board: Board, libraries: list[Path], keep: Sequence[str], lib_deps: list[str]
) -> Build:
    try:
        return build(sketch, board, libraries, keep)
    except MissingHeaderError as error:
        if folders := download(lib_deps, error.places):
            sketch.library_folders += folders
            return _build(sketch, board, libraries, keep, [])
        more = "PlatformIO could not get it from lib_deps either. " if lib_deps else ""
        raise missing_header(sketch, error.missing, error.places, more) from None


def _load_file(path: Path, asked: Board | None) -> Program:
    data = read_bytes(path, "program", MAX_FILE_BYTES)
    is_elf = data.startswith(b"\x7fELF")
    if not is_elf and not data.lstrip().startswith(b":"):
        raise InputError(
            f"{path} is not a sketch. Give an .ino file or its folder, a PlatformIO project, "
            "or an ELF or hex file."
        )
    image = read_elf(path) if is_elf else read_hex(path, data)
    name = path.stem.removesuffix(".with_bootloader").removesuffix(".ino")
    board = agree(asked, image.board, str(path)) if image.board else asked or UNO
    # A copy, as the user's next build may replace the file during a run.
    copy = cache.folder_with(path.name, data) / path.name
    return _program(name, board, copy, image, is_elf=is_elf)


def _program(name: str, board: Board, file: Path, image: Image, *, is_elf: bool) -> Program:
    check_fit(name, board, image.flash_bytes, (image.data_end or 0) - board.ram_start)
    hex_file, elf = (_hex_of(file), file) if is_elf else (file, None)
    return Program(
        name, board.name, hex_file, elf, image.eeprom, image.flash_bytes, image.data_end, {}, []
    )


def _hex_of(elf: Path) -> Path:
    def make(folder: Path) -> None:
        folder.mkdir()
        others = (f"-R{name}" for name in (".eeprom", ".fuse", ".lock", ".signature"))
        tool = require("avr-objcopy", "binutils-avr")
        try:
            run([tool, "-O", "ihex", *others, elf, folder / f"{elf.stem}.hex"])
        except ToolError:
            raise InputError(f"{elf.name} is damaged. Build it again.") from None

    return cache.entry(cache.key_of("hex", elf), make) / f"{elf.stem}.hex"
