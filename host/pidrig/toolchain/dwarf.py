"""A program's variables, functions and lines, from its DWARF debug information."""

import os
import posixpath
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, cast

from elftools.dwarf.compileunit import CompileUnit
from elftools.dwarf.die import DIE
from elftools.dwarf.dwarfinfo import DWARFInfo

from pidrig.toolchain.images import EEPROM, RAM

_ADDRESS_OPERATION = 3
_FUNCTIONS = ("DW_TAG_subprogram", "DW_TAG_inlined_subroutine")
CLASSES = ("DW_TAG_structure_type", "DW_TAG_class_type", "DW_TAG_union_type")


@dataclass(frozen=True)
class Frame:
    function: str
    file: str
    line: int


def _unit(die: DIE) -> CompileUnit:
    return cast(CompileUnit, die.cu)


def _origins(die: DIE) -> Iterator[DIE]:
    """An entry leaves out what its declaration, or the function that it is a copy of, says."""
    for _ in range(4):
        yield die
        links = {"DW_AT_specification", "DW_AT_abstract_origin"} & die.attributes.keys()
        if not links:
            return
        die = die.get_DIE_from_attribute(links.pop())


def _holder(die: DIE, name: str) -> DIE | None:
    return next((one for one in _origins(die) if f"DW_AT_{name}" in one.attributes), None)


def value(die: DIE, name: str, default: Any = None) -> Any:
    holder = _holder(die, name)
    return holder.attributes[f"DW_AT_{name}"].value if holder else default


def type_of(die: DIE) -> DIE | None:
    holder = _holder(die, "type")
    return holder.get_DIE_from_attribute("DW_AT_type") if holder else None


def name_of(die: DIE) -> str:
    """Without a template's arguments, which only some builds give."""
    return os.fsdecode(value(die, "name", b"")).partition("<")[0].strip()


def full_name(die: DIE) -> str:
    *_, origin = _origins(die)
    parent = origin.get_parent()
    outer = full_name(parent) if parent and parent.tag != "DW_TAG_compile_unit" else ""
    name = name_of(die)
    # Under LTO, constructors and destructors have the compiler's names.
    if name.endswith(("_ctor", "_dtor")) and name.startswith("__"):
        name = "~" * name.endswith("_dtor") + outer.rpartition("::")[2]
    return "::".join(filter(None, [outer, name]))


class Dwarf:
    def __init__(self, info: DWARFInfo) -> None:
        self._info = info
        self._files: dict[int, list[str]] = {}
        self.variables: dict[int, DIE] = {}  # By RAM address.
        self.classes: list[DIE] = []
        self.functions: list[DIE] = []
        for unit in info.iter_CUs():
            # avr-libc describes the registers even in a build with no debug information.
            if not value(unit.get_top_DIE(), "producer", b"").startswith(b"avr-libc"):
                self._files[unit.cu_offset] = self._file_names(unit.get_top_DIE())
                for die in unit.iter_DIEs():
                    self._sort(die)
        self.files = list(dict.fromkeys(f for files in self._files.values() for f in files if f))

    def _sort(self, die: DIE) -> None:
        if die.tag in CLASSES and "DW_AT_byte_size" in die.attributes:
            self.classes.append(die)
        elif die.tag in _FUNCTIONS:
            self.functions.append(die)
        elif die.tag == "DW_TAG_variable" and "DW_AT_location" in die.attributes:
            code = die.attributes["DW_AT_location"].value
            if isinstance(code, list) and len(code) == 5 and code[0] == _ADDRESS_OPERATION:
                address = int.from_bytes(code[1:], "little")
                if RAM < address < EEPROM:
                    self.variables.setdefault(address - RAM, die)

    def _file_names(self, top: DIE) -> list[str]:
        if not (program := self._info.line_program_for_CU(_unit(top))):
            return []
        # Before version 5, entry 0 of each table is left out.
        skipped = [b""] * (program["version"] < 5)
        folders, home = [*skipped, *program["include_directory"]], value(top, "comp_dir", b"")
        paths = (posixpath.join(home, folders[f.dir_index], f.name) for f in program["file_entry"])
        return [os.fsdecode(path).replace("\\", "/") for path in (*skipped, *paths)]

    def _file(self, die: DIE, number: int) -> str:
        files = self._files.get(die.cu.cu_offset, [])
        return files[number] if number < len(files) else ""

    def declared(self, die: DIE) -> tuple[str, int]:
        holder = _holder(die, "decl_file")
        file = self._file(holder, value(holder, "decl_file")) if holder else ""
        return file, value(die, "decl_line", 0)

    def frames(self, pc: int) -> list[Frame]:
        """The function at an address, and then each that it is inlined into."""
        found = []
        scopes = [die for die in self.functions if self._covers(die, pc)]
        place = self._line(scopes[-1], pc) if scopes else ("", 0)
        for die in reversed(scopes):
            found.append(Frame(full_name(die), *place))
            if die.tag == "DW_TAG_subprogram":
                break
            place = self._file(die, value(die, "call_file", 0)), value(die, "call_line", 0)
        return found

    def _covers(self, die: DIE, pc: int) -> bool:
        if high := die.attributes.get("DW_AT_high_pc"):
            low = value(die, "low_pc", 0)
            # The linker moves what it discards to address 0.
            return bool(low and low <= pc < high.value + low * (high.form != "DW_FORM_addr"))
        if "DW_AT_ranges" not in die.attributes or not (lists := self._info.range_lists()):
            return False
        base = value(die.cu.get_top_DIE(), "low_pc", 0)
        ranges: list[Any] = lists.get_range_list_at_offset(value(die, "ranges"), _unit(die))
        for entry in ranges:
            if hasattr(entry, "base_address"):
                base = entry.base_address
            elif entry.begin_offset <= pc - base * (not entry.is_absolute) < entry.end_offset:
                return True
        return False

    def _line(self, die: DIE, pc: int) -> tuple[str, int]:
        program, last = self._info.line_program_for_CU(_unit(die)), None
        found = "", 0
        for entry in program.get_entries() if program else ():
            if state := entry.state:
                if last and last.address <= pc < state.address:
                    found = self._file(die, last.file), last.line
                last = None if state.end_sequence else state
        return found
