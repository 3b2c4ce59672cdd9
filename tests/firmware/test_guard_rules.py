"""The guards at their exact bounds, by hand and against the reference on scripted walks."""

import math
import random

import numpy as np
import pytest

from pidrig.link import messages
from pidrig.link.messages import Flag, Op, Outcome, Sysex
from pidrig.link.values import live_values
from pidrig.reference.arithmetic import FLOAT32
from pidrig.reference.controller import Controller
from pidrig.reference.guards import INVALID, LIMIT, RUNAWAY, SENSOR, GuardSettings
from pidrig.reference.settings import Settings

HARD = {"period_us": 1_000_000, "high": 100, "kp": 1, "ki": 1e-9, "setpoint": 1000}


@pytest.mark.parametrize(
    ("keys", "measurements", "trip"),
    [
        ({}, [1e9, -1e9], 0),
        ({}, [0, 1.0000001e9], INVALID),
        ({"sensor_low": 2}, [5, math.nan], INVALID),
        ({"limit_low": 0}, [0.0, -0.0], 0),
        ({"limit_high": 0}, [0.0, -0.0], 0),
        ({"limit_low": 0}, [0, -1e-45], LIMIT),
        ({"limit_high": 0}, [0, 1e-45], LIMIT),
        ({"sensor_low": 2, "limit_low": 5}, [5, 2], LIMIT),
        ({"sensor_high": 9, "limit_high": 5}, [5, 9], LIMIT),
        ({"sensor_low": 5, "limit_low": 2}, [5, 4, 4, 4, 4], SENSOR),
        ({"sensor_high": 5, "limit_high": 9}, [5, 6, 6, 6, 5, 6, 6, 6, 6], SENSOR),
        ({"sensor_high": 5}, [6], SENSOR),
    ],
    ids=str,
)
def test_only_the_last_of_these_measurements_trips(client, keys, measurements, trip):
    client.run(**keys)
    assert client.trips(*measurements) == [0] * (len(measurements) - 1) + [trip]


def test_the_first_trip_is_the_one_that_stays(client):
    client.run(limit_high=5)
    assert client.trips(0, 6, math.nan, 0) == [0, LIMIT, LIMIT, LIMIT]
    assert (client.fresh_status().trip, client.status.tripped_at) == (LIMIT, 1)


def test_a_clear_shows_in_the_status_at_once_and_the_same_trip_can_come_again(client):
    client.run(limit_high=5)
    client.step(6)
    client.set(clear=1)
    assert client.fresh_status().trip == 0
    assert client.trips(6) == [LIMIT]
    assert client.fresh_status().tripped_at == 1


def test_a_clear_without_a_trip_does_not_restart_the_runaway_time(client):
    client.run(runaway_ms=3000, **HARD)
    client.step(0, 0)
    client.set(clear=1)
    assert client.trips(0, 0) == [0, RUNAWAY]


def test_a_trip_away_from_the_pins_bars_nothing(client):
    client.run(limit_high=5)
    client.step(6)
    client.request(Op.STOP)
    client.setup()
    assert (client.start().outcome, client.fresh_status().trip) == (Outcome.DONE, 0)


@pytest.mark.parametrize("start", [1e8, -1e8, 2**24, -(2**24)])
def test_a_rise_too_small_for_float32_asks_for_just_the_next_float(client, start):
    client.run(runaway_ms=2000, runaway_rise=1e-9, **HARD | {"setpoint": 1e9})
    after = float(np.nextafter(FLOAT32(start), FLOAT32(math.inf)))
    assert client.trips(start, start, after, after, after) == [0, 0, 0, 0, RUNAWAY]


@pytest.mark.parametrize(
    ("period_us", "limit_ms", "samples"),
    [
        (1000, 3, 4),
        (1001, 3, 3),
        (1500, 3, 3),
        (1999, 4, 3),
        (1250, 5, 5),
        (1333, 4, 4),
        (250, 2, 12),
    ],
)
def test_the_time_is_added_up_to_the_microsecond(client, period_us, limit_ms, samples):
    client.run(runaway_ms=limit_ms, **HARD | {"period_us": period_us})
    assert client.trips(*[0] * samples) == [0] * (samples - 1) + [RUNAWAY]


