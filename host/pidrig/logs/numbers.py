"""Numbers as people and their spreadsheets write them."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

NUMBER = re.compile(r"[-+\u2212]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?")
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?")
_GROUPED_BY_POINTS = re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+,\d+")
_GAPS = re.compile(r"(?<=\d)[ '\u00a0\u202f\u2019](?=\d{3})")


class NumberError(ValueError):
    """The cell at `position` cannot be read."""

    def __init__(self, position: int, why: str) -> None:
        super().__init__(why)
        self.position = position


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell))


def shows_decimal_comma(cell: str) -> bool:
    """Whether this cell has a comma that cannot be a separator of thousands."""
    return "," in cell and is_number(cell) and not _GROUPED.fullmatch(cell)


def parse_numbers(cells: Sequence[str], decimal_comma: bool) -> NDArray[np.float64]:
    """`decimal_comma` says that the file shows one somewhere."""
    text = "".join(cells)
    if text.isascii() and "_" not in text and "," not in text and not decimal_comma:
        try:
            values = np.array([float(cell) for cell in cells])
            if np.isfinite(values).all():
                return values
        except ValueError:
            pass
    cells = [_GAPS.sub("", cell).replace("\u2212", "-") for cell in cells]
    points_are_decimal = any("." in cell for cell in cells) and not any(
        map(shows_decimal_comma, cells)
    )
    values = np.empty(len(cells))
    for position, cell in enumerate(cells):
        if decimal_comma and _GROUPED_BY_POINTS.fullmatch(cell):
            cell = cell.replace(".", "").replace(",", ".")
        elif "," in cell and points_are_decimal and _GROUPED.fullmatch(cell):
            cell = cell.replace(",", "")
        elif "," in cell and decimal_comma:
            cell = cell.replace(",", ".")
        elif _GROUPED.fullmatch(cell) and "," in cell:
            raise NumberError(position, "its comma may mark decimals or thousands")
        values[position] = float(cell) if _PLAIN.fullmatch(cell) else np.nan
        if not np.isfinite(values[position]):
            raise NumberError(position, "it is not a number" if cell else "it is empty")
    return values
