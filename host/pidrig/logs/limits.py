"""How large a log may be. Each limit is checked before the work that it guards."""

from pathlib import Path

from pidrig.errors import InputError

MAX_BYTES = 128 * 2**20
MAX_LINES = 3_000_000
MAX_CELLS = 20_000_000
MAX_COLUMNS = 16_384
MAX_LINE_LENGTH = 1_000_000
LONGEST_NAME = 200
"""A longer name is cut."""


def check(path: Path, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{path} is over the limit of {limit:,} {what}. Shorten it.")
