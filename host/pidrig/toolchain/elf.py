"""What an ELF file says of a program: where its variables and objects are, and its lines."""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from pidrig.errors import InputError, suggest
from pidrig.toolchain.dwarf import Dwarf
from pidrig.toolchain.images import RAM, open_elf, reading
from pidrig.toolchain.layout import KINDS, Field, Kind, Type, guess, parts_of, size_of
from pidrig.toolchain.mangling import demangle
from pidrig.toolchain.ram import CORE, SKETCH, Object, Owners, objects_in, symbol_table
from pidrig.toolchain.source_facts import Sources

__all__ = ["Instance", "Kind", "Member", "Symbols", "Variable"]

_EXPRESSION = re.compile(r"(?:::)?(\w+(?:::\w+)*)((?:\.\w+|\[\d+\])*)(?::(\w+))?")
_GIVE_THE_SKETCH = "Give the sketch itself, or build it with -gdwarf-2."


@dataclass(frozen=True)
class Variable:
    name: str
    address: int  # In data space.
    kind: Kind
    guessed: bool = False  # With no debug information, the kind comes from the size alone.


@dataclass(frozen=True)
class Member:
    offset: int
    kind: Kind
    public: bool


@dataclass(frozen=True)
class Instance:
    name: str
    address: int
    indirect: bool  # `address` holds a pointer, and the members' offsets count from its target.
    members: dict[str, Member]  # Nested ones are joined with dots.


