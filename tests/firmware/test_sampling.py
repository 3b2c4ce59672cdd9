"""The times, the skipped periods and the lost samples that rows report, on a slow board."""

from itertools import pairwise

import numpy as np
import pytest

from pidrig.link.messages import Flag, Mode, Op, Outcome, Sysex


def timed(client, period_us, count=0, **keys):
    client.switch_baud(1_000_000)
    client.run(count, **{"mode": Mode.PINS, "period_us": period_us} | keys)


@pytest.mark.parametrize("mode", [Mode.LOCKSTEP, Mode.REALTIME])
@pytest.mark.parametrize(
    ("ticks", "reported"),
    [
        (1, 1),
        (32767, 32767),
        (32768, 32768 + 128),
        (100_000, 782 * 128),
        (2**22 - 129, 2**22 - 128),
        (2**22, 2**22),
        (2**23 + 5, 2**22),
    ],
)
def test_a_steps_time_is_exact_up_to_16_ms_and_counts_128_ticks_beyond(
    client, mode, ticks, reported
):
    client.board.order("set", step_ticks=ticks)
    timed(client, 10_000_000, mode=mode, hostless=1)
    client.step(0) if mode == Mode.LOCKSTEP else client.wait(0.15)
    assert (client.rows[0].compute, client.rows[0].latency) == (reported, reported)


def test_times_that_change_from_row_to_row_arrive_exactly(client):
    wanted = [0, 127, 255, 127, 0, 129, 0, 300, 299, 300] * 3
    timed(client, 2000, len(wanted))
    for n, ticks in enumerate(wanted):
        client.board.order("set", step_ticks=ticks)
        while len(client.senses) <= n:
            client.pump(0.0005)
    client.wait(0.05)
    assert [(row.compute, row.latency) for row in client.rows] == [(one, one) for one in wanted]


