"""Buttons, the I2C bus, the EEPROM, typed text and written variables."""

import pytest

import pidrig

BUTTON = {"type": "button", "pin": 4}


@pytest.mark.parametrize(("to", "pressed"), [("ground", 0), ("supply", 1)])
@pytest.mark.parametrize("mode", [0, 2], ids=["INPUT", "INPUT_PULLUP"])
def test_a_button_is_down_for_its_hold(bench, to, pressed, mode):
    script = {0.001: f"mode 4 {mode}", 0.02: {"press": 4, "hold": 0.05}, 0.1: {"press": 4}}
    script |= dict.fromkeys([0.018, 0.021, 0.068, 0.071, 0.298, 0.301], "read 4")
    levels = bench([BUTTON | {"to": to}], script).numbers
    assert [level == pressed for level in levels] == [False, True, True, False, True, False]


def test_a_keypad_gives_the_voltage_of_each_key(bench, refusal):
    script = {0.01: {"press": "A1", "hold": 0.02, "volts": 3.125}, 0.05: {"press": "A1"}}
    script |= dict.fromkeys([0.02, 0.04, 0.06], "adc 1")
    assert bench([BUTTON | {"pin": "A1"}], script).numbers == [640, 1023, 0]
    assert "analog pin" in refusal(BUTTON, event=[{"at": 1, "press": 4, "volts": 1}])


def test_a_button_stays_down_through_presses_that_overlap(bench):
    script = {0.01: {"press": "A1", "hold": 0.1}, 0.02: {"press": 15, "hold": 0.01}}
    script |= {0.05: "read 15", 0.12: "read 15"}
    assert bench([BUTTON | {"pin": "A1"}], script).numbers == [0, 1]


@pytest.mark.parametrize("board", ["uno", "mega"])
def test_only_the_i2c_devices_that_are_there_acknowledge(bench, board):
    """The statuses are those of the ATmega's datasheet."""
    parts = [{"type": "i2c", "address": address} for address in (0x27, 0x3C)]
    script = {0.01: "i2c 0x27 0; i2c 0x3C 1; i2c 0x3F 0; i2c 0x3F 1"}
    expected = [[0x18, 0x28, 0x5A], [0x40, 0x58, 0], [0x20], [0x48]]
    assert bench(parts, script, board=board).lines == expected


def test_the_eeprom_has_its_tables_and_is_erased_elsewhere(bench):
    tables = [
        {"int8": [-1, 7]},
        {"address": 3, "int16": [0x1234, -2]},
        {"address": 7, "int32": [0x01020304]},
        {"address": 11, "float32": [1.5]},
        {"address": 1022, "text": "ok"},
    ]
    assert bench([], {0.01: "eeprom 0 16; eeprom 1021 3"}, eeprom=tables).lines == [
        [255, 7, 255, 0x34, 0x12, 254, 255, 4, 3, 2, 1, 0, 0, 0xC0, 0x3F, 255],
        [255, *b"ok"],
    ]


def test_the_eeprom_ends_where_the_boards_does(bench):
    tables = [{"address": 4095, "int8": [9]}]
    assert bench([], {0.01: "eeprom 4095 1"}, eeprom=tables, board="mega").numbers == [9]
    with pytest.raises(pidrig.InputError, match="EEPROM has 1,024"):
        bench([], {0.01: "eeprom 0 1"}, eeprom=tables)


@pytest.mark.parametrize("baud", [1200, 9600, 57600, 115200, 250000])
def test_typed_text_arrives_whole_at_the_sketchs_own_rate(bench, baud):
    text = "echo 123456789 987654321"
    script = {0.01: f"baud {baud}", 0.02: text}
    [(micros, *numbers)] = bench([], script, until=0.05 + 700 / baud).lines
    assert numbers == [123456789, 987654321]
    on_the_line = 10 * (len(text) + 1) / baud
    assert 0.97 * on_the_line < micros / 1e6 - 0.02 < 1.03 * on_the_line + 0.001


@pytest.mark.filterwarnings("ignore:This test passed")
def test_set_writes_variables_of_each_kind_at_its_time(watch):
    source = """
        float level = 1; int offset = 2; bool on; unsigned long big;
        void setup() { Serial.begin(115200); }
        void loop() {
            Serial.println(String(level) + " " + offset + " " + on + " " + big);
            delay(100);
        }"""
    result = watch(
        source,
        plant={"gain": 1, "tau": 1},
        part=[{"type": "analog", "pin": 0, "volts_per_unit": 1}, {"type": "pwm", "pin": 3}],
        run={"duration": 0.25, "setpoint": 1},
        event=[
            {"at": 0.05, "set": {"level": -2.25, "offset": -300}},
            {"at": 0.15, "set": {"on": True, "big": 4_000_000_000}},
        ],
    )
    lines = (result.folder / "board.log").read_text().splitlines()
    assert lines == ["1.00 2 0 0", "-2.25 -300 0 0", "-2.25 -300 1 4000000000"]


@pytest.mark.filterwarnings("ignore:This test passed")
def test_two_runs_give_identical_samples(tmp_path):
    tables = pidrig.load_scenario("heater").lasting(2.5).to_dict()
    tables["plant"] |= {"noise": 2, "dead_time": 0.1}
    folders = [pidrig.run(tables, out=tmp_path / name).folder for name in ("first", "second")]
    for name in ("samples.csv", "plant.csv"):
        first, second = ((folder / name).read_text() for folder in folders)
        assert first.count("\n") > 5
        assert first == second