def test_the_longest_time_does_not_wrap(client):
    """Both the settled flag and the guard count with the same stopwatch."""
    longest = 2**31 - 1
    client.run(settle_ms=longest, period_us=600_000_000)
    for n in range(0, 7200, 8):
        client.send(Sysex.STEP, messages.STEP.pack(n=n, has=0) + bytes(32))
        assert client.wait_for(lambda n=n: len(client.rows) == n + 8, 0.1)
    settled = [bool(row.flags & Flag.SETTLED) for row in client.rows]
    assert settled == [(n + 1) * 600_000 > longest for n in range(7200)]


LAWS = {
    "pi": {"ki": 1e-9},
    "p": {},
    "fixed p": {"arithmetic": "fixed"},
    "incremental pi": {"law": "incremental", "ki": 1e-9},
    "incremental p": {"law": "incremental", "anti_windup": "none"},
    "band pi": {"law": "band", "band": 100, "ti": 1e6},
    "band p": {"law": "band", "band": 100, "ki": 1},
    "approach": {"law": "approach", "ki": 1e-9, "lead": 70},
}
TEST = {"bias": 50, "step": 20, "noise_band": 3, "timeout": 1e5}


def random_change(chance, law):
    if chance.random() < 0.75:
        return {}
    return chance.choice(
        [
            *[{"manual": True, "manual_output": chance.choice([99, 100, 110])}] * 2,
            *[{"manual": False, "autotune": False}] * 5,
            {"direction": chance.choice(["direct", "reverse"])},
            {"autotune": True, "manual": False},
            {"reset": True},
            {"law": "parallel", "arithmetic": "float", "ki": 0, "anti_windup": "clamp"}
            | LAWS[chance.choice([law, law, "pi", "p"])],
        ]
    )


def runaway_state(controller):
    guard = controller.guards.runaway
    timing = [guard.goal] if guard.driven_us else []
    if guard.driven_us and not controller._testing:  # The relay test keeps no balance.
        timing.append(guard.balance)
    return guard.driven_us, guard.responses, guard.has_responded, guard._waited_us, *timing


@pytest.mark.parametrize("ts", [0.01, 0.0005, 0.000999, 0.001])
@pytest.mark.parametrize("law", LAWS)
def test_the_runaway_guard_and_its_state_follow_the_reference(client, law, ts):
    """Each new setpoint puts a proportional output on one of the rule's bounds, or beside it."""
    chance = random.Random(f"{law} {ts}")
    settings = Settings(ts=ts, kp=1, output=[10, 110], **TEST, **LAWS[law])
    time_ms, rise = round(9000 * max(ts, 0.001)), chance.choice([2, 60])
    reference = Controller(settings, GuardSettings(runaway_time=time_ms / 1000, runaway_rise=rise))
    client.switch_baud(1_000_000)
    client.run(runaway_ms=time_ms, runaway_rise=rise, **live_values(settings))
    measurement = trips = 0
    for _ in range(90 if ts == 0.01 else 25):
        change = random_change(chance, law) | {"clear": True}
        sign = -1 if change.get("direction", settings.direction) == "reverse" else 1
        error = chance.choice([-5, 0, 9, 11, 59, 60, 61, 99, 100, 100, 100, 200, 200, 200])
        changed = settings.with_keys(change | {"setpoint": measurement + sign * error})
        assert client.set(**live_values(changed, settings)).outcome == Outcome.DONE
        reference.change(settings := changed)
        moves = chance.choice([[0], [0], [0, 0, 1], [0, rise], [rise], [0, 0, 45, -45]])
        for _ in range(chance.choice([1, 3, 6, 16])):
            measurement += sign * chance.choice(moves)
            output = reference.step(FLOAT32(measurement))
            (row,) = client.step(measurement)
            assert (row.output, row.flags >> 8) == (output, reference.guards.trip), row.n
            if row.n % 4 == 3:
                assert client.wait_for(lambda row=row: row.n in client.states, 0.01)
                board = Controller(settings)
                assert board.restore(client.states[row.n], output)
                assert runaway_state(board) == runaway_state(reference), row.n
        trips += reference.guards.trip == RUNAWAY
    assert trips or ts != 0.01
