"""The boards that a sketch can be built for, with the figures of the Arduino IDE's boards.txt."""

from dataclasses import dataclass

from pidrig.errors import InputError, suggest

CLOCK_HZ = 16_000_000
SUPPORTED = "pidrig's virtual boards are the Uno and Nano (ATmega328P) and the Mega (ATmega2560)."
PORT_IT = f"{SUPPORTED} Make a version of the sketch for one of them."


@dataclass(frozen=True)
class Board:
    name: str
    mcu: str
    variant: str
    macro: str
    flash_bytes: int  # What the bootloader leaves.
    ram_start: int
    ram_bytes: int


UNO = Board("uno", "atmega328p", "standard", "ARDUINO_AVR_UNO", 32256, 0x100, 2048)
NANO = Board("nano", "atmega328p", "eightanaloginputs", "ARDUINO_AVR_NANO", 30720, 0x100, 2048)
MEGA = Board("mega", "atmega2560", "mega", "ARDUINO_AVR_MEGA2560", 253952, 0x200, 8192)
BOARDS = {board.name: board for board in (UNO, NANO, MEGA)}


def board_named(name: str) -> Board:
    if name not in BOARDS:
        raise InputError(f"There is no virtual board '{name}'. {suggest(name, BOARDS)}")
    return BOARDS[name]


def agree(asked: Board | None, found: Board, what: str) -> Board:
    """The board to run on. An Uno and a Nano have the same chip, so each runs the other's code."""
    if asked and asked.mcu != found.mcu:
        raise InputError(
            f'{what} is for the {found.mcu}, but the board is "{asked.name}", which has the '
            f'{asked.mcu}. Set board = "{found.name}", or build it for the {asked.name}.'
        )
    return asked or found


def check_fit(name: str, board: Board, flash_bytes: int, ram_bytes: int) -> None:
    excess, cures = [], []
    if flash_bytes > board.flash_bytes:
        excess.append(f"{flash_bytes} bytes of flash, of {board.flash_bytes}")
        cures.append("leave out code, tables or libraries")
    if ram_bytes > board.ram_bytes:
        excess.append(f"{ram_bytes} bytes of RAM for its variables, of {board.ram_bytes}")
        cures.append("shorten arrays and put texts in F()")
    if not excess:
        return
    roomy = (b for b in BOARDS.values() if flash_bytes <= b.flash_bytes)
    larger = next((b for b in roomy if ram_bytes <= b.ram_bytes), None)
    other = f', or set board = "{larger.name}"' if larger else ""
    raise InputError(
        f"{name} does not fit the {board.name}: it needs {', and '.join(excess)}. "
        f"To make room, {', '.join(cures)}{other}."
    )
