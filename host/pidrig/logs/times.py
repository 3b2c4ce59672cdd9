"""A log's time in seconds, from numbers in any unit, from times of day or from dates."""

import re
import warnings

import numpy as np
from numpy.typing import NDArray

from pidrig.errors import InputError, suggest
from pidrig.logs.cells import listed
from pidrig.logs.names import unit_in
from pidrig.logs.table import Log, few_of

Array = NDArray[np.float64]
SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_CLOCK = re.compile(r"(?:(\d{1,9}):)?(\d{1,9}):(\d\d(?:[.,]\d++)?)(?:\s*+([AaPp])\.?[Mm]\.?)?")
_DATED = re.compile(r"\D{0,40}+\d.{0,40}[ T]\d\d?:\d\d.{0,40}")
_DECIMAL_COMMA = re.compile(r"(?<=:\d\d),(?=\d)")
_LONGEST_DATE = 100
_DAY_AND_MONTH = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d{2,4}")
# Unix time from 2001 to 2033, in seconds.
_EPOCH = (1e9, 2e9)
# Whole numbers this far apart are as likely to be millis() as seconds.
_LIKELY_MILLIS = 20
_FEWEST_TO_JUDGE = 20
_LAPS = (2.0**16, 2.0**32)


def looks_like_clock(log: Log, position: int) -> bool:
    cells = [row[position] for row in log.rows[:20]]
    return 2 * sum(bool(_CLOCK.fullmatch(c) or _DATED.fullmatch(c)) for c in cells) > len(cells)


def read_times(log: Log, position: int, unit: str | None, notes: list[str]) -> tuple[Array, str]:
    """Seconds, NaN where a row has none, and how they were read. They may all run backwards."""
    given = unit and (unit if unit in SECONDS else unit_in(unit))
    if unit and not given:
        raise InputError(f"--time-unit {unit} is not known. {suggest(unit, SECONDS)}")
    scale = 1.0
    laps: tuple[float, ...]
    if looks_like_clock(log, position):
        values, laps, how = _clock(log, position, given)
    else:
        values, laps = log.numbers(position, gaps=True), _LAPS
        if np.isfinite(values).sum() < 2:
            raise InputError(f"{log.path}: {log.title(position)} holds no times. Check --time.")
        found, how = (given, "") if given else _guess_unit(log, position, values)
        scale, how = SECONDS[found], f"in {found}{how}"
    rows = np.flatnonzero(np.isfinite(values))
    if len(stray := _out_of_order(values[rows])):
        garbled = [log.lines[row] for row in rows[stray]]
        notes.append(
            f"{len(garbled)} garbled line(s) of {log.path} have a time that is out of order, and "
            f"were set aside ({listed(garbled)})."
        )
        log.garbled = [*log.garbled, *garbled]
        values[rows[stray]], rows = np.nan, np.delete(rows, stray)
    values[rows] = _in_order(log, rows, values[rows], laps, notes)
    return values * scale, how


def _out_of_order(values: Array) -> NDArray[np.intp]:
    """Single rows without which the time would not step back. A wrap or a restart is not one."""
    backwards = np.flatnonzero(np.diff(values) < 0)
    stray = []
    if len(backwards) <= few_of(len(values)) and len(values) >= _FEWEST_TO_JUDGE:
        padded = np.concatenate([[-np.inf], values, [np.inf]])
        for at in backwards:
            before, high, low, after = padded[at : at + 4]
            fitting = [(at + 1, high), (at, low)] if at == 0 else [(at, low), (at + 1, high)]
            stray += [row for row, other in fitting if before <= other <= after][:1]
    return np.unique(np.array(stray, np.intp))


def _guess_unit(log: Log, position: int, values: Array) -> tuple[str, str]:
    if log.names and (unit := unit_in(log.names[position])):
        return unit, ""
    values = values[np.isfinite(values)]
    steps = np.abs(np.diff(values))
    step = float(np.median(steps[steps > 0])) if steps.any() else 0.0
    for unit in ("s", "ms", "us", "ns"):
        # A clock in seconds may be any number; the finer ones are told by their size.
        near = _EPOCH[0] <= values[0] * SECONDS[unit] < _EPOCH[1]
        if near and (unit != "s" or step < _LIKELY_MILLIS):
            return unit, " since 1970"
    if 30_000 < values[0] < 70_000 and 0 < step < 1e-3:
        doubt = "may be a spreadsheet's days or seconds. Add --time-unit d or --time-unit s"
    elif step >= _LIKELY_MILLIS and np.all(values % 1 == 0):
        doubt = "may be milliseconds or seconds. Add --time-unit ms or --time-unit s"
    else:
        return "s", ", assumed (--time-unit sets it)"
    raise InputError(f"{log.path}: the time goes in steps of {step:g}, which {doubt}.")


