"""Reading SAMPLES frames."""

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
_SHORT, _WHOLE = messages.SHORT_ROW, int(Flag.WHOLE)
_SETTLED = int(Flag.SETTLED)
_NO_MOVE, _NO_GROWTH = messages.SHORT_COUNTS // 2, messages.SHORT_TICKS // 2
_SHORT_FIXED, _SHORT_FLOAT = struct.Struct("<BbH"), struct.Struct("<BbBf")
_Rest = tuple[int, float, int, tuple[float, ...]]
"""Where a row ends, and its output, skipped periods and further signals."""


@cache
def _fields(has: int, flags: int) -> struct.Struct:
    """What follows a row's first byte and its flags."""
    codes = (
        "I" if has & _CLOCK else "",
        "H" if has & _ELAPSED else "",
        "HH" if has & _TIMES else "bb",
        "f" if has & _SETPOINT else "",
        "B" * (has & (_CHANGES | _SKIPPED)).bit_count(),
        "hh" if flags & _WHOLE else "ff",
        "f" if flags & Flag.FEEDBACK else "",
        "f" * ((flags & Flag.EXTRAS) >> messages.EXTRAS_SHIFT),
    )
    return struct.Struct("<" + "".join(codes))


def _ticks(time: int) -> int:
    """A long time is taken at the end of its step, so that no limit is met by rounding."""
    steps = time - messages.LONG_TIME
    return time if steps < 0 else (steps + 1) * messages.LONG_TIME_TICKS


class RowReader:
    """Keeps what a row takes over from the one before it. In a packed run that may be in the last
    frame, and so a frame can be lost with that one."""

    def __init__(self) -> None:
        self.packed = False
        self._n: int | None = None
        self._clock = self._elapsed = self._compute = self._latency = 0
        self._changes = self._flags = 0
        self._setpoint = self._measurement = 0.0

    def read(self, payload: bytes) -> list[Row] | None:
        """The frame's samples, or None if it does not hold whole rows."""
        offset, rows = messages.SAMPLES.size, []
        n, expected, self._n = int.from_bytes(payload[:offset], "little"), self._n, None
        try:
            if payload[offset] & (_COMPLETE | _SHORT) == _COMPLETE:
                self._elapsed = 0
            elif n != expected:
                return []
            while offset < len(payload):
                read = self._read_short if payload[offset] & _SHORT else self._read_long
                offset, output, skipped, more = read(payload, offset)
                clock, flags = self._clock, self._flags
                compute, latency = self._compute, self._latency
                if (compute | latency) & messages.LONG_TIME:
                    compute, latency = _ticks(compute), _ticks(latency)
                if flags & messages.FLAG_ROUNDED and self.packed:
                    early = clock % messages.ROUNDED_TICKS
                    clock, latency, flags = (
                        clock - early,
                        latency + early,
                        flags - messages.FLAG_ROUNDED,
                    )
                signals = (self._setpoint, self._measurement, output)
                counted = (self._changes, flags, skipped)
                rows.append(Row(n, clock, *signals, compute, latency, *counted, more))
                n = (n + 1) & 0xFFFFFFFF
        except (struct.error, IndexError):
            return None
        self._n = n
        return rows

    def _read_short(self, payload: bytes, offset: int) -> _Rest:
        if self._flags & _WHOLE:
            first, growth, both = _SHORT_FIXED.unpack_from(payload, offset)
            beyond, output = divmod(both, 0x10000 // messages.SHORT_TICKS)
            offset += _SHORT_FIXED.size
        else:
            first, growth, beyond, output = _SHORT_FLOAT.unpack_from(payload, offset)
            offset += _SHORT_FLOAT.size
        self._measurement += first % messages.SHORT_COUNTS - _NO_MOVE
        self._flags = self._flags & ~_SETTLED | _SETTLED * bool(first & messages.SHORT_SETTLED)
        self._clock = self._clock + self._elapsed & 0xFFFFFFFF
        self._compute = self._compute + growth & 0xFFFF
        self._latency = self._latency + growth + beyond - _NO_GROWTH & 0xFFFF
        return offset, output, 0, ()

    def _read_long(self, payload: bytes, offset: int) -> _Rest:
        has = payload[offset]
        offset += 1
        if has & _FLAGS:
            self._flags = payload[offset] | payload[offset + 1] << 8
            offset += 2
        layout = _fields(has, self._flags & 0xF8)
        fields = iter(layout.unpack_from(payload, offset))
        take = fields.__next__
        if has & _CLOCK:
            self._clock = take()
        else:
            self._elapsed = take() if has & _ELAPSED else self._elapsed
            self._clock = self._clock + self._elapsed & 0xFFFFFFFF
        if has & _TIMES:
            self._compute = self._latency = 0
        self._compute = self._compute + take() & 0xFFFF
        self._latency = self._latency + take() & 0xFFFF
        skipped = 0
        if has & _RARE:
            self._setpoint = take() if has & _SETPOINT else self._setpoint
            self._changes = take() if has & _CHANGES else self._changes
            skipped = take() if has & _SKIPPED else 0
        self._measurement = take()
        return offset + layout.size, take(), skipped, tuple(fields)
