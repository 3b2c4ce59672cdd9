"""`pidrig init`: a draft of a sketch's scenario, or a starter project."""

import shlex
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pidrig.cli.output import reporting
from pidrig.errors import InputError, RigError

if TYPE_CHECKING:
    from pidrig.drafting.subject import Subject

_WRAPPER = textwrap.TextWrapper(100, "  ", "      ", break_long_words=False, break_on_hyphens=False)


def init(
    path: Annotated[
        Path,
        typer.Argument(
            help="A sketch's folder or .ino file, a PlatformIO project, an ELF or hex file, or a "
            "new folder."
        ),
    ] = Path(),
    board: Annotated[
        str | None, typer.Option(help="uno, nano or mega. Default: the project's, or uno.")
    ] = None,
    libraries: Annotated[
        list[Path] | None, typer.Option(help="A further folder of libraries. Can be repeated.")
    ] = None,
) -> None:
    """Draft a scenario for your sketch, or write a starter project into a new folder."""
    with reporting():
        from pidrig.drafting.subject import subject_of
        from pidrig.toolchain.boards import board_named

        if board:
            board_named(board)
        for folder in libraries or ():
            if not folder.is_dir():
                raise InputError(f"The library folder {folder} does not exist. Check --libraries.")
        subject = subject_of(path)
        if not subject and (board or libraries):
            raise InputError(
                f"--board and --libraries are for a sketch, and {path} has none. Check the path, "
                "or leave them out for a starter project."
            )
        if subject and not subject.is_project:
            if header := subject.rig_header():
                raise InputError(
                    f"{subject.name} includes {header}, so it needs no draft: that is for a sketch "
                    "without the rig. Write its scenario as docs/your-controller.md shows."
                )
            _draft(subject, board, libraries or [])
        else:
            _project(subject, subject.folder if subject else path, board, libraries or [])


def _project(
    subject: "Subject | None", folder: Path, board: str | None, libraries: list[Path]
) -> None:
    from pidrig.toolchain.starter import write_starter

    for name, written in write_starter(folder).items():
        _say_written(name, written)
    if not subject or subject.rig_header():
        typer.echo(f"Now run `pytest` in {folder.resolve()}.")
        return
    try:
        _draft(subject, board, libraries)
    except RigError as error:
        # A project for another chip can still use the library, on a real board.
        typer.echo(f"pidrig: No scenario is drafted. {error}", err=True)


def _draft(subject: "Subject", board: str | None, libraries: list[Path]) -> None:
    from pidrig.drafting.writing import make_draft, write_new, write_pytest_ini

    file = subject.draft
    draft = None if file.exists() else make_draft(subject, board, libraries)
    written = bool(draft and write_new(file, draft.text))
    _say_written(file.name, written)
    if subject.files and write_pytest_ini(subject.folder):
        _say_written("pytest.ini", written=True)
    command = f"pidrig run {shlex.quote(str(file))}"
    if not (draft and written):
        typer.echo(f"For a new draft, rename or delete that scenario. To run it: {command}")
        return
    for title, lines in (("Build", draft.notes), ("Found", draft.found), ("Fill in", draft.blanks)):
        if lines:
            hint = " (the parts are guesses: check them)" * (title == "Found")
            typer.echo(f"\n{typer.style(title, bold=True)}{hint}")
        for line in lines:
            typer.echo(_WRAPPER.fill(line))
    typer.echo(f"\nThen: {command}")


def _say_written(name: str, written: bool) -> None:
    typer.echo(f"  {'wrote' if written else 'kept '}  {name}")


COMMANDS = (init,)
