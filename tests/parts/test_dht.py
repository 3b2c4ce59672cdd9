"""The DHT11 and DHT22, against their datasheets."""

import pytest

DHT11, DHT22 = ({"type": name, "pin": 2} for name in ("dht11", "dht22"))
LINE = {0.001: "line 2"}
ASK_11, ASK_22 = "dht 18000", "dht 1000"
SILENT, LOW = [-1], [-2]


def degrees(line):
    return (line[2] << 8 | line[3]) / 10


@pytest.mark.parametrize(
    ("keys", "value", "sent"),
    [
        ({"other": 65.2}, 35.1, [0x02, 0x8C, 0x01, 0x5F, 0xEE]),
        ({}, -10.1, [0x01, 0xF4, 0x80, 0x65, 0xDA]),
        ({"reads": "humidity"}, 65.2, [0x02, 0x8C, 0x00, 0xFA, 0x88]),
        ({"reads": "humidity", "other": 200}, 120, [0x03, 0xE8, 0x03, 0x20, 0x0E]),
        ({"type": "dht11", "other": 53}, 24.3, [53, 0, 24, 0, 77]),
        ({"type": "dht11", "other": 99}, -5, [90, 0, 0, 0, 90]),
        ({"type": "dht11", "other": 5}, 70, [20, 0, 50, 0, 70]),
    ],
)
def test_the_bytes_are_those_of_the_datasheet(bench, keys, value, sent):
    assert bench([DHT22 | keys], LINE | {0.01: ASK_11}, ambient=value).lines[0][:5] == sent


def test_the_pulses_have_their_widths(bench):
    script = {0.001: "line 66", 0.01: ASK_22}
    [line] = bench([DHT22 | {"pin": "A12"}], script, board="mega").lines
    assert line[5:] == pytest.approx([80, 80, 50, 26, 70], abs=5)


@pytest.mark.parametrize(("part", "too_short"), [(DHT11, 15_000), (DHT22, 500)])
def test_a_short_request_gets_no_answer(bench, part, too_short):
    assert bench([part], LINE | {0.01: f"dht {too_short}"}).lines == [SILENT]


@pytest.mark.parametrize(("part", "period", "byte"), [(DHT11, 1, 2), (DHT22, 2, 3)])
def test_an_answer_is_the_measurement_after_the_request_before(bench, part, period, byte):
    """The second request comes too soon to start one."""
    script = LINE | {0.01: ASK_11, 0.1: {"load": 5}}
    script |= {0.01 + period * share: ASK_11 for share in (0.3, 0.6, 1, 1.3)}
    readings = [line[byte] / (10 if byte == 3 else 1) for line in bench([part], script).lines]
    assert readings == [0, 0, 0, 0, 5]


def test_one_that_is_cut_off_is_silent_and_comes_back_afresh(bench):
    script = LINE | {0.01: ASK_22, 0.02: {"load": 5}}
    for n, fault in enumerate(["open", "missing", "shorted", "none"], 1):
        script[0.05 * n] = {"fault": fault, "serial": f"{ASK_22};"}
    first, *failed, back = bench([DHT22], script, ambient=20).lines
    assert (degrees(first), failed, degrees(back)) == (20, [SILENT, SILENT, LOW], 25)


def test_freezing_keeps_the_reading_and_does_not_break_off_an_answer(bench):
    script = LINE | {0.01: ASK_22, 0.013: {"fault": "frozen", "load": 9}, 2.1: ASK_22, 4.2: ASK_22}
    assert [*map(degrees, bench([DHT22], script, ambient=20).lines)] == [20, 20, 20]


def test_a_spiking_one_is_silent_now_and_then(bench):
    script = LINE | {0: {"fault": "spiking"}} | {0.01 * n: ASK_22 for n in range(1, 81)}
    assert 1 <= bench([DHT22], script).lines.count(SILENT) <= 10
