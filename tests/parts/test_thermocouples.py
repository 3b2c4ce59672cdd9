"""The MAX6675 and MAX31855, against the bits in their datasheets."""

import pytest

PINS = {"cs": 10, "sck": 13, "so": 12}
MAX6675, MAX31855 = ({"type": name, **PINS} for name in ("max6675", "max31855"))
READ_16, READ_32 = "shift 10 13 12 16", "shift 10 13 12 32"
JUNCTION_25 = 0b0001_1001_0000 << 4


def in_turn(steps, read, period):
    """Each event, and a read nearly a period later."""
    script = {}
    for n, step in enumerate(steps):
        script |= {n * period: step, (n + 0.95) * period: read}
    return script


def test_a_max6675_gives_quarters_of_a_degree_in_bits_14_to_3(bench):
    script = in_turn([{"load": value} for value in (100.3, -5, 1500, 0.25)], READ_16, 0.25)
    assert bench([MAX6675], script).numbers == [401 << 3, 0, 4095 << 3, 1 << 3]


def test_selecting_a_max6675_aborts_its_conversion_of_220_ms(bench):
    script = {0.1: READ_16, 0.33: READ_16, 0.34: {"load": 50}}
    script |= dict.fromkeys([0.545, 0.76, 0.975, 1.2], READ_16)
    quarters = [word >> 3 for word in bench([MAX6675], script, ambient=100).numbers]
    assert quarters == [0, 400, 400, 400, 400, 600]


def test_a_max31855_gives_the_words_of_its_datasheet(bench):
    table = {
        1600: 0b0110_0100_0000_00,
        100.75: 0b0000_0110_0100_11,
        0: 0,
        -0.25: 0b1111_1111_1111_11,
        -250: 0b1111_0000_0110_00,
    }
    script = in_turn([{"load": value} for value in table], READ_32, 0.12)
    assert bench([MAX31855], script).numbers == [top << 18 | JUNCTION_25 for top in table.values()]


def test_a_max31855_converts_however_often_it_is_read(bench):
    script = {0.11: {"load": 30}} | dict.fromkeys([0.13, 0.16, 0.19, 0.22], READ_32)
    words = bench([MAX31855], script, ambient=20).numbers
    assert [word >> 20 for word in words] == [20, 20, 20, 50]
    assert {word >> 8 & 0xFF for word in words} == {20}


@pytest.mark.parametrize(
    ("board", "pins"), [("uno", (7, 13, 12)), ("mega", (53, 52, 50))], ids=["uno", "mega"]
)
@pytest.mark.parametrize("mode", [0, 1, 3])
def test_two_chips_share_the_hardware_spi(bench, board, pins, mode):
    cs, sck, so = pins
    first = {"type": "max6675", "cs": cs, "sck": sck, "so": so}
    second = first | {"type": "max31855", "cs": 4, "value": -1}
    script = {0.25: f"spi {cs} {mode} 2; spi 4 {mode} 4"}
    expected = [1365 << 3, 0b1111_1111_1111_00 << 18 | JUNCTION_25]
    assert bench([first, second], script, ambient=341.25, board=board).numbers == expected


def test_any_pins_do_by_hand(bench):
    part = {"type": "max6675", "cs": "A15", "sck": 49, "so": 22}
    assert bench([part], {0.25: "shift 69 49 22 16"}, ambient=25, board="mega").numbers == [800]


FAULTS = [{"load": 0}, {"fault": "frozen", "load": 100}]
FAULTS += [{"fault": fault} for fault in ("open", "shorted", "missing", "none")]


def test_a_max6675_reports_only_an_open_thermocouple(bench):
    words = bench([MAX6675], in_turn(FAULTS, READ_16, 0.25), ambient=200).numbers
    assert [word & 7 for word in words] == [0, 0, 4, 0, 0, 0]
    assert [word >> 5 for word in words] == [200, 200, 1023, 25, 0, 300]


def test_a_max31855_sets_two_bits_for_an_open_thermocouple(bench):
    words = bench([MAX31855], in_turn(FAULTS, READ_32, 0.12), ambient=200).numbers
    assert [word & 0x3000F for word in words] == [0, 0, 0x10001, 0, 0, 0]
    assert [word >> 20 for word in words] == [200, 200, 2047, 25, 0, 300]
    assert words[4] == 0


@pytest.mark.parametrize(("part", "read", "bit"), [(MAX6675, READ_16, 4), (MAX31855, READ_32, 1)])
def test_a_spiking_thermocouple_is_open_now_and_then(bench, part, read, bit):
    script = {0: {"fault": "spiking"}} | {0.23 * n: read for n in range(1, 81)}
    assert 1 <= sum(bool(word & bit) for word in bench([part], script, ambient=200).numbers) <= 10
