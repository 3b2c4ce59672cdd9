"""What the path that `pidrig init` is given stands for."""

import re
from dataclasses import dataclass
from pathlib import Path

from pidrig.errors import InputError
from pidrig.toolchain.program import project_of
from pidrig.toolchain.sketch import SOURCES, TABS, code_of, files_in, find_sketch

_PROGRAMS = (*TABS, ".elf", ".hex")
_HEADERS = (".h", ".hpp")
_INCLUDES_RIG = re.compile(r'^[ \t]*#[ \t]*include[ \t]*[<"](PidRig(?:Probe)?\.h)[>"]', re.M)
_COMMENT = re.compile(r"/\*.*?\*/", re.S)


@dataclass(frozen=True)
class Subject:
    path: Path
    folder: Path
    """Where the draft goes."""
    name: str
    is_project: bool
    files: list[Path]
    """Its own sources. An ELF or hex file has none."""

    @property
    def draft(self) -> Path:
        stem = re.sub(r"\W+", "_", self.name).strip("_").lower()
        return self.folder / f"test_{stem or 'sketch'}.toml"

    def texts(self) -> list[str]:
        """Without comments. A project's build flags may define pins too."""
        ini = [self.folder / "platformio.ini"] * self.is_project
        return [code_of(file) for file in (*self.files, *ini)]

    def rig_header(self) -> str | None:
        """That of the hook or the probe, if the sketch includes one."""
        texts = (_COMMENT.sub("", file.read_text("latin-1")) for file in self.files)
        return next((found[1] for text in texts if (found := _INCLUDES_RIG.search(text))), None)


def _project_files(folder: Path) -> list[Path]:
    kinds = (*TABS, *SOURCES, *_HEADERS)
    ini = code_of(folder / "platformio.ini")
    named = re.search(r"^src_dir[ \t]*=[ \t]*([^;#\n]+)", ini, re.M)
    source = folder / (named[1].strip() if named else "src")
    files = [*files_in(source, kinds, depth=8), *files_in(folder / "include", kinds, depth=8)]
    return [file for file in files if not file.is_relative_to(folder / "lib")]


def subject_of(path: Path) -> Subject | None:
    """None for a folder that is new, or has no sketch anywhere in it."""
    if not path.exists() and path.suffix.lower() in _PROGRAMS:
        raise InputError(f"The sketch {path} does not exist. Check its path.")
    if not path.exists():
        return None
    if folder := project_of(path if path.is_dir() else _with_parents(path)):
        return Subject(folder, folder, folder.resolve().name, True, _project_files(folder))
    if path.is_dir() and not any(map(_is_sketch, files_in(path, (*TABS, ".ini"), depth=3))):
        return None
    if path.is_dir() or path.suffix.lower() in TABS:
        sketch = find_sketch(path.resolve())
        files = [*sketch.tabs, *sketch.sources, *files_in(sketch.folder, _HEADERS)]
        return Subject(path, path if path.is_dir() else path.parent, sketch.name, False, files)
    return Subject(path, path.parent, path.name.partition(".")[0], False, [])


def _with_parents(file: Path) -> Path:
    """A bare file name does not show that its folder is a project's src."""
    return file if len(file.parts) > 1 or file.name == "platformio.ini" else file.resolve()


def _is_sketch(file: Path) -> bool:
    return file.suffix in TABS or file.name == "platformio.ini"
