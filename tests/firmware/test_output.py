"""From the controller's output to the pin, on the program `traced`."""

import pytest
from client import OUTPUT

from pidrig.link.messages import Mode, Op

WIDE = {"low": -2000, "high": 2000}
RELAY = {"window_ms": 100, "full_scale": 100}


def edges_ms(client, since=0):
    """From the first sample on."""
    zero = client.senses[0][0]
    return [((time - zero) * 1000, duty) for time, duty in client.edges() if time >= zero + since]


def about(*edges):
    return [(pytest.approx(ms + 0.5, abs=0.6), duty) for ms, duty in edges]


@pytest.mark.parametrize("active_low", [0, 1])
@pytest.mark.parametrize(
    ("keys", "top", "levels"),
    [
        ({}, 255, {-5: 0, 0: 0, 0.49: 0, 0.5: 1, 100.4: 100, 254: 254, 255: 255, 300: 255}),
        ({"fixed": 1}, 255, {-5: 0, 0: 0, 1: 1, 255: 255, 256: 255}),
        ({"full_scale": 100}, 255, {-5: 0, 20: 51, 100: 255, 101: 255}),
        ({"fixed": 1, "full_scale": 100}, 255, {-5: 0, 20: 51, 101: 255}),
        ({"pwm_bits": 10, "full_scale": 1023}, 1023, {1: 1, 1022: 1022, 1024: 1023}),
        ({"full_scale": 1e-9}, 255, {0: 0, 2000: 255, -2000: 0}),
        ({"full_scale": 255 / 2**22}, 255, {1024: 255, 0: 0}),
    ],
    ids=str,
)
def test_the_pwm_has_the_nearest_level_within_its_range(client, keys, top, levels, active_low):
    client.drive(0, active_low=active_low, **WIDE, **keys)
    for output, level in levels.items():
        client.set(manual_output=output)
        client.wait(0.011)
        assert client.board.duties[OUTPUT] * top == pytest.approx(
            top - level if active_low else level
        )


def test_the_pin_floats_until_the_first_sample(client):
    client.run(mode=Mode.PINS, safe_output=255, **RELAY)
    client.wait(0.09)
    assert client.edges() == []


def test_a_relay_is_on_for_its_share_of_each_window(client):
    client.drive(30, **RELAY)
    client.wait(0.25)
    assert edges_ms(client) == about((0, 1), (30, 0), (100, 1), (130, 0), (200, 1), (230, 0))


def test_a_long_window_is_as_long_as_it_says(client):
    client.drive(50, window_ms=10_000, full_scale=100, hostless=1, period_us=1_000_000)
    client.wait(10.1)
    assert edges_ms(client) == about((0, 1), (5000, 0), (10_000, 1))


@pytest.mark.parametrize("fixed", [0, 1])
def test_a_window_is_no_pwm_even_with_one_tick_for_each_unit_of_output(client, fixed):
    client.drive(200, window_ms=10, full_scale=20_000, fixed=fixed, high=20_000)
    client.wait(0.05)
    assert {duty for _, duty in client.edges()} == {0, 1}


def test_a_pulse_below_the_minimum_waits_for_a_later_window(client):
    client.drive(10, min_switch_ms=25, **RELAY)
    client.wait(0.28)
    assert edges_ms(client) == about((0, 0), (200, 1), (230, 0))


@pytest.mark.parametrize(
    ("output", "safe", "expected"),
    [
        (90, 0, [(0, 1), (20, 0)]),
        (0, 60, [(0, 0), (20, 1), (80, 0), (120, 1), (180, 0)]),
    ],
)
def test_a_trip_switches_at_once_and_starts_a_window_of_the_safe_output(
    client, output, safe, expected
):
    client.drive(output, limit_high=5, safe_output=safe, min_switch_ms=40, **RELAY)
    client.wait(0.012)
    client.board.analog[0] = 9
    client.wait(0.19)
    assert edges_ms(client) == about(*expected)
    assert edges_ms(client)[1][0] == pytest.approx(20, abs=1e-6)


def test_a_second_trip_cuts_a_pulse_short_as_the_first_did(client):
    client.drive(0, limit_high=-1, min_switch_ms=50, **RELAY)
    client.board.analog[0] = 0
    client.request(Op.STOP)
    client.request(Op.CLEAR)
    client.drive(100, limit_high=5, min_switch_ms=50, **RELAY)
    for _ in range(2):
        assert client.wait_for(lambda: client.board.duties[OUTPUT] == 1, 0.11)
        client.board.analog[0] = 9
        client.wait(0.0101)
        assert client.board.duties[OUTPUT] == 0
        client.board.analog[0] = 0
        client.set(clear=1, manual_output=100)
        client.wait(0.001)


@pytest.mark.parametrize("first", [{}, RELAY], ids=["pwm", "relay"])
@pytest.mark.parametrize(
    ("second", "duty"),
    [({"active_low": 1}, 1), ({"safe_output": 51}, 0.2), ({"active_low": 1, **RELAY}, 1)],
)
def test_the_next_run_holds_its_own_safe_output_until_its_first_sample(client, first, second, duty):
    client.drive(0, **first)
    client.request(Op.STOP)
    client.run(mode=Mode.PINS, **second)
    assert client.board.duties[OUTPUT] == pytest.approx(duty)
    client.wait(0.05)
    assert client.board.duties[OUTPUT] == pytest.approx(duty)


def test_a_run_that_is_stopped_before_its_first_sample_leaves_its_safe_output(client):
    client.run(mode=Mode.PINS, safe_output=51)
    client.request(Op.STOP)
    client.wait(0.2)
    assert (client.board.duties[OUTPUT], client.senses) == (pytest.approx(0.2), [])
