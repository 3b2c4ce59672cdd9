"""The probe on the host, in probe.cpp: its side of the protocol, and what it reports."""

import math

import pytest
from client import Client

from pidrig.link import messages
from pidrig.link.messages import Op, Outcome, Phase, Sysex


@pytest.fixture
def probe(open_board):
    def opened(kind="plain", calls="", patience="default", period_ms=10):
        return Client.open(open_board("probe", kind, patience, period_ms, *calls.split()))

    return opened


def test_it_greets_and_says_what_it_is(probe):
    client = probe()
    assert client.greeting[0xF9] == b"\xf9\x02\x05"
    assert (client.sketch.probe, client.sketch.pid, client.sketch.patience) == (True, None, 2)
    names = ("keys", "receive_bytes", "program_bytes", "program_crc")
    assert [client.firmware[name] for name in names] == [0, 63, 0, 0]
    greeting = client.firmata[:]
    client.write(b"\xf0\x79\xf7")
    client.wait(0.02)
    assert client.firmata == greeting * 2


def test_it_reports_the_samples_that_are_asked_for_and_then_goes_back_to_the_boot_rate(probe):
    client = probe()
    assert client.switch_baud(500_000)
    reply = client.start(count=3, first=70)
    client.wait(0.1)
    rows = client.rows
    assert [(row.n, row.setpoint, row.measurement, row.output) for row in rows] == [
        *[(70, 40, 20, 40), (71, 40, 27, 26), (72, 40, 34, 12)]
    ]
    assert [(row.clock - reply.detail) / 2000 for row in rows] == pytest.approx(
        [0, 10, 20], abs=0.5
    )
    assert {(row.flags, row.compute, row.latency, row.changes) for row in rows} == {(0, 0, 0, 0)}
    status = client.status
    assert (status.phase, status.n, status.token, status.dropped) == (Phase.FINISHED, 73, 0, 0)


def test_a_sample_that_finds_no_room_is_counted_and_does_not_hold_the_sketch_up(probe):
    client = probe(period_ms=1)
    client.start(count=50)
    client.wait(0.1)
    assert client.status.dropped == 50 - len(client.rows) > 35


def test_after_start_every_byte_is_the_sketchs_and_a_count_of_0_never_ends(probe):
    client = probe()
    client.start()
    client.write(b"abc")
    client.wait(0.5)
    assert (client.rows[-1].setpoint, len(client.rows)) == (43, pytest.approx(49, abs=1))


@pytest.mark.parametrize(("patience", "seconds"), [("default", 2), (700, 0.7), (1, 0.5)])
def test_it_goes_on_alone_after_its_patience_and_keeps_late_bytes_to_itself(
    probe, patience, seconds
):
    client = probe(patience=patience)
    assert client.sketch.patience == seconds
    client.wait(0.2)
    client.fresh_status()
    heard = client.board.now()
    client.board.write(b"\xf0\x03\x00\x00\x00\x00\xf7")
    assert client.wait_for(lambda: client.status.phase == Phase.ALONE, 3)
    assert (client.board.now() - heard, client.status.token) == (
        pytest.approx(seconds, abs=0.002),
        0,
    )
    assert client.board.read(0.2) == b""


def test_without_patience_it_says_nothing(open_board):
    assert open_board("probe", "plain", 0, 10).read(0.6) == b""


def test_it_takes_only_baud_start_and_stop(probe):
    client = probe()
    assert client.outcome(Op.STOP) == Outcome.DONE
    assert client.outcome(Op.BAUD, messages.BAUD.pack(baud=9600)) == Outcome.BAD_VALUE
    wrong = [(Op.SETUP, 0), (Op.SET, 4), (Op.SET, 12), (Op.START, 4), (Op.BAUD, 12)]
    replies = [client.request(op, bytes(size)) for op, size in wrong]
    assert {(one.outcome, one.n, one.detail) for one in replies} == {(Outcome.MALFORMED, 0, 0)}


@pytest.mark.parametrize(
    ("sysex", "size"),
    [(Sysex.HELLO, 1), (Sysex.PING, 0), (Sysex.PING, 2), (Sysex.REQUEST, 1), (6, 2)],
)
def test_a_frame_that_does_not_fit_gets_no_answer(probe, sysex, size):
    client = probe()
    client.send(sysex, bytes(size))
    assert client.board.read(0.05) == b""


def test_a_repeat_gets_the_same_reply_until_hello(probe):
    client = probe()
    client.request(Op.STOP)
    client._seq -= 1
    assert client.outcome(Op.BAUD, messages.BAUD.pack(baud=500_000)) == Outcome.DONE
    client._seq -= 1
    client.send(Sysex.HELLO)
    assert client.outcome(Op.SETUP) == Outcome.MALFORMED


