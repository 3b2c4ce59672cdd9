"""The layout of a type, from its DWARF entry."""

from itertools import accumulate, takewhile

from elftools.dwarf.die import DIE

from pidrig.toolchain.dwarf import CLASSES, Dwarf, name_of, type_of, value
from pidrig.toolchain.layout import KINDS, Field, Type
from pidrig.toolchain.source_facts import Sources

_POINTERS = ("DW_TAG_pointer_type", "DW_TAG_reference_type", "DW_TAG_rvalue_reference_type")
_ALIASES = ("DW_TAG_typedef", "DW_TAG_const_type", "DW_TAG_volatile_type", "DW_TAG_restrict_type")
# DWARF's encodings. All others are unsigned.
_LETTERS = {3: "complex", 4: "f", 5: "i", 6: "i"}
_PUBLIC, _PRIVATE = 1, 3
_MAX_SIZE = 0x10000
# Two classes smaller than this have the same size too often to tell them apart by it.
_TELLING_SIZE = 16


class Types:
    def __init__(self, dwarf: Dwarf, sources: Sources) -> None:
        self._dwarf, self._sources = dwarf, sources
        self._known: dict[int, Type] = {}
        self._classes = {name: die for die in reversed(dwarf.classes) if (name := name_of(die))}

    def named(self, name: str) -> Type | None:
        return self.layout(self._classes[name]) if name in self._classes else None

    def layout(self, die: DIE | None) -> Type:
        if die is None:
            return Type(0)
        if die.offset in self._known:
            return self._known[die.offset]
        size = min(value(die, "byte_size", 0), _MAX_SIZE)
        if die.tag in _ALIASES:
            return self.layout(type_of(die))
        if die.tag in _POINTERS:
            return Type(
                size or 2, KINDS.get(f"u{8 * (size or 2)}"), target=self.layout(type_of(die))
            )
        if die.tag == "DW_TAG_array_type":
            return self._array(die)
        if die.tag in CLASSES:
            return self._class(die, size)
        if die.tag == "DW_TAG_enumeration_type":
            if base := type_of(die):
                return self.layout(base)
            values = [value(child, "const_value", 0) for child in die.iter_children()]
            unsigned = max(values, default=0) >> (8 * size - 1) > 0 or (
                size == 1 and min(values, default=0) >= 0
            )
            return Type(size, KINDS.get(f"{'u' if unsigned else 'i'}{8 * size}"))
        return Type(size, KINDS.get(f"{_LETTERS.get(value(die, 'encoding'), 'u')}{8 * size}"))

    def _array(self, die: DIE) -> Type:
        layout = self.layout(type_of(die))
        for dimension in reversed(list(die.iter_children())):
            last = value(dimension, "upper_bound")
            count = last + 1 if isinstance(last, int) else value(dimension, "count", 0)
            size = layout.size * count
            layout = Type(size if 0 < size < _MAX_SIZE else 0, element=layout)
        return layout

    def _class(self, die: DIE, size: int) -> Type:
        name = name_of(die)
        if "DW_AT_byte_size" not in die.attributes:  # Only a declaration.
            return self.named(name) or Type(0, name=name)
        # Known before its members are, as one of them may point back at it.
        layout = self._known[die.offset] = Type(size, name=name)
        hides = die.tag == "DW_TAG_class_type" and die.cu["version"] > 2
        for child in die.iter_children():
            if child.tag in ("DW_TAG_member", "DW_TAG_inheritance") and not value(
                child, "declaration"
            ):
                offset = _offset(child)
                member = Type(0) if value(child, "bit_size") else self.layout(type_of(child))
                public = value(child, "accessibility", _PRIVATE if hides else _PUBLIC) == _PUBLIC
                if offset is not None and not name_of(child).startswith("_vptr"):
                    layout.fields.append(Field(name_of(child), offset, member, public))
        if name and not any(child.tag == "DW_TAG_inheritance" for child in die.iter_children()):
            layout.fields[:0] = self._lost_bases(die, layout)
        return layout

    def _lost_bases(self, die: DIE, layout: Type) -> list[Field]:
        """LTO forgets the bases of a class with no virtual functions, which leaves a gap."""
        members = (child for child in die.iter_children() if child.tag == "DW_TAG_member")
        places = (_offset(one) for one in members if not value(one, "declaration"))
        gap = min((place for place in places if place is not None), default=layout.size)
        if not gap:
            return []
        names = self._sources.bases(self._dwarf.declared(die)[0], layout.name)
        if not names and gap >= _TELLING_SIZE:
            names = [
                name
                for name, other in self._classes.items()
                if value(other, "byte_size") == gap
                and name != layout.name
                and any(one.tag == "DW_TAG_member" for one in other.iter_children())
            ]
        # A base with no object or method in the program has no entry, so its size is unknown.
        # Those before it count from the start of the gap, and those after it from the end.
        known = [self.named(name) if name != layout.name else None for name in names]
        front = list(takewhile(bool, known))
        back = list(takewhile(bool, reversed(known[len(front) :])))[::-1]
        start, end = _end_to_end(front), _end_to_end(back)
        used = [sum(one.type.size for one in side) for side in (start, end)]
        if sum(used) > gap or (len(front) == len(known) and used[0] != gap):
            return []
        return start + [one._replace(offset=one.offset + gap - used[1]) for one in end]


def _end_to_end(bases: list[Type | None]) -> list[Field]:
    """An empty base takes no room, and the AVR needs no padding."""
    filled = [base for base in bases if base and (base.fields or base.size > 1)]
    offsets = accumulate((base.size for base in filled), initial=0)
    return [Field("", offset, base) for base, offset in zip(filled, offsets, strict=False)]


def _offset(member: DIE) -> int | None:
    """None for a virtual base, whose place is known only at run time."""
    place = value(member, "data_member_location", 0)
    if isinstance(place, int):
        return place
    if place[0] != 0x23:  # DW_OP_plus_uconst, with seven bits in each byte that follows.
        return None
    return int(sum((byte & 127) << 7 * index for index, byte in enumerate(place[1:])))
