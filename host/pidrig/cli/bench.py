"""`pidrig bench`."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import typer

from pidrig.cli.output import JsonOption, print_json, reporting

AN_HOUR_AT_1_KHZ = 3_600_000


def _figures(scratch: Path, long: bool) -> Iterator[tuple[str, str, Any]]:
    from pidrig.bench import audit, rig, steps, top_rate, waits

    for name in steps.STEPS:
        yield "cycles", name, steps.cycles(name)
    for name, controller in (("parallel-fixed", "FixedPid"), ("parallel-float", "Pid")):
        yield "error", name, steps.error(controller)
    for name, controller in (("parallel-fixed", "FixedPid"), ("parallel-float", "Pid")):
        yield "bytes", name, steps.cost(controller)
    yield "bytes", "rig", rig.room(scratch)
    for arithmetic in top_rate.TOP_RATES:
        yield "rates", arithmetic, top_rate.top_rate(arithmetic, scratch)
    for port, samples in (("sim", 5000), ("native", 60_000)):
        rates = {
            name: rig.lockstep_rate(port, samples, scratch, dead_time)
            for name, dead_time in (("pipelined", True), ("one_by_one", False))
        }
        yield "host", f"lockstep-{port}", rates
    for samples in (AN_HOUR_AT_1_KHZ // 10, AN_HOUR_AT_1_KHZ)[: 1 + long]:
        yield "host", f"verify-{samples}", rig.verify_rate(samples, scratch)
    for wait in waits.LEAST_SPEED_UPS:
        yield "skip_waits", wait, waits.speed_up(wait, scratch)
    yield "audit", audit.SCENARIO, audit.cost(scratch)


def bench(
    long: Annotated[bool, typer.Option("--long", help="Also verify an hour at 1 kHz.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Measure cycles, sizes and rates, on the virtual Uno."""
    sections: dict[str, dict[str, Any]] = {}
    with reporting(as_json), TemporaryDirectory() as scratch:
        for section, name, figures in _figures(Path(scratch), long):
            if not as_json:
                if section not in sections:
                    typer.secho(section, bold=True)
                shown = ", ".join(f"{key} {value}" for key, value in figures.items())
                typer.echo(f"  {name:<24} {shown}")
            sections.setdefault(section, {})[name] = figures
    if as_json:
        print_json(sections)


COMMANDS = (bench,)
