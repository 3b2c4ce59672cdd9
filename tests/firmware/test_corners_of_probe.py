"""Rare paths of the probe."""

import pytest
from client import Client

from pidrig.link import frames
from pidrig.link.messages import Sysex


@pytest.fixture
def probe(open_board):
    return lambda kind, calls="": Client.open(open_board("probe", kind, 2000, 10, *calls.split()))


def reports(client):
    client.start(count=4)
    client.wait(0.7)
    return client.pids


@pytest.mark.parametrize(("kind", "name"), [("short", "PID_v1"), ("early", "PID_v1 1.1")])
def test_the_librarys_version_is_told_by_its_members(probe, kind, name):
    assert probe(kind).sketch.pid == name


@pytest.mark.parametrize("call", ["gains", "on_error"])
@pytest.mark.parametrize("gains", ["0.5 0 0", "0 0.5 0", "0 0 0.5"])
def test_setting_the_same_gains_again_reports_the_direction_that_they_now_take(probe, call, gains):
    """A direction that is set in manual takes effect only with the next SetTunings."""
    turned = f"0 {call} {gains} 0 mode 0 0 0 0 direction 1 0 0 0 mode 1 0 0"
    before, after = reports(probe("short", f"{turned} 2 {call} {gains}"))
    steps = ("step_kp", "step_ki", "step_kd")
    assert [after[name] for name in steps] == [-before[name] for name in steps]
    assert after["n"] == 2


def test_another_firmata_message_is_not_taken_for_a_frame(probe):
    client = probe("plain")
    client.write(b"\xc0\x79" + frames.encode(Sysex.HELLO)[:-1] + b"\xf9")
    assert client.board.read(0.05) == b""


def test_a_direction_set_in_manual_before_the_first_sample_leaves_the_signs(probe):
    (first,) = reports(probe("short", "0 mode 0 0 0 0 direction 1 0 0 0 mode 1 0 0"))
    assert (first["reverse"], first["step_kp"]) == (1, 2)
