"""Which verdicts nobody has looked at. The pytest plugin asks, for the length of a test."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

TELLING = frozenset(
    ("verdict", "reasons", "mismatches", "first_mismatch", "mismatch", "diagnosis", "trips", "lost")
)
"""Whoever reads one of these fields of a result knows that its run may not have passed."""
_lists: list[dict[int, Any]] = []


@contextmanager
def collecting() -> Iterator[dict[int, Any]]:
    """Has each result that was handed out meanwhile, until it is read."""
    _lists.append({})
    try:
        yield _lists[-1]
    finally:
        _lists.pop()


def hand_out(result: object) -> None:
    for results in _lists[-1:]:
        results[id(result)] = result


def mark_read(result: object) -> None:
    for results in _lists:
        results.pop(id(result), None)
