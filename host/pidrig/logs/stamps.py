"""The time that a terminal program puts before each line.

Each function takes a line, and gives its time and the rest, or None.
"""

import re
from collections.abc import Callable

from pidrig.logs.numbers import is_one_number

Stamped = tuple[str, str] | None
Stamp = Callable[[str], Stamped]
_TIME = r"\d\d?:\d\d:\d\d(?:[.,]\d{1,9})?"
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
_ARDUINO = re.compile(r"(\d\d:\d\d:\d\d)[.:](\d{3}) -> ?")
_PLATFORMIO = re.compile(r"(\d\d:\d\d:\d\d\.\d{3}) >(?: |$)")
_TERA_TERM = re.compile(
    rf"\[(?:(?P<days>\d{{1,4}}) |{_DATE}[ T]|(?:\w{{3}} \w{{3}} [ \d]?\d ))?"
    rf"(?P<time>{_TIME})(?: \d{{4}})?\](?![,;|\t]) ?"
)
_COOLTERM = re.compile(rf"((?:{_DATE} )?{_TIME}(?: [AP]M)?) ?\t")
_OCTOPRINT = re.compile(r"(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d),(\d{3}) - ")


def arduino(line: str) -> Stamped:
    """`10:00:00.123 -> `"""
    match = _ARDUINO.match(line)
    return match and (f"{match[1]}.{match[2]}", line[match.end() :])


def platformio(line: str) -> Stamped:
    """`10:00:00.123 > `, from the monitor's `time` filter."""
    match = _PLATFORMIO.match(line)
    return match and (match[1], line[match.end() :])


def tera_term(line: str) -> Stamped:
    """`[2024-03-05 10:00:00.123] `, `[Tue Mar 05 10:00:00.123 2024] ` or, as the days and the
    time that have elapsed, `[0 00:00:01.123] `."""
    if not (match := _TERA_TERM.match(line)):
        return None
    if not match["days"]:
        return match[0].strip("[] "), line[match.end() :]
    hours, _, rest = match["time"].partition(":")
    return f"{24 * int(match['days']) + int(hours)}:{rest}", line[match.end() :]


def coolterm(line: str) -> Stamped:
    """A time, with or without its date, and a tab."""
    match = _COOLTERM.match(line)
    return match and (match[1], line[match.end() :])


def octoprint(line: str) -> Stamped:
    """`2024-03-05 10:00:00,123 - `, in serial.log."""
    match = _OCTOPRINT.match(line)
    return match and (f"{match[1]}.{match[2]}", line[match.end() :])


def stamp_of(sample: list[str]) -> Stamp | None:
    """The function for a log that has these lines."""
    for stamp in (platformio, tera_term, octoprint, coolterm):
        rests = [found[1] for line in sample if (found := stamp(line))]
        if 4 * len(rests) > len(sample) and not (stamp is coolterm and _is_tabbed(rests)):
            return stamp
    return arduino if any(map(arduino, sample)) else None


def _is_tabbed(rests: list[str]) -> bool:
    """Whether the time is only the first cell of a table, whose header has a name for it."""
    rows = [rest.split("\t") for rest in rests if any(map(str.isdigit, rest))]
    plain = sum(any(is_one_number(cell.strip()) for cell in row) for row in rows)
    # "50,110.4" may be one number, but then so is every other line.
    share = 0.5 if 2 * sum(len(row) > 1 for row in rows) > len(rows) else 0.98
    return plain >= share * len(rows) - 1