def test_a_new_rate_lasts_half_a_second_after_the_last_frame(probe):
    client = probe()
    client.request(Op.BAUD, messages.BAUD.pack(baud=500_000))
    client.wait(0.48)
    assert client.ask_status(1, 0.01) is None
    client.wait(0.015)
    client._seq -= 1
    assert client.outcome(Op.SETUP) == Outcome.MALFORMED


FIRST = {
    "n": 0,
    "changes": 1,
    "kp": 2,
    "ki": 5,
    "kd": 0.01,
    "period_ms": 100,
    "low": 0,
    "high": 255,
    "reverse": 0,
    "on_error": 1,
    "step_kp": 2,
    "step_ki": 0.5,
    "step_kd": 0.1,
    "restart_output": 7,
    "restart_measurement": 20,
    "integral_low": 0,
    "integral_high": 255,
}
LATER = FIRST | {"n": 2, "changes": 2, "restart_output": math.nan, "restart_measurement": math.nan}
NEGATED = {"step_kp": -2, "step_ki": -0.5, "step_kd": -0.1}


def reports(client):
    client.start(count=4)
    client.wait(0.7)
    assert [row.n for row in client.rows] == [0, 1, 2, 3]
    return client.pids


@pytest.mark.parametrize(
    ("kind", "more"), [("short", {}), ("long", {"reverse": 1, "on_error": 0, **NEGATED})]
)
def test_a_pid_object_reports_its_settings_once_and_each_sample(probe, kind, more):
    client = probe(kind, "1 other 0 0 0")
    assert client.sketch.pid
    assert reports(client) == [pytest.approx(FIRST | more)]
    assert [(row.setpoint, row.measurement, row.changes) for row in client.rows] == [
        (40, measurement, 1) for measurement in (20, 27, 34, 41)
    ]
    assert client.rows[0].output == (0 if more else 7 + 10 + 40)


@pytest.mark.parametrize(
    ("calls", "changed"),
    [
        ("gains 3 5 0.01", {"kp": 3, "step_kp": 3}),
        ("gains 2 0 0.01", {"ki": 0, "step_ki": 0}),
        ("gains 0 5 0", {"kp": 0, "step_kp": 0, "kd": 0, "step_kd": 0}),
        ("gains_unseen 3 5 0.01", {"kp": 3, "step_kp": 3}),
        ("gains_unseen 2 6 0.01", {"ki": 6, "step_ki": 0.6}),
        ("gains_unseen 2 5 1", {"kd": 1, "step_kd": 10}),
        ("on_measurement 2 5 0.01", {"on_error": 0}),
        ("on_measurement 0 0 0", dict.fromkeys(("on_error", "kp", "ki", "kd", *NEGATED), 0)),
        ("limits 0 90", {"high": 90, "integral_high": 90}),
        ("limits -5 255", {"low": -5}),
        ("limits 10 90, limits 0 255", {"integral_low": 10, "integral_high": 90}),
        (
            "limits 0 9 , limits 0 255, mode 0, mode 1 30",
            {"restart_output": 30, "restart_measurement": 34},
        ),
        (
            "limits 9 255, limits 0 255, mode 0, mode 1 30",
            {"restart_output": 30, "restart_measurement": 34},
        ),
        ("mode 0, mode 1 30", {"restart_output": 30, "restart_measurement": 34}),
        ("direction 1", {"reverse": 1, **NEGATED}),
        (
            "direction 1, period 50",
            {"reverse": 1, "period_ms": 50, **NEGATED, "step_ki": -0.25, "step_kd": -0.2},
        ),
        (
            "mode 0, direction 1, mode 1 30",
            {"reverse": 1, "restart_output": 30, "restart_measurement": 34},
        ),
        ("period 200", {"period_ms": 200, "step_ki": 1, "step_kd": 0.05}),
        ("period 1", {"period_ms": 1, "step_ki": 0.005, "step_kd": 10}),
        ("gains 2 5 0.01, on_error 2 5 0.01, limits 0 255, mode 1, direction 0, period 100", None),
        ("on_measurement -1 0 0, on_measurement 0 -1 0, on_measurement 0 0 -1", None),
        ("gains -1 0 0, limits 5 5, limits 6 5, period 0", None),
    ],
    ids=str,
)
def test_a_change_of_its_settings_is_reported_before_the_sample_that_uses_it(probe, calls, changed):
    made = " ".join(f"2 {' '.join([*call.split(), *'000'][:4])}" for call in calls.split(","))
    expected = [pytest.approx(LATER | changed, nan_ok=True)] if changed else []
    assert reports(probe("short", made))[1:] == expected