class Symbols:
    def __init__(self, elf: Path) -> None:
        self._path, self._sources = elf, Sources()
        file = open_elf(elf)
        with reading(elf):
            self._symbols = symbol_table(file)
            dwarf = (
                Dwarf(file.get_dwarf_info()) if file.get_section_by_name(".debug_info") else None
            )
            self._dwarf = dwarf if dwarf and (dwarf.variables or dwarf.functions) else None
            self._owners = Owners(self._dwarf)
            self._objects = objects_in(self._symbols, self._dwarf, self._owners, self._sources)
            self._parts = [(one, part) for one in self._objects for part in parts_of(one.field)]
        self.typed = self._dwarf is not None

    def variable(self, expression: str) -> Variable:
        """A number such as `temp`, `cfg.kp`, `temps[1]` or `loop::last`. `:i32` gives its kind."""
        if not (match := _EXPRESSION.fullmatch("".join(expression.split()))):
            raise InputError(
                f"'{expression}' is not the name of a variable. Write one such as temp, cfg.kp, "
                "temps[1] or loop::last. A pointer cannot be followed, nor a function called."
            )
        root, path, given = match.groups()
        if given and given not in KINDS:
            raise InputError(f"'{given}' in '{expression}' is not a kind. {suggest(given, KINDS)}")
        name, kind = root + path, KINDS.get(given)
        part = self._part(self._object(root).field._replace(name=root), name, kind)
        if kind and size_of(kind) > part.type.size:
            raise InputError(
                f"'{name}' is too small for {kind}, with {8 * part.type.size} bits. "
                "Give a kind of its size."
            )
        if kind:
            return Variable(name, part.offset, kind)
        if not part.type.kind:
            raise self._not_a_number(part)
        return Variable(name, part.offset, part.type.kind, part.type.guessed)

    def variables(self) -> list[Variable]:
        """Every number in RAM that is the sketch's or a library's. The sketch's come first."""
        return [
            Variable(part.name, part.offset, part.type.kind, part.type.guessed)
            for one, part in self._parts
            if part.type.kind and one.owner != CORE
        ]

    def instances(self, class_name: str) -> list[Instance]:
        """The objects of a class and the pointers to one, in order of declaration."""
        found = []
        in_ram = {part.type.name for _, part in self._parts}
        for _, part in self._parts:
            if part.type.name == class_name and part.type.fields:
                found.append(Instance(part.name, part.offset, False, _members(part.type, 0)))
            elif target := part.type.target:
                for inner in parts_of(Field("", 0, target)):
                    # What only holds one counts if it must be on the heap.
                    wanted = not inner.name or target.name not in in_ram
                    if inner.type.name == class_name and inner.type.fields and wanted:
                        name = "->".join(filter(None, [part.name, inner.name]))
                        members = _members(inner.type, inner.offset)
                        found.append(Instance(name, part.offset, True, members))
        return found

    def classes(self) -> set[str]:
        """Those of the objects in RAM, with their bases and members, and what they point to."""
        types = (one for _, part in self._parts for one in (part.type, part.type.target))
        return {one.name for one in types if one and one.name}

    def sketch_files(self) -> list[str]:
        """The sketch's own sources that have code or data, as against its libraries'."""
        return [file for file in self._owners.files if self._owners.of(file) == SKETCH]

    def sized(self, size: int) -> list[Variable]:
        """The symbols in RAM of this size. One that no number has gets the kind u8."""
        kind = guess(size).kind or "u8"
        return [
            Variable(name, symbol.address - RAM, kind, guessed=True)
            for symbol in sorted(self._symbols, key=lambda symbol: symbol.address)
            if symbol.in_ram and symbol.size == size and (name := demangle(symbol.name))
        ]

    def address_of(self, symbol: str) -> int | None:
        """In data space for a variable, and in bytes of flash for a function."""
        found = [one for one in self._symbols if one.name == symbol]
        found += [one for one in self._symbols if one.name.partition(".")[0] == symbol]
        found += [one for one in self._symbols if symbol and demangle(one.name) == symbol]
        return found[0].address - RAM * found[0].in_ram if found else None

    def name_at(self, address: int) -> str | None:
        """The innermost variable that has this byte."""
        holders = [p for _, p in self._parts if p.offset <= address < p.offset + p.type.size]
        numbers = (part for part in holders if part.type.kind)
        return next(numbers, holders[-1]).name if holders else None

    def where(self, pc: int, *callers: int) -> str:
        """Such as "loop(), Kiln.ino line 42", for a byte address in flash. Where that is not
        the sketch's own code, the innermost of its callers that is."""
        with reading(self._path):
            found = (self._dwarf.frames(place) if self._dwarf else [] for place in (pc, *callers))
            frames = [one for some in found for one in some if one.line]
        if frames:
            frame = min(frames, key=lambda frame: self._owners.of(frame.file))
            return f"{frame.function}(), {posixpath.basename(frame.file)} line {frame.line}"
        around = (one for one in self._symbols if one.address <= pc < one.address + one.size)
        return next((f"{demangle(s.name) or s.name}()" for s in around if not s.in_ram), "")

    def _object(self, name: str) -> Object:
        found = [one for one in self._objects if one.field.name == name]
        found = found or [one for one in self._objects if one.field.name.endswith(f"::{name}")]
        # The user means the sketch's own, whatever a library calls its statics.
        found = [one for one in found if one.owner == SKETCH] or found
        if len(found) > 1:
            places = (
                one.field.name
                + f" ({posixpath.basename(one.file)} line {one.line})" * bool(one.file)
                for one in found
            )
            distinct = len({one.field.name for one in found}) > 1
            cure = "Give the full name of one." if distinct else "Rename one of them."
            raise InputError(f"'{name}' is ambiguous: it may be {' or '.join(places)}. {cure}")
        own = self.sketch_files()
        if found and (found[0].owner == SKETCH or found[0].field.name == name):
            return found[0]
        members = (part.name for _, part in self._parts if part.name.endswith(f".{name}"))
        if not found and (member := next(members, None)):
            reason = self._sources.why_absent(own, name, in_braces=False)
            raise InputError(
                reason or f"The sketch has no variable '{name}'. Did you mean '{member}'?"
            )
        if reason := self._sources.why_absent(own, name):
            raise InputError(reason)
        if found:
            return found[0]
        raise self._unknown(name, own)

    def _unknown(self, name: str, files: list[str]) -> InputError:
        if not self._symbols:
            return InputError(
                f"{self._path.name} has no symbols to find '{name}' in. {_GIVE_THE_SKETCH}"
            )
        names = [one.field.name for one in self._objects if one.owner != CORE]
        # The one that was meant may have been optimised away, as it was not asked for.
        spellings = {word.lower(): word for word in sorted(self._sources.words(files) - {name})}
        spellings |= {n.lower(): full for full in names for n in (full.rpartition("::")[2], full)}
        if close := get_close_matches(name.lower(), spellings, n=1):
            return InputError(
                f"The sketch has no variable '{name}'. Did you mean '{spellings[close[0]]}'?"
            )
        some = f" It has: {', '.join(names[:12])}{' and more' * bool(names[12:])}." if names else ""
        return InputError(
            f"The sketch has no variable '{name}' in RAM. Name a global or a static, as a local "
            f"variable, a constant or one that is optimised away has no address.{some}"
        )

    def _part(self, whole: Field, name: str, kind: Kind | None) -> Field:
        # A derived class's member comes after the one of its base that it hides.
        parts = {part.name: part for part in _without_bases(whole)}
        if name in parts:
            return parts[name]
        if whole.type.guessed:
            index = re.fullmatch(r"\[(\d+)\]", name.removeprefix(whole.name))
            if index and kind and (int(index[1]) + 1) * size_of(kind) <= whole.type.size:
                return Field(
                    name, whole.offset + int(index[1]) * size_of(kind), Type(size_of(kind))
                )
            raise InputError(
                f"{self._path.name} has no debug information on what is in '{whole.name}'. "
                f"{_GIVE_THE_SKETCH}"
            )
        outer = max((one for one in parts if name.startswith((f"{one}.", f"{one}["))), key=len)
        layout = parts[outer].type
        if layout.element and layout.element.size:
            last = layout.size // layout.element.size - 1
            cure = f"'{outer}' is an array, from {outer}[0] to {outer}[{last}]."
        elif layout.fields:
            members = [one for one in parts if re.fullmatch(rf"{re.escape(outer)}\.\w+", one)]
            cure = suggest(name, members)
        else:
            cure = (
                f"'{outer}' is a {'pointer' if layout.target else 'single value'}. Name it alone."
            )
        raise InputError(f"The sketch has no '{name}'. {cure}")

    def _not_a_number(self, part: Field) -> InputError:
        if part.type.guessed:
            return InputError(
                f"'{part.name}' is not a number: it has {part.type.size} bytes, and there is no "
                f"debug information on what is in it. {_GIVE_THE_SKETCH}"
            )
        if numbers := [one.name for one in parts_of(part) if one.type.kind]:
            what = "an array" if part.type.element else f"an object ({part.type.name or 'struct'})"
            return InputError(
                f"'{part.name}' is not a number, but {what}. Name a number in it, such as "
                f"{' or '.join(numbers[:3])}."
            )
        return InputError(
            f"'{part.name}' is not a number of 1, 2, 4 or 8 whole bytes; it may be a bit field. "
            "Name another variable."
        )


def _without_bases(whole: Field) -> Iterator[Field]:
    """A base class goes by the name of the object that it is part of."""
    seen: set[str] = set()
    for part in parts_of(whole):
        if part.type.kind or part.name not in seen:
            seen.add(part.name)
            yield part


def _members(layout: Type, offset: int) -> dict[str, Member]:
    parts = parts_of(Field("", offset, layout))
    return {p.name: Member(p.offset, p.type.kind, p.public) for p in parts if p.type.kind}
