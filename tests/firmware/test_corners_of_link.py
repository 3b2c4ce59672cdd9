"""Rare paths of Firmata and of the rig's requests."""

import pytest

from pidrig.link.messages import Op, Outcome
from pidrig.reference.controller import _SNAPSHOT

MODE, REPORT_PORT, RESET = 0xF4, 0xD0, 0xFF


def test_a_reset_does_not_repeat_the_last_query(client):
    client.write(b"\xf0\x79\xf7")
    client.wait(0.02)
    client.firmata.clear()
    client.write(bytes([RESET]))
    client.wait(0.02)
    assert client.firmata == []


@pytest.mark.parametrize("busy", [False, True])
def test_an_input_that_keeps_changing_is_reported_once_a_millisecond(client, busy):
    """It is turned over after each report. Each byte of the noise wakes the board."""
    client.switch_baud(1_000_000)
    client.write(bytes([MODE, 2, 0, REPORT_PORT, 1]) + bytes(3000 * busy))
    client.firmata.clear()
    until = client.board.now() + 0.02
    while client.board.now() < until:
        client.pump(0.0002)
        client.board.set_input(2, len(client.firmata) % 2 == 1)
    assert len(client.firmata) == pytest.approx(20, abs=1)


def test_stop_is_done_in_every_phase_and_even_during_a_save(client):
    outcomes = [client.outcome(Op.STOP)]
    client.run()
    client.request(Op.SAVE, b"\0")
    assert [*outcomes, client.outcome(Op.STOP), client.outcome(Op.STOP)] == [Outcome.DONE] * 3


def test_a_state_in_manual_has_no_law_in_it(client):
    client.run(manual=1)
    client.step(*[0] * 5)
    runaway_bytes = 5
    assert len(client.states[3]) == _SNAPSHOT.size + runaway_bytes
