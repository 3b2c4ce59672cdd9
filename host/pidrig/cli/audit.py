"""`pidrig audit`."""

from pathlib import Path
from typing import Annotated

import typer

import pidrig
from pidrig.cli.output import JsonOption, progress_bar, reporting
from pidrig.cli.runs import FirmwareOption, OutOption, conclude


def audit(
    scenario: Annotated[Path, typer.Argument(help="A TOML file, or a bundled scenario's name.")],
    port: Annotated[str, typer.Option(help="sim, sim-mega or native.")] = "sim",
    out: OutOption = None,
    firmware: FirmwareOption = None,
    as_json: JsonOption = False,
) -> None:
    """Break the sensor, saturate the drive and wrap the clock, and say what the loop does."""
    with reporting(as_json), progress_bar("Auditing") as progress:
        done = pidrig.audit(scenario, port, out=out, progress=progress, firmware=firmware)
    conclude(done, as_json)


COMMANDS = (audit,)
