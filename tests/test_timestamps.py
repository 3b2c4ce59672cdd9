"""Finding a sketch's timestamps, in memories that are made up here."""

import struct

import numpy as np
import pytest

from pidrig.analysis.timestamps import find_timekeeping


def found(seconds, code, value_at):
    """The kind and the clock of a variable at address 16, behind the core's two counts."""
    times = np.linspace(0, seconds, 101)[1:]
    memories = [
        struct.pack(f"<II8x{code}4B", int(ms / 1.024), int(ms), value_at(int(ms)), 9, 9, 9, 9)
        for ms in 1000 * times
    ]
    clocks = find_timekeeping(times, memories, {})
    assert (clocks.overflows, clocks.stamps[0].address) == (0, 4)
    assert clocks.rate == pytest.approx(1, rel=0.01)
    return [(one.address, one.kind, one.clock, one.per_count) for one in clocks.stamps[1:]]


@pytest.mark.parametrize("seconds", [4, 60, 900])
@pytest.mark.parametrize(
    ("code", "value_at", "expected"),
    [
        ("I", lambda ms: ms - ms % 100, ("u32", "millis", 1)),
        ("I", lambda ms: ms - ms % 1000 + 1000, ("u32", "millis", 1)),
        ("I", lambda ms: 1000 * (ms - ms % 5), ("u32", "micros", 1)),
        ("f", lambda ms: (ms - ms % 20) / 1000, ("f32", "millis", 0.001)),
        ("f", lambda ms: (ms - ms % 20 + 0.004 * (ms % 77)) / 1000, ("f32", "micros", 1e-6)),
    ],
    ids=["last", "next", "micros", "seconds", "seconds of micros"],
)
def test_a_time_is_found_with_its_clock(seconds, code, value_at, expected):
    assert found(seconds, code, value_at) == [(16, *expected)]


@pytest.mark.parametrize("seconds", [4, 300])
def test_a_time_of_16_bits_is_found_through_its_laps(seconds):
    assert found(seconds, "H", lambda ms: (ms - ms % 50) % 2**16) == [(16, "u16", "millis", 1)]


@pytest.mark.parametrize("seconds", [4, 60, 900])
@pytest.mark.parametrize(
    ("code", "value_at"),
    [
        ("I", lambda ms: ms // 10),
        ("I", lambda ms: ms * 11 // 10),
        ("I", lambda ms: 1234 * (ms > 2000)),
        ("H", lambda ms: 7 + (ms > 2000)),
        ("H", lambda ms: ms * 7919 % 1024),
        ("f", lambda ms: 20 + ms**0.5),
    ],
    ids=["a count", "a position", "a setting", "a state", "a reading", "a temperature"],
)
def test_nothing_else_is_taken_for_one(seconds, code, value_at):
    assert found(seconds, code, value_at) == []


def test_a_program_without_the_cores_clock_has_none():
    assert find_timekeeping(range(1, 99), [struct.pack("<II", n, 0) for n in range(98)], {}) is None
