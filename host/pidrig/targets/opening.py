"""From a `--port` value to its transport."""

from pathlib import Path

from pidrig.errors import InputError
from pidrig.targets.ports import find_board
from pidrig.targets.serial_port import SerialBoard
from pidrig.targets.transport import Transport
from pidrig.targets.virtual import VirtualBoard
from pidrig.toolchain import drivers
from pidrig.toolchain.firmware import build_firmware


def open_sim(*hex_files: Path) -> VirtualBoard:
    for path in hex_files:
        _check_hex(path)
    return VirtualBoard("sim", [drivers.uno(), *hex_files])


def _check_hex(path: Path) -> None:
    try:
        with path.open("rb") as file:
            start = file.read(1)
    except OSError as error:
        raise InputError(f"Cannot read the firmware {path}: {error.strerror}.") from None
    if start != b":":
        raise InputError(f"{path} is not an Intel hex file. Give the firmware.hex of a build.")


def open_transport(port: str, firmware: Path | None = None) -> Transport:
    if port == "sim":
        return open_sim(firmware or build_firmware())
    if firmware:
        raise InputError("Only sim takes a firmware file. Flash a real board with `pidrig flash`.")
    if port == "native":
        return VirtualBoard("native", [drivers.native()])
    return SerialBoard(find_board() if port == "auto" else port)