@pytest.mark.parametrize(("ticks", "skipped"), [(1999, 0), (2000, 1), (5000, 2), (600_000, 255)])
def test_periods_that_pass_during_a_step_are_skipped_and_counted(client, ticks, skipped):
    client.board.order("set", step_ticks=ticks)
    timed(client, 1000, 3)
    client.wait(0.15)
    assert [row.skipped for row in client.rows] == [0, skipped, skipped]
    assert set(np.diff([row.clock for row in client.rows])) == {(ticks // 2000 + 1) * 2000}


def test_each_new_period_starts_at_its_sample_whether_or_not_conversions_overlap(client):
    periods = [500, 500, 400, 400, 5000, 32_767, 32_768, 32_768, 599, 600, 300, 300]
    timed(client, 500, len(periods) + 1)
    for n in range(1, len(periods)):
        if periods[n] != periods[n - 1]:
            assert client.set(at=n, period_us=periods[n]).outcome == Outcome.QUEUED
    client.wait(0.25)
    assert (np.diff([row.clock for row in client.rows]) / 2).tolist() == periods
    assert {row.skipped for row in client.rows} == {0}


def test_a_clock_that_has_lost_count_is_flagged(client):
    client.run()
    before = client.step(0)
    client.board.order("set", clock_slipped=1)
    assert [row.flags & 0xFF00 for row in before + client.step(0)] == [0, Flag.SLIPPED]


@pytest.mark.parametrize(
    "keys", [{}, {"fixed": 1}, {"terms": 1, "ramp": 1, "setpoint": 99}], ids=str
)
def test_samples_that_the_link_cannot_take_are_counted_and_the_rest_arrive_whole(client, keys):
    _, period_us = shortest(client, **keys)
    client.start(200)
    client.wait(0.15)
    client.write(b"\xf0\x6b\xf7" * 6)  # Each answer is longer than a frame of samples.
    client.wait(2.5)
    assert client.status.dropped == 200 - len(client.rows) > 0
    assert {row.clock - 2 * period_us * row.n for row in client.rows} == {200_000}
    assert (client.rows[-1].n, client.damaged) == (199, 0)


def shortest(client, **keys):
    client.setup(**{"mode": Mode.PINS, "period_us": 1} | keys)
    reply = client.request(Op.CHECK)
    client.set(period_us=reply.detail)
    assert client.outcome(Op.CHECK) == Outcome.DONE
    return reply.outcome, reply.detail


TEST = {"autotune": 1, "bias": 9, "step": 9, "timeout": 1}


@pytest.mark.parametrize(
    ("keys", "period_us"),
    [
        ({"fixed": 1}, 250),
        ({}, 500),
        ({"pwm_bits": 10, "full_scale": 1023}, 500),
        ({"fixed": 1, "derivative_filter": 0.001}, 500),
        *[({key: 0.5}, 1000) for key in ("setpoint_weight", "scale", "offset", "full_scale")],
        *[({"fixed": 1, key: 1}, 1000) for key in ("ramp", "window_ms", "terms", "feedback_pin")],
        *[({key: 1}, 1000) for key in ("law", "kf", "external_reset")],
        ({"fixed": 1, **TEST}, 1000),
        ({"profile": 1, "segments": 1}, 1000),
        ({"ramp": 1, "feedback_pin": 1}, 1000),
        *[({"terms": 1, key: 1}, 1250) for key in ("ramp", "feedback_pin", "external_reset")],
        ({"terms": 1, "profile": 1, "segments": 1}, 1250),
        ({"mode": Mode.REALTIME}, 1000),
        ({"mode": Mode.REALTIME, "terms": 1}, 1500),
    ],
    ids=str,
)
def test_the_cpus_shortest_period_is_that_of_the_docs(client, keys, period_us):
    """On a board with half the speed of an Uno."""
    client.switch_baud(1_000_000)
    client.board.order("set", slowness=2)
    assert shortest(client, **keys) == (Outcome.PERIOD_CPU, 2 * period_us)


@pytest.mark.parametrize(
    ("keys", "packed", "alone", "period_us"),
    [
        ({"fixed": 1}, True, 1, 200),
        ({}, True, 1, 400),
        ({"fixed": 1}, False, 1, 250),
        ({"fixed": 1}, True, 0, 250),
        ({"scale": 2}, True, 1, 1000),
        ({"mode": Mode.REALTIME}, True, 1, 1000),
    ],
    ids=str,
)
def test_the_top_rates_need_packed_samples_and_no_sketch(client, keys, packed, alone, period_us):
    client.switch_baud(1_000_000)
    client.board.order("set", slowness=2)
    client.board.order("set", alone=alone)
    client.setup(**{"mode": Mode.PINS, "period_us": 1} | keys)
    if packed:
        client.request(Op.PACK)
    assert client.request(Op.CHECK).detail == 2 * period_us


def test_the_timer_holds_200_us_to_10_minutes(client):
    client.board.order("set", slowness=2)
    assert shortest(client, mode=Mode.LOCKSTEP) == (Outcome.PERIOD_TIMER, 200)
    assert shortest(client, period_us=600_000_001) == (Outcome.PERIOD_TIMER, 600_000_000)


@pytest.mark.parametrize("mode", [Mode.PINS, Mode.REALTIME])
@pytest.mark.parametrize(
    "keys",
    [{}, {"fixed": 1}, {"terms": 1}, {"ramp": 1, "setpoint": 99}, {"fixed": 1, **TEST}],
    ids=str,
)
def test_at_the_links_shortest_period_the_line_is_busy_and_loses_nothing(client, mode, keys):
    outcome, period_us = shortest(client, mode=mode, **keys)
    assert (outcome, period_us % 10) == (Outcome.PERIOD_LINK, 0)
    client.start(150)
    sizes = []
    client.on_bytes = lambda sent, data: sizes.append(0 if sent else len(data))
    while client.status.n < 150:
        client.send(Sysex.INPUT, bytes(4))
        client.wait(0.1)
    assert len(client.rows) == 150
    assert 0.6 < sum(sizes) * 10 / 57_600 / (150 * period_us / 1e6) < 1


@pytest.mark.parametrize("count", [1, 4])
def test_samples_that_come_amid_a_change_wait_or_are_skipped_and_set_the_next(client, count):
    client.switch_baud(1_000_000)
    client.drive(0, period_us=500)
    client.board.order("sample_amid_change", count=count)
    client.wait(0.05)
    assert len(client.rows) > 50
    assert max(b.clock - a.clock for a, b in pairwise(client.rows)) <= (count + 1) * 1000
    assert sum(row.skipped for row in client.rows) == count - 1
