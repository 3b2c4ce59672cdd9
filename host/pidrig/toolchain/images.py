"""What a hex or ELF file puts into the chip, and which chip that is."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from elftools.elf.elffile import ELFFile

from pidrig.errors import InputError, RigError
from pidrig.textfile import read_bytes
from pidrig.toolchain.boards import MEGA, SUPPORTED, UNO, Board

MAX_FILE_BYTES = 2**26
# avr-gcc tells the memories apart by these offsets.
RAM, EEPROM, FUSES = 0x800000, 0x810000, 0x820000
_MAX_FLASH = 0x40000
_REBUILD = f"{SUPPORTED} Build it for one of them, or give the sketch itself."
_MACHINES = {
    "EM_ARM": "an ARM chip",
    "EM_XTENSA": "an ESP32 or ESP8266",
    "EM_RISCV": "a RISC-V chip",
}
# avr-libc's start: clear r1 and SREG, then `ldi r28, lo8(RAMEND)` and `ldi r29, hi8(RAMEND)`.
_SET_STACK = re.compile(rb"\x11\x24\x1f\xbe([\xc0-\xcf][\xe0-\xef])([\xd0-\xdf][\xe0-\xef])")
# Its loops over .data and .bss: `ldi rN, hi8(end)`, `ldi r26`, `ldi r27`, ..., `st X+`, and then
# `cpi r26, lo8(end)`, `cpc r27, rN`, `brne`.
_FILL_RAM = re.compile(
    rb"([\x10-\x2f][\xe0-\xef])[\xa0-\xaf][\xe0-\xef][\xb0-\xbf][\xe0-\xef](?:..){1,7}?"
    rb"[\x0d\x1d]\x92([\xa0-\xaf][\x30-\x3f])[\xb1\xb2]\x07.\xf7",
    re.S,
)
_START_UP_BYTES = 96


@dataclass(frozen=True)
class Image:
    board: Board | None  # None if nothing in the file tells.
    flash_bytes: int
    data_end: int | None
    eeprom: bytes = b""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """pyelftools meets a damaged file with almost any kind of exception."""
    try:
        yield
    except RigError:
        raise
    except Exception as error:
        raise InputError(
            f"{path} is damaged, or not an ELF file ({type(error).__name__}). Build it again."
        ) from error


def open_elf(path: Path) -> ELFFile:
    with reading(path):
        elf = ELFFile(io.BytesIO(read_bytes(path, "ELF file", MAX_FILE_BYTES)))
        if (machine := elf["e_machine"]) != "EM_AVR":
            chip = _MACHINES.get(machine, f"another processor ({machine})")
            raise InputError(f"{path} is for {chip}. {_REBUILD}")
    return elf


def read_elf(path: Path) -> Image:
    elf = open_elf(path)
    with reading(path):
        if elf["e_type"] != "ET_EXEC":
            raise InputError(f"{path} is an object file, not a program. Give the linked ELF file.")
        sections = {section.name: section for section in elf.iter_sections()}
        ram = [sections[name] for name in (".data", ".bss", ".noinit") if name in sections]
        ends = [one["sh_addr"] + one["sh_size"] - RAM for one in ram if one["sh_size"]]
        flash = [sections[name] for name in (".text", ".data", ".bootloader") if name in sections]
        note = sections.get(".note.gnu.avr.deviceinfo")
        device = re.search(rb"\0(at\w+)\0", note.data()) if note else None
        if device:
            mcu = device[1].decode()
            board = {"atmega328": UNO, UNO.mcu: UNO, MEGA.mcu: MEGA}.get(mcu)
            if not board:
                raise InputError(f"{path} is for the {mcu}. {_REBUILD}")
        else:
            board = _board_of(path, sections[".text"].data())
        return Image(
            board,
            sum(section["sh_size"] for section in flash),
            max(ends, default=(board or UNO).ram_start),
            sections[".eeprom"].data() if ".eeprom" in sections else b"",
        )


def read_hex(path: Path, text: bytes) -> Image:
    memory = _hex_records(path, text)
    if max(memory) >= _MAX_FLASH or 0 not in memory:
        raise InputError(f"{path} is for another chip: it loads at {min(memory):#x}. {_REBUILD}")
    # A bootloader may follow the program, after a gap.
    flash = b""
    while memory.get(len(flash)):
        flash += memory[len(flash)]
    board, data_end = _board_of(path, flash), None
    if board and (start := _SET_STACK.search(flash)):
        loops = _FILL_RAM.findall(flash, start.end(), start.end() + _START_UP_BYTES)
        data_end = max((_constant(hi) << 8 | _constant(lo) for hi, lo in loops), default=None)
    return Image(board, len(flash), data_end)


def _hex_records(path: Path, text: bytes) -> dict[int, bytes]:
    memory, base = {}, 0
    for number, line in enumerate(text.split(), 1):
        valid = re.fullmatch(rb":(?:[0-9A-Fa-f]{2}){5,}", line)
        record = bytes.fromhex(line[1:].decode()) if valid else b""
        if not record or sum(record) % 256 or len(record) != record[0] + 5:
            raise InputError(f"{path} is damaged at line {number}. Export the hex file again.")
        kind, data = record[3], record[4:-1]
        if kind == 0:
            memory[base + int.from_bytes(record[1:3])] = data
        elif kind in (2, 4):
            base = int.from_bytes(data) << (4 if kind == 2 else 16)
        elif kind == 1 and memory:
            return memory
    raise InputError(f"{path} is empty or cut short. Export the hex file again.")


def _constant(instruction: bytes) -> int:
    """The operand of `ldi` or `cpi`."""
    return (instruction[1] & 15) << 4 | instruction[0] & 15


def _board_of(path: Path, flash: bytes) -> Board | None:
    """From where the start-up code puts the stack, and the number of interrupt vectors."""
    jump = rb"(?:[\x0c\x0d]\x94..|.[\xc0-\xcf]\0\0)"
    if not re.match(rb"[\x0c\x0d]\x94|.[\xc0-\xcf]", flash, re.S):
        raise InputError(f"{path} is for another chip: it does not start with AVR code. {_REBUILD}")
    if not (start := _SET_STACK.search(flash)):
        return None
    top = _constant(start[2]) << 8 | _constant(start[1])
    for board, vectors in ((UNO, 26), (MEGA, 57)):
        has_table = re.match(jump + b"{%d}" % vectors, flash, re.S)
        # An ATmega1280 has the 2560's RAM and vectors, but no EIND to set.
        has_eind = b"\x0c\xbf" in flash[start.end() : start.end() + 8]
        if (
            top == board.ram_start + board.ram_bytes - 1
            and has_table
            and has_eind == (board == MEGA)
        ):
            return board
    raise InputError(f"{path} is for another AVR chip, whose RAM ends at {top:#x}. {_REBUILD}")
