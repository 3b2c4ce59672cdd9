"""The values that a draft leaves to its user. A scenario that still has one is refused."""

from collections.abc import Iterator, Mapping
from typing import Any

from pidrig.errors import InputError

FILL_IN = "FILL IN"


def _is_blank(value: object) -> bool:
    return isinstance(value, str) and value.strip().upper() == FILL_IN


def _blank_keys(table: Mapping[str, Any]) -> str:
    def inside(value: object) -> list[object]:
        if isinstance(value, Mapping):
            return [*value.values()]
        return value if isinstance(value, list) else [value]

    return ", ".join(str(key) for key, value in table.items() if any(map(_is_blank, inside(value))))


def blanks_in(tables: Mapping[str, Any]) -> Iterator[str]:
    """A line for each table that has any, such as "[plant] gain, tau"."""
    for name, value in tables.items():
        if isinstance(value, Mapping) and (keys := _blank_keys(value)):
            yield f"[{name}] {keys}"
        for number, table in enumerate(value if isinstance(value, list) else (), 1):
            if isinstance(table, Mapping) and (keys := _blank_keys(table)):
                kind = table.get("type", FILL_IN)
                yield f"[[{name}]] number {number}{f' ({kind})' * (not _is_blank(kind))}: {keys}"


def check_filled_in(tables: Mapping[str, Any], where: str) -> None:
    if blanks := "".join(f"\n  {line}" for line in blanks_in(tables)):
        raise InputError(
            f'{where} is still a draft. Replace each "{FILL_IN}" with a value:{blanks}'
        )
