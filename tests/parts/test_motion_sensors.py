"""The HC-SR04 against its datasheet, and the encoder against the plant's closed form."""

import math

import pytest

SONAR = {"type": "hc-sr04", "trigger": 7, "echo": 8}
PING = "ping 7 8 10"
ENCODER = {"type": "encoder", "a": 2, "b": 3, "pulses_per_unit": 1}
SHAFT = {"model": "integrating", "gain": 1}
START = {0.001: "count"}


def echoes(*microseconds):
    return pytest.approx(microseconds, rel=0.005, abs=2)


def pings(*steps):
    return {0.01 + 0.06 * n: {**step, "serial": f"{PING};"} for n, step in enumerate(steps)}


def test_an_echo_lasts_58_us_a_centimetre_or_38_ms_without_an_obstacle(bench):
    script = pings(*({"load": cm} for cm in (10, 123.4, 400, 401, 0)))
    assert bench([SONAR], script).numbers == echoes(580, 7157, 23_200, 38_000, 116)


def test_a_short_trigger_starts_nothing(bench):
    assert bench([SONAR], {0.01: "ping 7 8 1"}, ambient=50).numbers == [0]


def test_trigger_and_echo_can_be_one_pin(bench):
    part = SONAR | {"trigger": "A10", "echo": "A10"}
    script = {0.01: "ping 64 64 10", 0.07: "ping 64 64 2"}
    assert bench([part], script, ambient=50, board="mega").numbers == echoes(2900, 2900)


def test_two_can_share_a_trigger_but_no_echo(bench, refusal):
    parts = [SONAR, SONAR | {"echo": 9, "value": 20}]
    assert bench(parts, {0.01: PING, 0.07: "ping 7 9 10"}, ambient=50).numbers == echoes(2900, 1160)
    assert "pin 8 is used twice" in refusal(SONAR, SONAR | {"trigger": 6})


def test_a_failed_sonar_hears_nothing_or_does_not_answer(bench):
    faults = ({"fault": fault} for fault in ("open", "shorted", "missing", "none"))
    script = pings({}, {"fault": "frozen", "load": 50}, *faults)
    assert bench([SONAR], script, ambient=50).numbers == echoes(2900, 2900, 38_000, 0, 0, 5800)


def test_a_spiking_sonar_loses_an_echo_now_and_then(bench):
    widths = bench([SONAR], pings(*[{"fault": "spiking"}] * 60), ambient=10).numbers
    assert 1 <= sum(width > 37_000 for width in widths) <= 8


def test_no_edge_is_lost_at_20000_a_second_either_way(bench):
    script = START | {0.01: {"load": 5000}, 0.21: {"load": 0}, 0.22: "count"}
    script |= {0.23: {"load": -5000}, 0.53: {"load": 0}, 0.54: "count"}
    assert bench([ENCODER], script, plant=SHAFT).lines[1:] == [[4000, 1000], [-2000, 2500]]


@pytest.mark.parametrize("pulses", [2.5, -2.5])
def test_a_position_counts_from_where_the_plant_starts(bench, pulses):
    script = START | {0.01: {"load": 400}, 0.11: {"load": 0}, 0.12: "count"}
    part = ENCODER | {"pulses_per_unit": pulses}
    assert bench([part], script, plant=SHAFT | {"ambient": 77}).lines[1] == [160 * pulses, 100]


def test_a_speed_gives_the_pulses_of_its_integral(bench):
    script = START | {0.01: {"load": 1000}, 0.11: {"fault": "frozen"}, 0.12: "count"}
    motor = {"model": "fopdt", "gain": 2, "tau": 0.05}
    turned = 2000 * (0.1 - 0.05 * (1 - math.exp(-2)))
    steps, _ = bench([ENCODER | {"reads": "speed"}], script, plant=motor).lines[1]
    assert steps == round(4 * turned)


def test_one_channel_with_a_value_turns_at_that_speed(bench):
    tacho = {"type": "encoder", "a": 2, "pulses_per_unit": 2, "reads": "speed", "value": 50}
    assert bench([tacho], START | {0.5: "count"}).lines[1][1] == 50


@pytest.mark.parametrize(
    ("fault", "levels"), [("open", 2), ("missing", 2), ("frozen", 2), ("shorted", 0)]
)
def test_a_failed_encoder_sends_no_edges(bench, fault, levels):
    """It fails halfway through a pulse, with both lines high."""
    script = START | {0.01: {"load": 100}, 0.115: {"fault": fault}, 0.2: "count; read 2; read 3"}
    _, (_, rises), [a], [b] = bench([ENCODER], script, plant=SHAFT).lines
    assert (rises, a + b) == (11, levels)


def test_a_spiking_encoder_adds_false_pulses_after_one_edge_in_twenty(bench):
    script = START | {0.01: {"load": 1000, "fault": "spiking"}, 0.26: {"load": 0}, 0.27: "count"}
    assert 30 <= bench([ENCODER], script, plant=SHAFT).lines[1][1] - 250 <= 70
