"""Rare paths of the guards."""

from pidrig.link import messages
from pidrig.link.keys import KEYS
from pidrig.link.messages import Op
from pidrig.reference.controller import Controller
from pidrig.reference.guards import LIMIT, RUNAWAY, GuardSettings
from pidrig.reference.settings import Settings

HARD = {"period_us": 1_000_000, "high": 100, "kp": 1, "ki": 1e-9, "setpoint": 1000}


def restored(client, n):
    assert client.wait_for(lambda: n in client.states, 0.05)
    board = Controller(Settings(ts=1))
    assert board.restore(client.states[n], 0)
    return board


def test_a_limit_of_minus_0_admits_plus_0(client):
    client.setup()
    key = [key.name for key in KEYS].index("limit_high")
    client.request(Op.SET, bytes(4) + messages.SETTING.pack(key=key, value=2**31))
    client.start()
    assert client.trips(0.0, -0.0, 1e-45) == [0, 0, LIMIT]


def test_the_state_of_a_run_that_never_had_a_good_sample_is_the_references(client):
    reference = Controller(Settings(ts=1), GuardSettings(max_measurement=5))
    reference.step(6)
    client.run(limit_high=5)
    client.step(6, 6, 6, 6)
    assert restored(client, 3).guards.bad_samples == reference.guards.bad_samples


def test_the_state_counts_no_more_than_three_responses(client):
    client.run(runaway_ms=9000, **HARD)
    client.step(*range(8))
    assert restored(client, 7).guards.runaway.responses == 3


def test_a_sample_1_us_short_of_the_next_millisecond_is_not_looked_at(client):
    """The seventh ends at 5.999 ms, so the sixth look is the eighth's."""
    client.run(runaway_ms=5, **HARD | {"period_us": 857})
    assert client.trips(*[0] * 8) == [0] * 7 + [RUNAWAY]
