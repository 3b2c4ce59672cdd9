"""The history that Home Assistant exports: one entity's changes after another's."""

from datetime import UTC, datetime
from itertools import groupby
from operator import itemgetter

from pidrig.errors import InputError
from pidrig.logs.capture import Capture
from pidrig.logs.cells import Line, Lines, listed
from pidrig.logs.delimited import split
from pidrig.logs.limits import LONGEST_NAME, MAX_CELLS, MAX_COLUMNS, check
from pidrig.logs.numbers import is_number

_HEADER = ["entity_id", "state", "last_changed"]
_STATES = {"on": "1", "off": "0", "open": "1", "closed": "0"}
# A thermostat's attribute `temperature` is its setpoint.
_ATTRIBUTES = {"temperature": "target", "humidity": "target"}

Change = tuple[datetime, int, str, str]
"""When, the line, the column's name and its new value."""


def home_assistant(capture: Capture) -> Lines | None:
    """Each entity is a column, and each time at which any changed is a row."""
    headers = ((mark, _keys(line, mark)) for line in capture.head for mark in ",;\t")
    delimiter, header = next((one for one in headers if {*_HEADER} <= {*one[1]}), ("", []))
    if not delimiter:
        return None
    capture.check_cells(delimiter, between=True)
    changes: list[Change] = []
    columns: dict[str, int] = {}
    times: set[datetime] = set()
    unread = []
    for number, line in capture.lines():
        cells = dict(zip(header, split(line, delimiter), strict=False))
        try:
            entity, state, stamp = map(cells.pop, _HEADER)
            when = datetime.fromisoformat(stamp)
            when = when if when.tzinfo else when.replace(tzinfo=UTC)
        except (KeyError, ValueError):
            unread += [number] * (_keys(line, delimiter) != header)
            continue
        for name, value in _values(entity[:LONGEST_NAME], state, cells):
            if value or name in columns:
                columns.setdefault(name, len(columns) + 1)
                changes.append((when, number, name, value))
                times.add(when)
        check(capture.path, len(columns), MAX_COLUMNS, "columns")
        check(capture.path, len(columns) * len(times), MAX_CELLS, "cells")
    if len(unread) > len(changes):
        raise InputError(
            f"{capture.path} is a Home Assistant history, but its times are not like "
            f"2024-05-31T12:00:00Z ({listed(unread)}). Give the file as it was exported."
        )
    notes = [f"{len(unread)} line(s) of {capture.path} have no ISO date ({listed(unread)})."]
    return Lines(
        _rows(changes, columns),
        [_HEADER[2], *columns],
        notes=notes * bool(unread),
        on_change=True,
        may_be_cut=False,
    )


def _keys(line: str, delimiter: str) -> list[str]:
    return [cell.lower().replace(" ", "_")[:LONGEST_NAME] for cell in split(line, delimiter)]


def _values(entity: str, state: str, attributes: dict[str, str]) -> list[tuple[str, str]]:
    """What is no number, such as `unavailable`, is empty."""
    values = [(entity, _STATES.get(state, state))]
    for key, cell in attributes.items():
        if key == "hvac_action":
            values.append((f"{entity}.heating", cell and str(int(cell == "heating"))))
        else:
            values.append((f"{entity}.{_ATTRIBUTES.get(key, key)}", cell))
    return [(name, value if is_number(value) else "") for name, value in values]


def _rows(changes: list[Change], columns: dict[str, int]) -> list[Line]:
    row, lines = [""] * (len(columns) + 1), []
    for when, together in groupby(sorted(changes, key=itemgetter(0)), itemgetter(0)):
        row, number = [when.isoformat(timespec="milliseconds"), *row[1:]], 0
        for _, line, name, value in together:
            row[columns[name]], number = value, line
        lines.append((number, row))
    return lines
