"""Reading a SAMPLES frame."""

import struct
from functools import cache
from typing import NamedTuple

from pidrig.link import messages
from pidrig.link.messages import Flag, Has


class Row(NamedTuple):
    """One sample as the board reports it. Its counters wrap as the board's do."""

    n: int
    clock: int
    setpoint: float
    measurement: float
    output: float
    compute: int
    latency: int
    changes: int
    flags: int
    skipped: int
    more: tuple[float, ...]
    """The feedback and the extras, as far as `flags` says that there are any."""


_FLAGS, _CLOCK, _ELAPSED, _TIMES, _SETPOINT, _CHANGES, _SKIPPED = map(int, Has)
_COMPLETE = _FLAGS | _CLOCK | _TIMES | _SETPOINT | _CHANGES
_RARE = _SETPOINT | _CHANGES | _SKIPPED


@cache
def _fields(has: int, flags: int) -> struct.Struct:
    """What follows a row's first byte and its flags."""
    codes = (
        "I" if has & _CLOCK else "",
        "H" if has & _ELAPSED else "",
        "HH" if has & _TIMES else "bb",
        "f" if has & _SETPOINT else "",
        "B" * (has & (_CHANGES | _SKIPPED)).bit_count(),
        "hh" if flags & Flag.WHOLE else "ff",
        "f" if flags & Flag.FEEDBACK else "",
        "f" * ((flags & Flag.EXTRAS) >> messages.EXTRAS_SHIFT),
    )
    return struct.Struct("<" + "".join(codes))


def _ticks(time: int) -> int:
    """A long time is taken at the end of its step, so that no limit is met by rounding."""
    steps = time - messages.LONG_TIME
    return time if steps < 0 else (steps + 1) * messages.LONG_TIME_TICKS


def read_rows(payload: bytes) -> list[Row] | None:
    """The frame's samples, or None if it does not hold whole rows."""
    try:
        return _read_rows(payload)
    except (struct.error, IndexError):
        return None


def _read_rows(payload: bytes) -> list[Row] | None:
    offset = messages.SAMPLES.size
    n = int.from_bytes(payload[:offset], "little")
    if payload[offset] & _COMPLETE != _COMPLETE:
        return None
    rows = []
    clock = elapsed = compute = latency = changes = flags = 0
    setpoint = 0.0
    while offset < len(payload):
        has = payload[offset]
        offset += 1
        if has & _FLAGS:
            flags = payload[offset] | payload[offset + 1] << 8
            offset += 2
        layout = _fields(has, flags & 0xF8)
        fields = iter(layout.unpack_from(payload, offset))
        take = fields.__next__
        offset += layout.size
        if has & _CLOCK:
            clock = take()
        else:
            elapsed = take() if has & _ELAPSED else elapsed
            clock = (clock + elapsed) & 0xFFFFFFFF
        if has & _TIMES:
            compute = latency = 0
        compute, latency = compute + take() & 0xFFFF, latency + take() & 0xFFFF
        skipped = 0
        if has & _RARE:
            setpoint = take() if has & _SETPOINT else setpoint
            changes = take() if has & _CHANGES else changes
            skipped = take() if has & _SKIPPED else 0
        times = (compute, latency)
        if (compute | latency) & messages.LONG_TIME:
            times = (_ticks(compute), _ticks(latency))
        values = (setpoint, take(), take(), *times, changes, flags, skipped)
        rows.append(Row(n, clock, *values, tuple(fields)))
        n = (n + 1) & 0xFFFFFFFF
    return rows if offset == len(payload) else None
