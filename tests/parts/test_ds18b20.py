"""The DS18B20 and its bus, against the datasheet."""

import pytest

DS18B20 = {"type": "ds18b20", "pin": 2}
LINE = {0.001: "line 2"}
CONVERT, READ = "start 0xCC 0x44", "start 0xCC 0xBE; take 9"
AT_85 = [0x50, 0x05]


def remainder(data):
    """Of the bits as they are sent, by x^8 + x^5 + x^4 + 1. It is 0 if they end in their CRC."""
    rest = 0
    for bit in "".join(f"{byte:08b}"[::-1] for byte in data):
        rest = rest << 1 | int(bit)
        rest ^= 0x131 * (rest >> 8)
    return rest


def with_crc(*data):
    return next([*data, crc] for crc in range(256) if not remainder([*data, crc]))


def degrees(scratchpad):
    assert remainder(scratchpad) == 0
    return int.from_bytes(bytes(scratchpad[:2]), "little", signed=True) / 16


def configure(bits, high=75, low=70):
    return f"start 0xCC 0x4E {high} {low} {bits - 9 << 5}"


def test_the_scratchpad_starts_at_85_degrees_and_12_bits(bench):
    [scratchpad] = bench([DS18B20], LINE | {0.01: READ}, ambient=20).lines
    assert scratchpad == with_crc(*AT_85, 75, 70, 0x7F, 0xFF, 0x0C, 0x10)


@pytest.mark.parametrize(("board", "pin", "number"), [("uno", "A1", 15), ("mega", 47, 47)])
def test_temperatures_have_the_codes_of_the_datasheet(bench, board, pin, number):
    table = {150: 0x07D0, 25.0625: 0x0191, -0.5: 0xFFF8, -10.125: 0xFF5E, -80: 0xFC90}
    script = {0.001: f"line {number}"}
    for n, value in enumerate(table):
        script |= {n + 0.01: {"load": value, "serial": f"{CONVERT};"}, n + 0.8: READ}
    lines = bench([DS18B20 | {"pin": pin}], script, board=board).lines
    assert [line[0] | line[1] << 8 for line in lines] == [*table.values()]
    assert {remainder(line) for line in lines} == {0}


@pytest.mark.parametrize(
    ("bits", "seconds", "shown"),
    [(9, 0.09375, 20.5), (10, 0.1875, 20.25), (11, 0.375, 20.375), (12, 0.75, 20.3125)],
)
def test_the_resolution_sets_the_step_and_the_time(bench, bits, seconds, shown):
    script = LINE | {0.01: configure(bits), 0.02: CONVERT}
    script |= {0.02 + seconds: "take 1", 0.025 + seconds: "take 1", 0.03 + seconds: READ}
    busy, ready, scratchpad = bench([DS18B20], script, ambient=20.33).lines
    assert (busy, ready) == ([0], [255])
    assert (degrees(scratchpad), scratchpad[4]) == (shown, bits - 9 << 5 | 0x1F)


def test_a_read_during_a_conversion_gets_the_one_before(bench):
    script = LINE | {0.01: CONVERT, 0.4: READ, 0.8: READ}
    assert [*map(degrees, bench([DS18B20], script, ambient=20).lines)] == [85, 20]


def test_a_search_finds_each_in_the_order_of_the_tables(bench):
    parts = [DS18B20, DS18B20 | {"value": -7}, DS18B20 | {"value": 33}]
    script = LINE | {0.01: CONVERT}
    for n, choices in enumerate([0b00, 0b10, 0b01]):
        script[0.8 + 0.05 * n] = f"search 0xF0 {choices}; send 0xBE; take 9"
    lines = bench(parts, script, ambient=20).lines
    assert [(rom[0], len(rom), remainder(rom)) for rom in lines[::2]] == [(0x28, 8, 0)] * 3
    assert [*map(degrees, lines[1::2])] == [20, -7, 33]


