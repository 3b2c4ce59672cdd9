"""Packed samples say what whole ones do. The same run without PACK gives the expected rows."""

import random
from itertools import groupby

import pytest
from client import Client

from pidrig.link import frames
from pidrig.link.messages import Mode, Op, Outcome, Phase, Sysex
from pidrig.link.telemetry import RowReader

PLAIN = {"mode": Mode.PINS, "period_us": 600, "setpoint": 500, "kp": 3, "ki": 9, "kd": 0.004}
COUNT = 600


class Noisy(Client):
    """Its measurement mostly moves a little, and now and then as far as a short row holds."""

    def __init__(self, board):
        super().__init__(board)
        self.chance, self.line = random.Random(1), b""
        board.analog[0] = 500

    def on_sense(self, time, analog_pin):
        if analog_pin:
            return
        far = self.chance.random() < 0.05
        move = self.chance.choice([-33, -32, 31, 32]) if far else self.chance.randint(-6, 6)
        self.board.analog[0] = min(max(self.board.analog[0] + move, 0), 1023)

    def on_bytes(self, sent, data):
        self.line += b"" if sent else data

    def record(self, keys, packed, changes=(), delays=()):
        self.switch_baud(1_000_000)
        self.setup(**PLAIN | keys)
        if packed:
            assert self.outcome(Op.PACK) == Outcome.DONE
        self.line = b""
        assert self.start(COUNT).outcome == Outcome.DONE
        for at, change in changes:
            assert self.set(at, **change).outcome == Outcome.QUEUED
        for step, output in delays:
            self.wait(0.015)
            self.board.order("set", step_ticks=step)
            self.board.order("set", output_ticks=output)
        while self.fresh_status().phase == Phase.RUNNING:
            self.wait(0.1)
        return self.rows

    def payloads(self):
        whole = (data for complete, data in frames.Parser().feed(self.line) if complete)
        return [frames.decode(data) for data in whole if data[1] == Sysex.SAMPLES]


@pytest.fixture
def noisy(open_board):
    return lambda: Noisy.open(open_board("traced"))


FIXED = {"fixed": 1}
CHANGES = [(50, {"setpoint": 520}), (51, {"kp": 2}), (200, {"period_us": 700})]


@pytest.mark.parametrize(
    ("keys", "changes"),
    [
        (FIXED, CHANGES),
        ({}, CHANGES),
        (FIXED | {"pwm_bits": 10, "full_scale": 1023, "high": 1023, "kd": 0.05}, ()),
        (FIXED | {"low": -300, "high": 2000, "kd": 0.05}, ()),
        (FIXED | {"settle_band": 40, "settle_ms": 0}, ()),
        (FIXED | {"limit_high": 520}, ()),
        (FIXED | {"ramp": 100}, ()),
        ({"scale": 0.5}, ()),
        ({"terms": 1}, ()),
        ({"feedback_pin": 1}, ()),
        (FIXED, [(100, {"fixed": 0}), (200, FIXED), (300, {"ramp": 50, "setpoint": 9})]),
        (FIXED, [(100, {"period_us": 600 + 32768}), (103, {"period_us": 600})]),
    ],
    ids=str,
)
def test_a_packed_run_has_the_same_rows(noisy, keys, changes):
    whole, packed = (noisy().record(keys, pack, changes) for pack in (False, True))
    assert len(whole) == COUNT
    assert packed == whole


@pytest.mark.parametrize("keys", [FIXED, {}], ids=str)
def test_times_that_grow_by_as_much_as_a_row_holds_or_more_come_true(noisy, keys):
    steps = [(ticks, 0) for ticks in (127, 0, 128, 0, 129, 0)]
    outputs = [(0, ticks) for ticks in (31, 0, 32, 0, 33, 0, 200)]
    delays = [(0, 0), *steps, *outputs, (200, 0), (0, 0)]
    rows = noisy().record(keys, True, delays=[(0, 0)] * 7 + delays)
    seen = groupby((row.compute, row.latency - row.compute) for row in rows)
    assert [times for times, _ in seen] == delays


@pytest.mark.parametrize(("keys", "share"), [(FIXED, 0.6), ({}, 0.65)], ids=str)
def test_packing_saves_a_third_or_more(noisy, keys, share):
    whole, packed = noisy(), noisy()
    whole.record(keys, False)
    packed.record(keys, True)
    assert len(packed.line) < share * len(whole.line)


def test_each_eighth_frame_stands_alone_and_without_pack_every_one(noisy):
    client = noisy()
    client.record(FIXED, True)
    alone = [bool(RowReader().read(payload)) for payload in client.payloads()]
    assert alone == [index % 8 == 0 for index in range(len(alone))]
    assert len(alone) > 16
    client.record(FIXED, False)
    assert all(RowReader().read(payload) for payload in client.payloads())


def test_pack_is_only_for_a_run_that_is_set_up(client):
    assert client.outcome(Op.PACK) == Outcome.WRONG_STATE
    client.setup()
    assert client.outcome(Op.PACK, b"\0") == Outcome.MALFORMED
    client.start()
    assert client.outcome(Op.PACK) == Outcome.WRONG_STATE
