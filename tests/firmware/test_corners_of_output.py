"""Rare paths from the controller's output to the pin."""

import pytest
from client import OUTPUT, REFERENCE

from pidrig.link.messages import Mode, Op

RELAY = {"window_ms": 100, "full_scale": 100}


def test_an_output_beyond_full_scale_is_not_owed_to_the_next_window(client):
    client.drive(150, **RELAY)
    client.set(manual_output=30)
    client.wait(0.15)
    (on, _), (off, _) = client.edges()
    assert off - on == pytest.approx(0.13, abs=0.001)


def test_a_relay_of_the_other_polarity_is_switched_off_as_its_run_starts(client):
    client.drive(0)
    client.request(Op.STOP)
    client.run(mode=Mode.PINS, active_low=1, **RELAY)
    started = [time for time, pin, _ in client.drives if pin == REFERENCE][-1]
    assert client.edges(OUTPUT)[-1] == (started, 1)


def test_two_levels_for_each_unit_of_output_are_two(client):
    client.drive(50, full_scale=127.5)
    assert client.board.duties[OUTPUT] == pytest.approx(100 / 255)


def test_with_no_minimum_0_ends_a_pulse_in_its_first_millisecond(script):
    assert script("relays", "window 10 is_on 0 5 is_on 0 0") == [1, 0]


def test_a_window_that_float32_cannot_hold_is_on_to_its_end(script):
    length = 2**24 + 1
    assert script("relays", f"window {length} is_on 0 {length} is_on {length - 1} {length}") == [
        1,
        1,
    ]
