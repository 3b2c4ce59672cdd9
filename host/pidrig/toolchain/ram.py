"""The objects in a program's RAM, from its symbol table and whatever else tells of their types."""

import posixpath
import re
from dataclasses import dataclass, replace

from elftools.elf.elffile import ELFFile
from elftools.elf.sections import SymbolTableSection

from pidrig.toolchain.dwarf import Dwarf, full_name, name_of, type_of
from pidrig.toolchain.dwarf_types import Types
from pidrig.toolchain.images import EEPROM, RAM
from pidrig.toolchain.layout import Field, Type, guess, size_of
from pidrig.toolchain.mangling import demangle
from pidrig.toolchain.source_facts import Sources, kind_named

SKETCH, LIBRARY, CORE = range(3)
_CORE_FILE = re.compile(r"/cores/\w+/|/variants/|/avr/include/|/gcc/avr/|<built-in>|^$")
_CORE_NAME = re.compile(
    r"__.*|timer[0-5]_.*|Serial\d?|intFunc|analog_reference|tone_pins|errno|CSWTCH"
)


@dataclass(frozen=True)
class Symbol:
    name: str
    address: int
    size: int
    is_function: bool

    @property
    def in_ram(self) -> bool:
        return RAM <= self.address < EEPROM


@dataclass(frozen=True)
class Object:
    field: Field  # Its offset is the address.
    file: str = ""
    line: int = 0
    owner: int = LIBRARY


def symbol_table(elf: ELFFile) -> list[Symbol]:
    tables = (one for one in elf.iter_sections() if isinstance(one, SymbolTableSection))
    return [
        Symbol(one.name, one["st_value"], one["st_size"], one["st_info"]["type"] == "STT_FUNC")
        for table in tables
        for one in table.iter_symbols()
        if one.name and one["st_shndx"] != "SHN_UNDEF" and one["st_info"]["type"] != "STT_FILE"
    ]


class Owners:
    """Whose a source file is. The sketch's are those around the file that has setup()."""

    def __init__(self, dwarf: Dwarf | None) -> None:
        self._main = ""
        if dwarf:
            starts = (die for die in dwarf.functions if name_of(die) in ("setup", "loop", "main"))
            files = [dwarf.declared(die)[0] for die in starts if full_name(die) == name_of(die)]
            files += [file for file in dwarf.files if file.endswith((".ino", ".pde"))]
            self._main = next((file for file in files if not _CORE_FILE.search(file)), "")
        self._home = posixpath.dirname(self._main) + "/"
        self.files = sorted(dwarf.files if dwarf else [], key=self.order)

    def of(self, file: str) -> int:
        inside = file.removeprefix(self._home)
        if self._main and inside != file and not re.match("lib(raries)?/", inside, re.I):
            return SKETCH
        return CORE if _CORE_FILE.search(file) else LIBRARY

    def order(self, file: str) -> tuple[int, bool, str]:
        return self.of(file), file != self._main, file


def objects_in(
    symbols: list[Symbol], dwarf: Dwarf | None, owners: Owners, sources: Sources
) -> list[Object]:
    """In order of declaration, the sketch's first."""
    found: dict[int, Object] = {}
    for symbol in symbols:
        if symbol.in_ram and symbol.size and (name := demangle(symbol.name)):
            field = Field(name, symbol.address - RAM, guess(symbol.size))
            # Where all else is described, a plain C name that is not is avr-libc's.
            is_libc = dwarf is not None and name == symbol.name
            owner = CORE if is_libc or _CORE_NAME.fullmatch(name) else LIBRARY
            found[field.offset] = Object(field, owner=owner)
    if dwarf:
        types = Types(dwarf, sources)
        for address, die in dwarf.variables.items():
            known, name, layout = found.get(address), full_name(die), types.layout(type_of(die))
            # Under LTO, only the symbol says which class a static member is of.
            name = known.field.name if known and "::" in known.field.name else name
            if known and layout.element and not layout.size:  # Declared as `extern int a[]`.
                layout = replace(layout, size=known.field.type.size)
            if name:
                file, line = dwarf.declared(die)
                found[address] = Object(Field(name, address, layout), file, line, owners.of(file))
        for address, one in found.items():
            if one.field.type.guessed and "::" in one.field.name:
                found[address] = _lost_static(one, types, owners, sources)
    # LTO lays out the variables of one line from the last to the first.
    return sorted(
        found.values(),
        key=lambda one: (
            one.owner,
            not one.file,
            owners.order(one.file),
            one.line,
            -one.field.offset,
        ),
    )


def _lost_static(one: Object, types: Types, owners: Owners, sources: Sources) -> Object:
    """A function that is inlined early loses the description of its statics."""
    if not (declared := sources.static(owners.files, one.field.name)):
        return one
    words, file, line = declared
    named = types.named(words.strip("* ").rpartition("::")[2])
    if words.endswith("*"):
        layout: Type | None = Type(2, "u16", target=named)
    else:
        layout = Type(size_of(kind), kind) if (kind := kind_named(words)) else named
    size = one.field.type.size
    if not layout or not layout.size or size % layout.size:
        return Object(one.field, file, line, owners.of(file))
    layout = layout if size == layout.size else Type(size, element=layout)
    return Object(one.field._replace(type=layout), file, line, owners.of(file))
