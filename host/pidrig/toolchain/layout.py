"""The types of a program's variables, as they lie in memory."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

Kind = Literal["f32", "i8", "u8", "i16", "u16", "i32", "u32", "i64", "u64"]
KINDS: dict[str, Kind] = {kind: kind for kind in get_args(Kind)}


@dataclass(eq=False)
class Type:
    """A number, an array, a class, or none of these, as a bit field is."""

    size: int
    kind: Kind | None = None
    guessed: bool = False
    name: str = ""  # Of a class.
    fields: list["Field"] = field(default_factory=list)
    element: "Type | None" = None
    target: "Type | None" = None  # Of a pointer.


class Field(NamedTuple):
    name: str  # Empty for a base class or an anonymous union.
    offset: int
    type: Type
    public: bool = True


def size_of(kind: Kind) -> int:
    return int(kind[1:]) // 8


def guess(size: int) -> Type:
    kinds: dict[int, Kind] = {1: "u8", 2: "i16", 4: "f32", 8: "i64"}
    return Type(size, kinds.get(size), guessed=True)


def parts_of(whole: Field) -> Iterator[Field]:
    """The object and all that is in it, outermost first, with names and offsets added to its."""
    yield whole
    name, offset, layout, public = whole
    if (element := layout.element) and element.size:
        for index in range(layout.size // element.size):
            at = offset + index * element.size
            yield from parts_of(Field(f"{name}[{index}]", at, element, public))
    for one in layout.fields:
        path = ".".join(filter(None, [name, one.name]))
        yield from parts_of(Field(path, offset + one.offset, one.type, public and one.public))
