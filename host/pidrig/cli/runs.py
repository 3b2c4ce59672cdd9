"""The commands that give a verdict."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

import pidrig
from pidrig.cli.output import JsonOption, print_json, progress_bar, reporting
from pidrig.errors import InputError

if TYPE_CHECKING:
    from pidrig.runs.result import Result

PortOption = Annotated[
    str, typer.Option(help="sim, native, auto, a device such as /dev/ttyACM0, or a pyserial URL.")
]
ClearOption = Annotated[
    bool, typer.Option("--clear", help="First clear the trip that ended the last run.")
]
OutOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="A new folder for the run. Default: one under ./runs."),
]


def conclude(result: "Result", as_json: bool) -> NoReturn:
    from pidrig.cli.verdict import print_result

    if as_json:
        print_json(result.to_dict())
    else:
        print_result(result)
    raise typer.Exit(0 if result.verdict == "pass" else 1)


def demo(out: OutOption = None, as_json: JsonOption = False) -> None:
    """Build the firmware, run a bundled scenario on the virtual Uno, and verify it."""
    with reporting(as_json), progress_bar("Running") as progress:
        from pidrig.scenario.load import BUNDLE

        result = pidrig.run(BUNDLE / "demo.toml", out=out, progress=progress)
    conclude(result, as_json)


def run(
    scenario: Annotated[Path, typer.Argument(help="A TOML file, or a bundled scenario's name.")],
    port: PortOption = "sim",
    out: OutOption = None,
    replay: Annotated[
        Path | None, typer.Option(metavar="LOG", help="Take one sample from each row of this log.")
    ] = None,
    measurement: Annotated[
        str | None,
        typer.Option(metavar="COL", help="The log's column: a name, or a number from 1."),
    ] = None,
    setpoint: Annotated[
        str | None, typer.Option(metavar="COL", help="The log's setpoint column, if it has one.")
    ] = None,
    clear: ClearOption = False,
    as_json: JsonOption = False,
) -> None:
    """Run a scenario on a board, record it, and verify every sample."""
    with reporting(as_json), progress_bar("Running") as progress:
        if replay and not measurement:
            raise InputError("--replay needs to know the log's column. Add --measurement COL.")
        if not replay and (measurement or setpoint):
            raise InputError("--measurement and --setpoint name a log's columns. Add --replay LOG.")
        source = pidrig.Replay(replay, measurement, setpoint) if replay and measurement else None
        result = pidrig.run(scenario, port, out=out, replay=source, progress=progress, clear=clear)
    conclude(result, as_json)


def verify(
    run_dir: Annotated[Path, typer.Argument(help="The folder of a run.")],
    as_json: JsonOption = False,
) -> None:
    """Verify a stored run again, from its samples.csv."""
    with reporting(as_json), progress_bar("Verifying") as progress:
        from pidrig.pages.report import Report

        result = pidrig.verify(run_dir, progress, watcher=Report())
    conclude(result, as_json)


COMMANDS = (demo, run, verify)
