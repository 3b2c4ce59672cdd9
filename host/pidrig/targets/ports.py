"""Finding boards among the serial ports, by USB ID and without writing to any."""

import os
from contextlib import suppress
from dataclasses import dataclass

from serial.tools import list_ports

from pidrig.errors import BoardError
from pidrig.targets.usb import ATMEGA16U2, FT232R, USB_CHIPS, UsbChip

NATIVE_PORTS = ("native", "cortex-m4")
"""virtual/native.c, on two processors. It has no parts and no reset, and computes in no time."""
USB_PORTS = {f"sim-{name}": chip for name, chip in USB_CHIPS.items()}
"""`sim` behind a USB chip."""
VIRTUAL_PORTS = ("sim", "sim-mega", *USB_PORTS, *NATIVE_PORTS)

# Arduino's own vendor IDs, with any product.
_VENDORS = {0x2341: "Arduino", 0x2A03: "Arduino"}
# The USB serial chips of clones. Other devices use these chips too, hence `auto` takes a board
# only when there is just one.
_CLONES = {
    (0x1A86, 0x7523): "CH340 clone",
    (0x1A86, 0x5523): "CH341 clone",
    (0x0403, 0x6001): "FT232R board",
    (0x10C4, 0xEA60): "CP210x clone",
}
# The Uno and the Mega, in each revision.
_WITH_16U2 = (0x0001, 0x0043, 0x0243, 0x0010, 0x0042, 0x0242)
_USB_CHIPS = {"0403:6001": FT232R} | {
    f"{vendor:04x}:{product:04x}": ATMEGA16U2 for vendor in _VENDORS for product in _WITH_16U2
}


@dataclass(frozen=True)
class UsbPort:
    port: str
    usb_id: str
    board: str | None
    """What its USB ID says it is, or None if that is not a known board's."""


def usb_ports() -> list[UsbPort]:
    return [
        UsbPort(
            info.device,
            f"{info.vid:04x}:{info.pid:04x}",
            _VENDORS.get(info.vid) or _CLONES.get((info.vid, info.pid)),
        )
        for info in sorted(list_ports.comports(), key=lambda info: info.device)
        if info.vid is not None and info.pid is not None
    ]


def usb_chip_of(port: str) -> UsbChip | None:
    """A port with no USB ID, such as a remote one, is taken for an Uno's."""
    with suppress(OSError):
        for one in usb_ports():
            if one.port in (port, os.path.realpath(port)):
                return _USB_CHIPS.get(one.usb_id)
    return ATMEGA16U2


def find_board() -> str:
    ports = usb_ports()
    boards = [port for port in ports if port.board]
    if len(boards) == 1:
        return boards[0].port
    if boards:
        names = ", ".join(f"{port.port} ({port.board})" for port in boards)
        raise BoardError(f"More than one board is connected: {names}. Name one with --port.")
    if ports:
        names = ", ".join(f"{port.port} ({port.usb_id})" for port in ports)
        raise BoardError(
            f"No port has the USB ID of an Arduino or a known clone. If the board is one of "
            f"{names}, name it with --port."
        )
    raise BoardError(
        "No board is connected. Plug one in, with a cable that carries data, or use --port sim."
    )
