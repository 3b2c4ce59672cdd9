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
