"""`pidrig init` on a sketch: what it guesses, what it leaves blank, and what it leaves alone."""

import re
import shutil
import subprocess
import sys
import tomllib

import pytest
from typer.testing import CliRunner

import pidrig
from pidrig.cli.app import app
from pidrig.drafting.subject import subject_of
from pidrig.drafting.writing import make_draft
from pidrig.scenario.load import BUNDLE
from pidrig.toolchain.program import load_program

BLANK = "FILL IN"
UNO_PROJECT = "[env:uno]\nplatform = atmelavr\nframework = arduino\nboard = uno\n"
PLAIN = """
void setup() {}
void loop() { analogWrite(9, constrain(600 - analogRead(A2), 0, 255)); delay(20); }
"""


def filled_in(text):
    """Each blank takes the example beside it."""
    return re.sub(rf'"{BLANK}" # e\.g\. (.+?): .*', r"\1", text)


def parts_in(text):
    """Without the keys that every actuator has."""
    parts = tomllib.loads(text)["part"]
    return [{key: value for key, value in part.items() if key != "full_scale"} for part in parts]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """In this process, as a new one costs more than a draft does."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pidrig.cli.output.ending_signals", list)
    return lambda *words: CliRunner().invoke(app, [*map(str, words)], catch_exceptions=False)


@pytest.fixture
def sketch_folder(tmp_path):
    def write(source, name="Mine/Mine.ino"):
        (file := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_text(source)
        return tmp_path / name.partition("/")[0]

    return write


@pytest.fixture
def draft(sketch_folder):
    """Its text. With the examples filled in, every draft must be a scenario."""

    def make(source, board=None):
        text = make_draft(subject_of(sketch_folder(source)), board, []).text
        assert pidrig.load_scenario(tomllib.loads(filled_in(text))).run.mode == "watch"
        return text

    return make


def test_the_heater_s_draft_is_refused_until_it_is_filled_in_and_then_passes(cli, tmp_path):
    folder = shutil.copytree(BUNDLE / "Heater", tmp_path / "Heater")
    said = cli("init", "Heater")
    assert said.exit_code == 0
    assert said.stdout.endswith("Then: pidrig run Heater/test_heater.toml\n")
    assert {path.name for path in folder.iterdir()} == {
        "Heater.ino",
        "pytest.ini",
        "test_heater.toml",
    }
    text = (file := folder / "test_heater.toml").read_text()
    assert parts_in(text) == [
        {"type": "max6675", "cs": 10, "sck": 13, "so": 12},
        {"type": "relay", "pin": 7},
        {"type": "button", "pin": 2},
    ]
    assert tomllib.loads(text)["event"][0]["press"] == 2
    facts = "measurement temperature, output power; kp 4, ki 0.25, kd 0; output 0 to 100; every 250"
    assert facts in " ".join(said.stdout.split())

    refused = cli("run", file)
    assert refused.exit_code == 2
    assert refused.stderr.splitlines()[1:] == [
        "  [plant] gain, tau, ambient",
        "  [run] duration, setpoint",
    ]
    command = [sys.executable, "-m", "pytest"]
    blank = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert blank.returncode != 0
    assert "still a draft" in blank.stdout

    file.write_text(filled_in(text).replace("tau = 60", "tau = 15").replace("= 600", "= 40"))
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert "1 passed" in done.stdout, done.stdout


def test_the_motor_s_encoder_and_bridge_are_found_the_right_way_round(draft):
    text = draft((BUNDLE / "DcMotor/DcMotor.ino").read_text())
    encoder, bridge = parts_in(filled_in(text))
    assert encoder == {"type": "encoder", "a": 2, "b": 4, "reads": "position", "pulses_per_unit": 1}
    assert bridge == {"type": "h-bridge", "pwm": 9, "in1": 7, "in2": 8}
    offered = re.findall(r'(?m)^# (\w+) = "(\w+)" # a guess', text)
    assert offered == [("setpoint", "target"), ("measurement", "angle"), ("output", "effort")]
    assert tomllib.loads(text)["sketch"] == {"path": ".", "board": "uno"}


def test_a_speed_loop_with_pwm_on_both_inputs_and_a_knob_for_its_setpoint(draft):
    text = draft("""
        #include <PidRigCompat.h>
        double x, u, goal;
        PID pid(&x, &u, &goal, 0.1, 0, 0, DIRECT);
        volatile int n;
        ISR(PCINT0_vect) { if (PINB & 1) n += PIND & 16 ? 1 : -1; }
        void setup() { PCMSK0 = 1; PCICR = 1; pid.SetOutputLimits(-200, 200); pid.SetMode(1); }
        void loop() {
            delay(101);
            cli(); x = n; n = 0; sei();
            goal = analogRead(1) / 4;
            pid.Compute();
            analogWrite(6, max(u, 0));
            analogWrite(5, max(-u, 0));
        }""")
    assert parts_in(filled_in(text)) == [
        {"type": "encoder", "a": 4, "b": 8, "reads": "speed", "pulses_per_unit": 1},
        {"type": "analog", "pin": "A1", "volts_per_unit": 1, "value": 2.5},
        {"type": "h-bridge", "in1": 6, "in2": 5},
    ]


def test_a_motor_that_stays_off_is_known_by_its_pins_names(draft):
    text = draft("""
        const byte ENC_A = 2, ENC_B = 3, ENA = 5, IN1 = 6, IN2 = 7;
        volatile int n;
        void drive(byte pin, int level) { analogWrite(pin, level); }
        void setup() {
            pinMode(ENC_B, INPUT_PULLUP); pinMode(IN1, OUTPUT); pinMode(IN2, OUTPUT);
            pinMode(ENA, OUTPUT);
            attachInterrupt(0, [] { n++; }, RISING);
        }
        void loop() { delay(20); drive(ENA, millis() > 900000 ? 100 - n : 0); }""")
    assert parts_in(filled_in(text))[1:] == [{"type": "h-bridge", "pwm": 5, "in1": 6, "in2": 7}]
    assert "an encoder's b on pin 3" in text


def test_an_analog_scale_is_left_blank_with_the_sketch_s_own_as_its_example(draft):
    text = draft("""
        #include <PidRigCompat.h>
        double x, u, goal = 40;
        PID pid(&x, &u, &goal, 9, 0, 0, DIRECT);
        void setup() {
            analogReference(INTERNAL);
            pinMode(4, OUTPUT);
            pinMode(8, OUTPUT);
            pid.SetMode(AUTOMATIC);
        }
        void loop() {
            x = (analogRead(A3) * 1.1 / 1024 - 0.5) * 100;
            pid.Compute();
            digitalWrite(4, HIGH);
            digitalWrite(8, millis() % 255 >= u);
            delay(5);
        }""")
    sensor, relay = parts_in(text)
    assert sensor == {"type": "analog", "pin": "A3", "volts_per_unit": BLANK, "offset_volts": BLANK}
    assert relay == {"type": "relay", "pin": 8, "active_low": BLANK}
    example = parts_in(filled_in(text))[0]
    assert example["volts_per_unit"] == pytest.approx(0.01, rel=0.01)
    assert example["offset_volts"] == pytest.approx(0.5, rel=0.01)
    assert "against 1.1 V" in text


def test_a_curved_scale_is_a_thermistor_and_a_question_on_serial_is_answered(draft):
    text = draft("""
        volatile float temperature;
        int wanted;
        void setup() {
            Serial.begin(9600);
            Serial.println("Degrees?\\x01");
            for (byte question = 0; question < 2; question++) {
                while (!Serial.available()) {}
                wanted += Serial.readStringUntil('\\n').toInt();
            }
        }
        void loop() {
            const float counts = analogRead(A0);
            temperature = 1 / (1 / 298.15 + log(counts / (1023 - counts)) / 3950) - 273.15;
            analogWrite(3, constrain(9 * (wanted - temperature), 0, 255));
            delay(50);
        }""")
    sensor, heater = parts_in(filled_in(text))
    assert (sensor["type"], sensor["pin"], sensor["to"]) == ("thermistor", "A0", "ground")
    assert heater == {"type": "pwm", "pin": 3}
    assert [event["serial"] for event in tomllib.loads(text)["event"]] == [BLANK, BLANK]
    assert "It had printed: Degrees?" in text


def test_single_wire_sensors_are_told_apart_by_their_pulses(draft):
    text = draft("""
        volatile bool answer;
        void ask(byte pin, unsigned us) {
            pinMode(pin, OUTPUT);
            delayMicroseconds(us / 2);
            delayMicroseconds(us / 2);
            pinMode(pin, INPUT);
            delayMicroseconds(70);
            answer = digitalRead(pin);
        }
        void setup() { pinMode(7, OUTPUT); pinMode(8, OUTPUT); }
        void loop() { ask(2, 480); ask(3, 1100); ask(4, 18000); delay(200); }""")
    *sensors, actuator = parts_in(text)
    found = {part["pin"]: part["type"] for part in sensors}
    assert found == {2: "ds18b20", 3: "dht22", 4: "dht11"}
    assert actuator == {"type": BLANK, "pin": BLANK}
    assert re.search(r"It may be pin 7\b.* pin 8\b", text.replace("\n# ", " "))


def test_a_ranger_a_servo_and_a_parallel_display_that_is_no_part(draft):
    text = draft("""
        void setup() {
            for (byte pin = 4; pin <= 11; pin++) pinMode(pin, OUTPUT);
        }
        void pulse(byte pin, unsigned us) {
            digitalWrite(pin, HIGH);
            delayMicroseconds(us);
            digitalWrite(pin, LOW);
        }
        void loop() {
            static byte n;
            const unsigned long start = millis();
            pulse(11, 10);
            pulse(10, 1000 + pulseIn(12, HIGH, 5000) / 5);
            digitalWrite(9, ++n & 16);
            for (byte bit = 0; bit < 4; bit++) digitalWrite(4 + bit, n >> bit & 1);
            pulse(8, 1);
            while (millis() - start < 20) {}
        }""")
    assert parts_in(text) == [
        {"type": "hc-sr04", "trigger": 11, "echo": 12},
        {"type": "servo", "pin": 10},
    ]
    assert "an LCD on pins 4, 5, 6, 7, 8, 9," in text


def test_a_mega_s_buses_a_button_with_no_pull_up_and_a_relay_beside_a_lamp(draft):
    source = """
        #include <SPI.h>
        #include <Wire.h>
        #define STATUS_LED 30
        const int ssrPin = 31;
        void setup() {
            SPI.begin();
            Wire.begin();
            pinMode(STATUS_LED, OUTPUT);
            pinMode(ssrPin, OUTPUT);
            while (!digitalRead(40)) {}
        }
        void loop() {
            digitalWrite(SS, LOW);
            const int quarters = int(SPI.transfer16(0)) >> 2;
            SPI.transfer16(0);
            digitalWrite(SS, HIGH);
            digitalWrite(STATUS_LED, quarters < 120);
            digitalWrite(ssrPin, quarters < 120);
            Wire.beginTransmission(0x3C);
            Wire.endTransmission();
            delay(100);
        }"""
    text = draft(source, "mega")
    assert parts_in(text) == [
        {"type": "max31855", "cs": 53, "sck": 52, "so": 50},
        {"type": "relay", "pin": 31},
        {"type": "button", "pin": 40, "to": BLANK},
        {"type": "i2c", "address": 0x3C},
    ]
    assert tomllib.loads(text)["event"][0]["press"] == 40


def test_objects_give_their_pins_even_if_the_sketch_never_gets_to_use_them(draft):
    text = draft("""
        struct MAX6675 { volatile int8_t sclk, cs, miso; } oven = {6, 5, 4};
        struct DHT { volatile uint8_t _pin, _type; } air = {7, 11};
        struct OneWire { volatile uint8_t bitmask, *baseReg; } bus = {2, &PINC};
        void setup() { GPIOR0 = oven.cs + air._pin + bus.bitmask; }
        void loop() { ADCSRA = 0; SMCR = 1; asm("sleep"); }""")
    assert [{k: v for k, v in part.items() if k != "value"} for part in parts_in(text)[:3]] == [
        {"type": "dht11", "pin": 7},
        {"type": "max6675", "cs": 5, "sck": 6, "so": 4},
        {"type": "ds18b20", "pin": "A1"},
    ]
    assert "No sensor was read in the short run" in text


def test_two_loops_leave_the_choice_open_and_an_interrupt_beside_a_sensor_is_a_button(draft):
    text = draft("""
        #include <PidRigCompat.h>
        struct DHT { volatile uint8_t _pin, _type; } air = {7, 22};
        double x, u, goal = 900, y, v;
        PID first(&x, &u, &goal, 1, 0, 0, DIRECT), second(&y, &v, &goal, 0, 0.1, 0, DIRECT);
        void setup() {
            pinMode(2, INPUT_PULLUP);
            attachInterrupt(0, [] { goal++; }, FALLING);
            GPIOR0 = air._pin;
            first.SetMode(AUTOMATIC);
            second.SetMode(AUTOMATIC);
        }
        void loop() {
            x = analogRead(A0);
            first.Compute();
            second.Compute();
            analogWrite(5, u);
            analogWrite(3, v);
            delay(20);
        }""")
    assert tomllib.loads(text)["sketch"]["pid"] == BLANK
    found = [(part["type"], part["pin"], "value" in part) for part in parts_in(text)]
    assert found == [("analog", "A0", 0), ("dht22", 7, 1), ("pwm", 5, 0), ("button", 2, 0)]


@pytest.mark.parametrize("kind", ["elf", "hex_file"])
def test_a_built_program_gets_a_draft_beside_it(cli, sketch_folder, tmp_path, kind):
    built = getattr(load_program(sketch_folder(PLAIN)), kind)
    file = shutil.copy(built, tmp_path / f"My oven.ino{built.suffix}")
    assert cli("init", file).stdout.endswith("/test_my_oven.toml\n")
    text = (tmp_path / "test_my_oven.toml").read_text()
    assert tomllib.loads(text)["sketch"]["path"] == file.name
    assert [(part["type"], part["pin"]) for part in parts_in(text)] == [
        ("analog", "A2"),
        ("pwm", 9),
    ]


def test_nothing_of_the_user_s_is_overwritten(cli, sketch_folder):
    folder = sketch_folder(PLAIN)
    (folder / "test_mine.toml").write_text("# mine")
    (folder / "pytest.ini").write_text("# mine too")
    before = contents(folder)
    said = cli("init", folder / "Mine.ino")
    assert (said.exit_code, contents(folder)) == (0, before)
    assert "kept   test_mine.toml" in said.stdout


def test_a_project_gets_the_library_and_a_draft_that_pytest_collects(cli, sketch_folder, tmp_path):
    folder = sketch_folder(f"#include <Gains.h>\n{PLAIN}", "oven/src/oven.ino")
    sketch_folder(UNO_PROJECT, "oven/platformio.ini")
    sketch_folder("", "oven/tests/notes.txt")
    sketch_folder("", "shelf/Gains/Gains.h")
    assert cli("init", "oven", "--libraries", "shelf", "--board", "nano").exit_code == 0
    assert (folder / "lib/PidRig/src/PidRig.h").exists()
    sketch = tomllib.loads((folder / "test_oven.toml").read_text())["sketch"]
    assert sketch == {"path": ".", "board": "nano", "libraries": ["../shelf"]}
    command = [sys.executable, "-m", "pytest", "--collect-only", "-q"]
    assert (
        "test_oven.toml" in subprocess.run(command, cwd=folder, capture_output=True).stdout.decode()
    )


@pytest.mark.parametrize(
    ("source", "complaint"),
    [("#include <Absent.h>\n", "Absent.h"), ("#include <PidRigProbe.h>\n", "")],
    ids=["does not build", "has the probe"],
)
def test_a_project_with_no_draft_still_gets_the_rest(cli, sketch_folder, source, complaint):
    folder = sketch_folder(source + PLAIN, "oven/src/oven.ino")
    sketch_folder(UNO_PROJECT, "oven/platformio.ini")
    said = cli("init", "oven")
    assert (said.exit_code, bool(said.stderr)) == (0, bool(complaint))
    assert complaint in said.stderr
    written = {path.name for path in folder.iterdir()} - {"src", "platformio.ini"}
    assert written == {".github", ".gitignore", "lib", "pytest.ini"}


@pytest.mark.parametrize(
    ("arguments", "cause", "cure"),
    [
        (["Absent.ino"], "does not exist", "Check its path"),
        (["Mine", "--board", "unno"], "no virtual board", "Did you mean 'uno'"),
        (["Mine", "--libraries", "absent"], "absent does not exist", "--libraries"),
        (["new", "--board", "mega"], "new has none", "leave them out"),
        (["."], "has no sketch", "Hooked, Mine"),
        (["Mine/notes.txt"], "is not a sketch", "Give an .ino file"),
        (["Mine"], "Absent.h", "librar"),
        (["Hooked"], "includes PidRig.h", "docs/your-controller.md"),
    ],
)
def test_bad_input_gets_one_message_and_no_file(cli, sketch_folder, arguments, cause, cure):
    home = sketch_folder(f"#include <Absent.h>\n{PLAIN}").parent
    sketch_folder("words", "Mine/notes.txt")
    sketch_folder(f"#include <PidRig.h>\n{PLAIN}", "Hooked/Hooked.ino")
    before = contents(home)
    said = cli("init", *arguments)
    assert (said.exit_code, said.stdout, said.stderr.count("pidrig: ")) == (2, "", 1)
    assert cause in said.stderr
    assert cure in said.stderr
    assert contents(home) == before


def test_a_blank_is_refused_even_where_any_text_would_do():
    tables = tomllib.loads((BUNDLE / "heater.toml").read_text())
    tables["event"].append({"at": 2, "serial": BLANK})
    tables["part"][1]["pin"] = "fill in"
    with pytest.raises(pidrig.InputError) as refusal:
        pidrig.load_scenario(tables)
    assert str(refusal.value).splitlines()[1:] == [
        "  [[part]] number 2 (relay): pin",
        "  [[event]] number 2: serial",
    ]
