"""Drafting a sketch's scenario, and writing it beside the sketch. No file is ever replaced."""

import os
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pidrig.drafting.draft import draft_tables
from pidrig.drafting.pin_names import PinNames
from pidrig.drafting.subject import Subject
from pidrig.drafting.survey import survey_of
from pidrig.drafting.tables import text_of
from pidrig.drafting.variables import likely_signals
from pidrig.errors import InputError
from pidrig.scenario.blanks import blanks_in
from pidrig.scenario.pinout import PINOUTS
from pidrig.toolchain.program import load_program

_PYTEST_INI = "[pytest]\njunit_family = xunit1\n"
# A pytest.ini would take the place of any of these.
_PYTEST_FILES = (
    "pytest.ini",
    ".pytest.ini",
    "pytest.toml",
    "pyproject.toml",
    "tox.ini",
    "setup.cfg",
)


@dataclass(frozen=True)
class Draft:
    text: str
    found: list[str]
    blanks: list[str]
    notes: list[str]
    """Of the build."""


def _spelled(path: Path, folder: Path) -> str:
    return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()


def make_draft(subject: Subject, board: str | None, libraries: Sequence[Path]) -> Draft:
    texts = subject.texts()
    program = load_program(subject.path, board, libraries, likely_signals(texts))
    survey = survey_of(program, PinNames(texts, PINOUTS[program.board]))
    folder = subject.folder
    # A folder that is given in full, and is not the sketch's own, stays put if the sketch moves.
    places = [
        one.as_posix()
        if one.is_absolute() and not one.resolve().is_relative_to(folder.resolve())
        else _spelled(one, folder)
        for one in libraries
    ]
    path = "." if subject.path.is_dir() else subject.path.name
    tables = draft_tables(survey, program, path, places)
    text, found = text_of(tables), [table.summary for table in tables if table.summary]
    return Draft(text, found, [*blanks_in(tomllib.loads(text))], program.notes)


def write_new(file: Path, text: str) -> bool:
    """False if there is such a file already."""
    try:
        with file.open("x", encoding="utf-8") as opened:
            opened.write(text)
    except FileExistsError:
        return False
    except OSError as error:
        raise InputError(
            f"Cannot write {file}: {error.strerror}. Copy the sketch to a folder of your own."
        ) from None
    return True


def write_pytest_ini(folder: Path) -> bool:
    """It makes this folder pytest's root, and so the place of the runs."""
    configured = any((folder / name).exists() for name in _PYTEST_FILES)
    return not configured and write_new(folder / "pytest.ini", _PYTEST_INI)