def test_only_the_one_with_the_address_answers(bench):
    ours, other = (with_crc(0x28, 0xFF, 0x64, 0x1E, 0x0F, 0, last) for last in (1, 2))
    spelled = ", ".join(f"0x{byte:02X}" for byte in ours)
    parts = [DS18B20, DS18B20 | {"address": f"{{{spelled}}}", "value": 60}]
    script = LINE | {0.01: CONVERT}
    for at, rom in ((0.8, ours), (0.85, other)):
        script[at] = f"start 0x55 {' '.join(map(str, rom))}; send 0xBE; take 9"
    answer, silence = bench(parts, script, ambient=20).lines
    assert (degrees(answer), silence) == (60, [255] * 9)


def test_one_alone_gives_its_rom_and_says_that_it_has_a_supply(bench):
    rom = with_crc(0x28, 1, 2, 3, 4, 5, 6)
    script = LINE | {0.01: "start 0x33; take 8; send 0xB4; take 1"}
    assert bench([DS18B20 | {"address": bytes(rom).hex()}], script).lines == [rom, [255]]


def test_recall_brings_back_what_was_copied(bench):
    script = LINE | {0.01: configure(10, 40, 5), 0.02: "start 0xCC 0x48", 0.04: configure(9)}
    script |= {0.05: "start 0xCC 0xB8", 0.06: READ}
    assert bench([DS18B20], script).lines[0][2:5] == [40, 5, 0x3F]


@pytest.mark.parametrize(("value", "alarmed"), [(10.5, True), (20, False), (30, True)])
def test_an_alarm_search_finds_one_at_or_beyond_its_limits(bench, value, alarmed):
    script = LINE | {0.01: configure(9, 30, 10), 0.02: CONVERT, 0.15: "search 0xEC 0"}
    assert bench([DS18B20], script, ambient=value).numbers[0] == (0x28 if alarmed else -1)


def test_a_short_pulse_is_no_reset(bench):
    assert bench([DS18B20], LINE | {0.01: "reset 400; reset 480"}).numbers == [0, 1]


@pytest.mark.parametrize(
    ("fault", "presence", "byte"), [("open", 0, 255), ("missing", 0, 255), ("shorted", 2, 0)]
)
def test_one_that_is_cut_off_is_silent_and_comes_back_at_85(bench, fault, presence, byte):
    script = LINE | {0.01: CONVERT, 0.8: {"fault": fault}, 0.81: f"reset 480; {READ}"}
    script |= {0.85: {"fault": "none"}, 0.86: f"{READ}; {CONVERT}", 1.7: READ}
    greeting, failed, *back = bench([DS18B20], script, ambient=20).lines
    assert (greeting, failed) == ([presence], [byte] * 9)
    assert [*map(degrees, back)] == [85, 20]


def test_a_frozen_one_keeps_its_reading(bench):
    script = LINE | {0.01: CONVERT, 0.8: {"fault": "frozen", "load": 9}, 0.81: CONVERT, 1.6: READ}
    assert degrees(bench([DS18B20], script, ambient=20).lines[0]) == 20


def test_a_spiking_one_misses_a_reset_now_and_then(bench):
    script = LINE | {0: {"fault": "spiking"}} | {0.003 * n: "reset 480" for n in range(1, 101)}
    assert 90 <= sum(bench([DS18B20], script).numbers) <= 99


def test_the_faults_of_an_actuator_leave_a_read_alone(bench):
    script = LINE | {0.01: READ} | {0.012 + n * 37e-6: {"fault": "dead"} for n in range(150)}
    assert degrees(bench([DS18B20], script).lines[0]) == 85


def test_an_address_must_be_one_that_a_chip_can_have(refusal):
    rom = with_crc(0x28, 1, 2, 3, 4, 5, 6)
    good = DS18B20 | {"address": bytes(rom).hex()}
    assert "8 bytes in hex" in refusal(DS18B20 | {"address": "28 01"})
    assert f"which is {rom[7]:02X}" in refusal(DS18B20 | {"address": "2801020304050600"})
    assert "Give each its own" in refusal(good, good)
