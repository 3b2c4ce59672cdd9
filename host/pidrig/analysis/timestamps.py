"""Where a sketch keeps the time: the cells of its RAM that move with `millis()` or `micros()`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pidrig.analysis.samples import Array

ClockName = Literal["millis", "micros"]
MICROS_PER_OVERFLOW = 1024
"""The Arduino core counts Timer0's overflows, and makes both clocks of them."""
_TYPES = {"u32": "<u4", "i32": "<i4", "f32": "<f4", "u16": "<u2", "i16": "<i2"}
_SHORT = 2**16
RATE_TOLERANCE = 0.01
ROUND_MS = 100


@dataclass(frozen=True)
class Timestamp:
    address: int
    kind: str
    clock: ClockName
    per_count: float = 1.0
    """What it gains for each count of its clock: a float may be in seconds."""
    name: str = ""
    """Empty without debug information. Its sign is then not known either."""


@dataclass(frozen=True)
class Timekeeping:
    overflows: int
    """The address of the core's count."""
    rate: float
    """Of the sketch's clocks against real time. Some sleep modes stop them."""
    stamps: list[Timestamp]
    """The core's own count of milliseconds is one of them."""
    typed: bool
    """Whether the program's file says which variables are signed."""


def _cells(memories: Sequence[bytes], kind: str) -> Array:
    """A row for each memory, and a column for each address."""
    raw = np.array([np.frombuffer(memory, np.uint8) for memory in memories])
    size = np.dtype(_TYPES[kind]).itemsize
    windows = np.lib.stride_tricks.sliding_window_view(raw, size, axis=1)
    with np.errstate(invalid="ignore"):
        return np.ascontiguousarray(windows).view(_TYPES[kind])[..., 0].astype(np.float64)


def _overflow_count(cells: Array) -> int | None:
    """It is the one that another cell exceeds by 2.4 %. One look may catch either half written."""
    rising = np.flatnonzero((np.diff(cells, axis=0) > 0).mean(axis=0) > 0.9)
    for address in rising:
        apart = np.abs(cells[:, rising] - cells[:, [address]] * MICROS_PER_OVERFLOW / 1000)
        others = (apart <= 2).sum(axis=0) >= len(cells) - 1
        if others[rising != address].any():
            return int(address)
    return None


def _follows(values: Array, clock: Array, count: float) -> bool:
    """Whether each new value is about the time of its writing. `count` is a millisecond."""
    rows = np.flatnonzero(np.diff(values)) + 1
    if not len(rows) or not np.isfinite(values).all():
        return False
    look = float(np.diff(clock).max()) + 2 * count
    new, when = values[rows], clock[rows]
    if len(rows) == 1:  # `last += period` gives a round number. `start = millis()` needs no help.
        was_due = any(0 <= when[0] - one <= look for one in (new[0], values[0]) if one)
        return was_due and new[0] > values[0] and new[0] % (ROUND_MS * count) == 0
    steps, passed = np.diff(new), when[-1] - when[0]
    period = float(np.median(steps))
    keeps_pace = abs(new[-1] - new[0] - passed) <= look + RATE_TOLERANCE * passed
    is_near = np.abs(new - when) <= 1.1 * period + look
    return bool(
        period > 0 and keeps_pace and passed > 3 * look and (~is_near).sum() <= len(rows) // 20
    )


def _unwrapped(values: Array, millis: Array) -> Array:
    """Each new value of 16 bits, in the clock's nearest lap. NaN if one is far from the clock."""
    written = np.maximum.accumulate(np.where(np.diff(values, prepend=0), np.arange(len(values)), 0))
    behind = (millis[written] - values + _SHORT / 2) % _SHORT - _SHORT / 2
    return np.where(np.abs(behind) <= _SHORT / 8, np.round(millis[written] - behind), np.nan)


def _is_in_whole_milliseconds(seconds: Array) -> bool:
    """Then it comes from millis(), and otherwise from micros()."""
    ms = 1000 * seconds
    return bool((np.abs(ms - np.round(ms)) <= 3e-7 * ms).all())


def _found(cells: Array, kind: str, millis: Array) -> Iterator[Timestamp]:
    scales: list[tuple[ClockName, float, float]] = [("millis", 1, 1)]
    if kind == "f32":
        scales += [("millis", 1e-3, 1e-3)]
    if not kind.endswith("16"):
        scales += [("micros", 1, 1000)]
    for address in np.flatnonzero((cells != cells[0]).any(axis=0)):
        values = _unwrapped(cells[:, address], millis) if kind.endswith("16") else cells[:, address]
        for clock, per_count, count in scales:
            if _follows(values, millis * count, count):
                whole = per_count == 1 or _is_in_whole_milliseconds(values)
                yield Timestamp(
                    int(address), kind, *((clock, per_count) if whole else ("micros", 1e-6))
                )
                break


def find_timekeeping(
    times: Sequence[float], memories: Sequence[bytes], variables: Mapping[int, tuple[str, str]]
) -> Timekeeping | None:
    """From the static data at even times. `variables` has the name and kind at each known address.

    None if the program does not run the core's clock.
    """
    words = _cells(memories, "u32")
    if len(memories) < 8 or (overflows := _overflow_count(words)) is None:
        return None
    millis = words[:, overflows] * MICROS_PER_OVERFLOW / 1000
    stamps: list[Timestamp] = []
    taken = {*range(overflows, overflows + 4)}
    for kind in ("u32", "f32", "u16"):
        size = np.dtype(_TYPES[kind]).itemsize
        for one in _found(_cells(memories, kind), kind, millis):
            name, declared = variables.get(one.address, ("", kind))
            fits = declared.replace("i", "u").replace("64", "32") == kind
            place = {*range(one.address, one.address + size)}
            inside_another = any(at in variables for at in place - {one.address})
            # The core's own variables are not listed, and none of those is short.
            fits = fits and bool(name or not variables or kind == "u32")
            if fits and not (place & taken or inside_another):
                taken |= place
                known = declared if declared in _TYPES else kind
                stamps.append(Timestamp(one.address, known, one.clock, one.per_count, name))
    rate = float(millis[-1] - millis[0]) / 1000 / (times[-1] - times[0])
    return Timekeeping(overflows, rate, stamps, bool(variables))
