"""The commands that look after boards and tools."""

from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import pidrig
from pidrig.cli.output import JsonOption, print_json, reporting
from pidrig.errors import BoardError, InputError

MOST_CLOCK_PPM = 100_000


def sim(
    scenario: Annotated[
        Path, typer.Option(help="Wire this scenario's plant between the pins.")
    ] = Path("rc"),
    firmware: Annotated[
        Path | None, typer.Option(help="A project, ELF or hex file to start with, not the rig.")
    ] = None,
    blank: Annotated[
        bool, typer.Option("--blank", help="Start with the bootloader alone.")
    ] = False,
    usb: Annotated[str, typer.Option(help="Its USB chip: 16u2, ftdi or none.")] = "16u2",
    packet_us: Annotated[
        float, typer.Option(help="How long the computer takes to fetch a USB packet.")
    ] = 250,
    clock_ppm: Annotated[float, typer.Option(help="How fast its clock is. Negative: slow.")] = 0,
    floating: Annotated[
        bool, typer.Option("--floating", help="Inputs that nothing drives pick up hum.")
    ] = False,
    bare: Annotated[
        bool, typer.Option("--bare", help="Wire no plant, and let every input float.")
    ] = False,
) -> None:
    """Serve a virtual Uno, with its bootloader, on a pty. The first line printed is the port."""
    with reporting():
        from pidrig.scenario.plan import make_plan
        from pidrig.targets.opening import circuit_for, open_sim
        from pidrig.targets.usb import chip_named
        from pidrig.toolchain import drivers
        from pidrig.toolchain.firmware import build_rig, hex_file_of
        from pidrig.toolchain.scenario_flags import scenario_defines

        if blank and firmware:
            raise InputError("--blank and --firmware exclude each other. Give one.")
        chip = chip_named(usb, packet_us)
        if not abs(clock_ppm) <= MOST_CLOCK_PPM:
            raise InputError(
                f"--clock-ppm is beyond {MOST_CLOCK_PPM:,}, or 10 %. Give a smaller one."
            )
        plan = make_plan(pidrig.load_scenario(scenario))
        drivers.uno()  # Refuses a system without ptys before the server is imported.
        from pidrig.targets.pty_server import serve

        def announce(port: str) -> None:
            print(port, flush=True)
            typer.echo(f"A virtual Uno is on {port}. Ctrl-C ends it.", err=True)

        programs = [hex_file_of(firmware)] if firmware else []
        if not (blank or firmware):
            programs = [build_rig([] if plan.traits.passive else scenario_defines(scenario)[0])]
        with closing(open_sim(*programs, drivers.optiboot())) as board, suppress(KeyboardInterrupt):
            board.clock_ppm = clock_ppm
            if chip:
                board.plug(chip)
            if floating or bare:
                board.let_inputs_float()
            if not bare:
                circuit = circuit_for(plan, board)
                circuit.attach()
                board.wire(circuit)
            serve(board, announce)


def flash(
    scenario: Annotated[
        Path | None, typer.Argument(help="Build the drivers and features for this scenario.")
    ] = None,
    port: Annotated[str, typer.Option(help="The board's port, or auto.")] = "auto",
    board: Annotated[
        str | None, typer.Option(help="uno, nano or mega. Default: the scenario's, or uno.")
    ] = None,
    project: Annotated[
        Path | None, typer.Option(help="Upload this PlatformIO project, not the rig.")
    ] = None,
    flags: Annotated[
        bool, typer.Option("--flags", help="Only print the build's flags, for platformio.ini.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Build the firmware and upload it to a board."""
    with reporting(as_json):
        if flags:
            from pidrig.targets.flashing import defines_for

            words = [f"-D{one}" for one in defines_for(scenario, project, board)[0]]
        else:
            port = pidrig.flash(port, scenario=scenario, project=project, board=board)
    if as_json:
        print_json({"flags": words} if flags else {"port": port})
    else:
        typer.echo(" ".join(words) if flags else f"The firmware is on the board at {port}.")


def save(
    scenario: Annotated[
        Path | None, typer.Argument(help="The scenario whose settings to save.")
    ] = None,
    port: Annotated[str, typer.Option(help="The board's port, or auto.")] = "auto",
    autostart: Annotated[
        bool, typer.Option("--autostart", help="Run them from each boot, without a host.")
    ] = False,
    erase: Annotated[bool, typer.Option("--erase", help="Erase the saved settings.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Save a scenario's settings in the board's EEPROM, or show what is saved.

    A board that is running its saved settings is stopped.
    """
    with reporting(as_json):
        if (erase and (scenario or autostart)) or (autostart and not scenario):
            raise InputError("Give a scenario, with or without --autostart, or --erase alone.")
        if scenario:
            pidrig.load_scenario(scenario)  # Bad input is refused before the port is opened.
        with pidrig.connect(port) as rig:
            if scenario:
                rig.save(scenario, autostart=autostart)
            elif erase:
                rig.erase()
            saved = rig.saved()
    shown = saved and {key: value for key, value in saved.items() if value == value}  # Not NaN.
    if as_json:
        print_json({"saved": shown})
    elif not shown:
        typer.echo("The board has no saved settings.")
    else:
        typer.echo(", ".join(f"{key} {value:g}" for key, value in shown.items() if value))
        idle = "Saved." if scenario else "The board does not start these by itself."
        typer.echo("The board runs these from its next boot." if shown["autostart"] else idle)


def doctor(
    port: Annotated[
        str | None, typer.Option(help="Test this board. Disconnect its loads first.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A new file for that test's report.")] = None,
    as_json: JsonOption = False,
) -> None:
    """List the boards that are connected and the tools that are missing, or test one board."""
    with reporting(as_json):
        if out and not port:
            raise InputError("--out is for the test of a board. Add --port.")
        if port:
            from pidrig.cli.self_test import examine

            raise typer.Exit(examine(port, out, as_json))
    from pidrig.targets.ports import usb_ports
    from pidrig.toolchain.building import SETUP
    from pidrig.toolchain.doctor import tools

    ports, checked = usb_ports(), tools()
    missing = [tool for tool in checked if not tool.found]
    if as_json:
        print_json({"ports": [*map(asdict, ports)], "tools": [*map(asdict, checked)]})
    else:
        typer.secho("USB serial ports", bold=True)
        for one in ports:
            typer.echo(f"  {one.port}  {one.usb_id}  {one.board or 'not a known board'}")
        if not ports:
            typer.echo("  none; --port sim needs no board")
        typer.secho("Tools", bold=True)
        for tool in checked:
            state = "found" if tool.found else f"MISSING (package {tool.package})"
            typer.echo(f"  {tool.name:<11} {state}, for {tool.needed_for}")
        if missing:
            typer.echo(SETUP)
    raise typer.Exit(BoardError.exit_status if missing else 0)


COMMANDS = (sim, flash, save, doctor)
