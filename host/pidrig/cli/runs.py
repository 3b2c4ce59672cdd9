"""The commands that give a verdict."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

import pidrig
from pidrig.cli.output import JsonOption, print_json, progress_bar, reporting
from pidrig.errors import InputError

if TYPE_CHECKING:
    from pidrig.auditing.result import Audit
    from pidrig.runs.result import Result

_COLOURS = {"pass": "green", "fail": "red", "incomplete": "yellow"}
FirmwareOption = Annotated[
    Path | None,
    typer.Option(help="For sim: a PlatformIO project, ELF or hex file. For watch, a sketch too."),
]
PortOption = Annotated[
    str,
    typer.Option(
        help="sim, sim-mega, sim-16u2, sim-ftdi, native, cortex-m4, auto, a device or a URL."
    ),
]
ClearOption = Annotated[
    bool, typer.Option("--clear", help="First clear the trip that ended the last run.")
]
OutOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="A new folder for the run. Default: one under ./runs."),
]


def print_result(result: "Result | Audit") -> None:
    verdict, _, rest = str(result).partition(" ")
    typer.echo(f"{typer.style(verdict, fg=_COLOURS[result.verdict], bold=True)} {rest}")


def conclude(result: "Result | Audit", as_json: bool) -> NoReturn:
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
    firmware: FirmwareOption = None,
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
        result = pidrig.run(
            scenario,
            port,
            out=out,
            replay=source,
            progress=progress,
            clear=clear,
            firmware=firmware,
        )
    conclude(result, as_json)


def _column(signal: str) -> Any:
    return typer.Option(metavar="COL", help=f"A log's {signal} column, if that is not its name.")


def verify(
    source: Annotated[
        Path, typer.Argument(metavar="RUN_DIR|LOG", help="A run's folder, or a log.")
    ],
    scenario: Annotated[
        Path | None, typer.Option(help="For a log: the law that it should follow.")
    ] = None,
    measurement: Annotated[str | None, _column("measurement")] = None,
    output: Annotated[str | None, _column("output")] = None,
    setpoint: Annotated[str | None, _column("setpoint")] = None,
    tolerance: Annotated[
        float | None, typer.Option(help="For a log: how far an output may be off.")
    ] = None,
    reference: Annotated[
        str | None, typer.Option(metavar="FILE.py:CLASS", help="The class of a sketch's own law.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Verify a stored run again, or a plain log from any controller."""
    with reporting(as_json), progress_bar("Verifying") as progress:
        if scenario and not source.is_dir():
            result = pidrig.verify_log(
                source,
                scenario,
                measurement=measurement,
                output=output,
                setpoint=setpoint,
                tolerance=tolerance,
                reference=reference,
            )
        elif source.is_file():
            raise InputError(
                f"{source} is a file. Give a run's folder, or for a log add --scenario."
            )
        elif scenario or measurement or output or setpoint or tolerance is not None:
            raise InputError(
                "A run folder has its own scenario and columns. Give the folder alone."
            )
        else:
            from pidrig.pages.report import Report

            result = pidrig.verify(source, progress, reference=reference, watcher=Report())
    conclude(result, as_json)


COMMANDS = (demo, run, verify)
