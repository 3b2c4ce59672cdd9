"""From a `--port` value to its transport."""

from pathlib import Path
from typing import TYPE_CHECKING

from pidrig.errors import InputError
from pidrig.scenario.pinout import PINOUTS
from pidrig.scenario.plan import Plan
from pidrig.targets.parts_circuit import PartsCircuit
from pidrig.targets.ports import NATIVE_PORTS, USB_PORTS, find_board
from pidrig.targets.serial_port import SerialBoard
from pidrig.targets.sketch_board import SketchBoard
from pidrig.targets.transport import Transport
from pidrig.targets.virtual import VirtualBoard
from pidrig.targets.wiring import Circuit
from pidrig.toolchain import cortex_m4, drivers
from pidrig.toolchain.firmware import build_rig, hex_file_of
from pidrig.toolchain.recipe import Recipe
from pidrig.toolchain.stack import free_ram

if TYPE_CHECKING:
    from pidrig.toolchain.program import Program


_CHIPS = {"sim": ("atmega328p", "uno"), "sim-mega": ("atmega2560", "mega")}
_CHIPS |= dict.fromkeys(USB_PORTS, _CHIPS["sim"])
BUILT_IN = ["build", ".pio"]


def open_sim(*hex_files: Path) -> VirtualBoard:
    board = VirtualBoard("sim", [drivers.uno(), "atmega328p", *hex_files])
    board.program = program_name(hex_files[0])
    return board


def program_name(firmware: Path) -> str:
    """What PlatformIO builds is always called firmware, so that goes by its project's name."""
    path = firmware.resolve()
    built = path.stem == "firmware" and [folder.name for folder in path.parents][1:3] == BUILT_IN
    return path.parents[3].name if built else path.name


def open_program(program: "Program") -> VirtualBoard:
    """With a serial monitor on its port, and held at its first instruction."""
    mega = program.board == "mega"
    command = [drivers.uno(), "atmega2560" if mega else "atmega328p", program.hex_file]
    board = VirtualBoard("sim-mega" if mega else "sim", [*map(str, command)])
    board.set_baud(0)
    return board


def circuit_for(plan: Plan, transport: Transport) -> Circuit:
    """A real board has its own, so there the parts only describe it."""
    if not (plan.scenario.part and isinstance(transport, VirtualBoard)):
        return Circuit(plan)
    if transport.name in NATIVE_PORTS:
        raise InputError(
            f"The {transport.name} board has no parts. Use --port sim, or remove [[part]]."
        )
    if not plan.scenario.plant:
        raise InputError(f"On {transport.name}, [[part]] needs a plant. Add [plant].")
    return PartsCircuit(plan, transport)


def open_transport(port: str, firmware: Path | None = None) -> Transport:
    transport = _open(port, firmware)
    transport.program = program_name(firmware) if firmware else None
    return transport


def _open(port: str, firmware: Path | None) -> Transport:
    if port in _CHIPS:
        return _open_chip(port, firmware)
    if firmware:
        raise InputError("Only sim takes a firmware. Flash a real board with `pidrig flash`.")
    if port == "native":
        board = VirtualBoard("native", [drivers.native()])
        board.command_for = lambda recipe: [drivers.native_with_every_feature()]
        return board
    if port == "cortex-m4":
        board = VirtualBoard(port, cortex_m4.board_command())
        board.command_for = lambda recipe: cortex_m4.board_command(extended=True)
        return board
    return SerialBoard(find_board() if port == "auto" else port)


def _open_chip(port: str, firmware: Path | None) -> VirtualBoard:
    mcu, name = _CHIPS[port]
    program = hex_file_of(firmware) if firmware else build_rig((), name)
    board = SketchBoard(port, [drivers.uno(), mcu, program], PINOUTS[name].output)
    if port in USB_PORTS:
        board.plug(USB_PORTS[port])
    if firmware:
        board.free_ram = free_ram(program if firmware.is_dir() else firmware)
    if not firmware or firmware.is_dir():
        build_from(board, firmware)
    return board


def build_from(board: Transport, project: Path | None) -> None:
    """Let a virtual chip build this project, or else the rig, for a scenario that needs it."""
    mcu, name = _CHIPS[board.name]

    def command_for(recipe: Recipe) -> list[str | Path]:
        if not project:
            return [drivers.uno(), mcu, build_rig(recipe.rig_defines(), name)]
        program = hex_file_of(project, recipe.defines(lean=False))
        if isinstance(board, SketchBoard):
            board.free_ram = free_ram(program)
        return [drivers.uno(), mcu, program]

    board.command_for = command_for