def _clock(log: Log, position: int, unit: str | None) -> tuple[Array, tuple[float, ...], str]:
    cells = [row[position] for row in log.rows]
    if sum(bool(_DATED.fullmatch(cell)) for cell in cells[:20]) * 2 > len(cells[:20]):
        return _dates(log, cells), (), "dates"
    values, short = np.full(len(cells), np.nan), False
    for row, cell in enumerate(cells):
        if match := _CLOCK.fullmatch(cell):
            hours, minutes, seconds, half = match.groups()
            if half and not hours:
                hours, minutes, seconds = minutes, seconds, "0"
            short |= not hours
            hour = int(hours) % 12 + 12 * (half in "Pp") if half else int(hours or 0)
            values[row] = hour * 3600 + int(minutes) * 60 + float(seconds.replace(",", "."))
    if not short:
        return values, (43200.0, 86400.0), "times of day"
    if unit == "min":
        return values * 60, (86400.0,), "hours:minutes"
    return values, (3600.0,), "minutes:seconds (--time-unit min reads hours:minutes)"


def _dates(log: Log, cells: list[str]) -> Array:
    import pandas as pd

    cells = [_DECIMAL_COMMA.sub(".", cell) if "," in cell else cell for cell in cells]
    cells = [cell if len(cell) <= _LONGEST_DATE else "" for cell in cells]
    empty = cells.count("")

    def read(layout: str | None, day_first: bool = False) -> Array:
        with warnings.catch_warnings(action="ignore"):
            dates = pd.to_datetime(
                pd.Series(cells), format=layout, dayfirst=day_first, errors="coerce", utc=True
            )
        return np.array((dates - dates.min()).dt.total_seconds(), np.float64)

    readings = [read("ISO8601")]
    if _DAY_AND_MONTH.match(cells[0]) or np.isnan(readings[0]).sum() > empty:
        readings += [read(None, day_first) for day_first in (False, True)]
    if all(np.isnan(one).sum() > empty for one in readings) and len(cells) <= 100_000:
        readings += [read("mixed", day_first) for day_first in (False, True)]
    if not any(np.isfinite(one).any() for one in readings):
        raise InputError(f"{log.path}: cannot read the date '{cells[0]}'. Use 2024-05-31 12:00:00.")
    # Across midnight, the wrong order of day and month makes a leap of a month.
    return min(readings, key=lambda one: (np.isnan(one).sum(), np.nanmax(one, initial=0)))


def _in_order(
    log: Log, rows: NDArray[np.intp], values: Array, laps: tuple[float, ...], notes: list[str]
) -> Array:
    """With wraps undone, and rows that share a coarse stamp spread out."""
    steps = np.diff(values)
    if not steps.any():
        raise InputError(f"{log.path}: the time never changes. Check --time, or give --period.")
    if np.all(steps <= 0):
        notes.append(f"{log.path} has its newest row first, and was read from the end.")
        return -_in_order(log, rows, -values, (), notes)
    usual, backwards = float(np.median(steps[steps > 0])), np.flatnonzero(steps < 0)
    for at in backwards:
        fitting = [lap for lap in laps if 0 <= steps[at] + lap <= min(10 * usual, lap / 10)]
        if not fitting:
            raise InputError(
                f"{log.path}, line {log.lines[rows[at + 1]]}: the time goes backwards. If the "
                "board restarted, keep one part of the log. Otherwise correct that line."
            )
        steps[at] += fitting[0]
    if len(backwards):
        lines = listed([log.lines[rows[at + 1]] for at in backwards])
        notes.append(f"The time in {log.path} wraps round ({lines}), and was counted on.")
    elapsed = np.append(0.0, np.cumsum(steps)) if len(backwards) else values - values[0]
    if np.mean(steps == 0) > 0.25:
        notes.append(f"Rows of {log.path} share their times, and were spread evenly between them.")
        firsts = np.flatnonzero(np.append(True, steps > 0))
        ends = np.append(firsts, len(values)), np.append(elapsed[firsts], elapsed[-1] + usual)
        return np.asarray(np.interp(np.arange(len(values)), *ends), np.float64)
    return np.asarray(elapsed, np.float64)
