"""Samples from a watched sketch's memory: its PID object, or the variables that the user names."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from watched import (
    ANALOG,
    LAW,
    LIBRARY,
    NAMES,
    OWN,
    PID_V1,
    PWM,
    edited,
    found,
    tables,
)

import pidrig
from pidrig.toolchain.program import load_program

# Everything that a sketch can do to its object, each at its own time.
CHANGES = [
    ("// globals", "#define AT(ms) for (static bool done; !done && millis() >= ms; done = true)"),
    (
        "// first",
        """
    AT(300) pid.SetTunings(0.3, 3, 0.004, P_ON_E);
    AT(500) pid.SetOutputLimits(0, 60);
    AT(700) pid.SetOutputLimits(0, 255);
    AT(900) { pid.SetMode(MANUAL); power = 200; }
    AT(1100) pid.SetMode(AUTOMATIC);
    AT(1300) pid.SetTunings(0.2, 2, 0.001, P_ON_M);
    AT(1500) { pid.SetMode(MANUAL); power = 30; pid.SetMode(AUTOMATIC); }
    AT(1700) { pid.SetOutputLimits(0, 1); pid.SetOutputLimits(-1, 0); pid.SetOutputLimits(0, 255); }
    AT(1900) pid.SetControllerDirection(REVERSE);
    AT(1960) pid.SetControllerDirection(DIRECT);
    AT(2100) { pid.SetTunings(0.5, 2.5, 0.002, P_ON_E); pid.SetSampleTime(30); }
    if (millis() > 2100) pid.SetMode(AUTOMATIC);""",
    ),
]
CHANGING = edited(LIBRARY, *CHANGES)
NOISY = tables({}, {"noise": 2}, run={"duration": 4})


def with_library(watch, source=LIBRARY, header=PID_V1, **changes):
    return watch(source, files={"PID_v1.h": header}, **(tables({}) | changes))


def passed(result):
    assert (result.verdict, result.findings) == ("pass", []), str(result)
    return result


@pytest.mark.parametrize("header", [PID_V1, "#include <PidRigCompat.h>"], ids=["PID_v1", "Compat"])
def test_an_object_is_found_and_verified_through_changes_of_gains_mode_and_limits(watch, header):
    result = passed(with_library(watch, CHANGING, header, **NOISY))
    assert (result.mismatches, result.unverified, result.tolerance) == (0, 0, {})
    frame = result.dataframe()
    assert frame.kp.unique() == pytest.approx([0.5, 0.3, 0.2])
    assert frame.high.unique().tolist() == [255, 60]
    assert frame.restart_output.dropna().tolist() == [0, 200, 30]
    assert not frame.t.between(0.91, 1.09).any()
    assert result.samples == pytest.approx((2.1 - 0.2) / 0.02 + 1.9 / 0.03, abs=4)


FAULTS = {
    "an unlimited integral": (
        "hold(pOnE ? grown : grown - kp * rise)",
        "pOnE ? grown : grown - kp * rise",
    ),
    "another order of adding": (
        "(pOnE ? kp * e : 0) + (outputSum - kd * rise)",
        "(pOnE ? kp * e : 0) + outputSum - kd * rise",
    ),
    "no proportional on measurement": ("grown - kp * rise", "grown"),
    "ki not scaled": ("sign * i * seconds", "sign * i * 0.1"),
    "kd not rescaled": ("kd /= longer, ", ""),
    "no bumpless start": ("outputSum = hold(*myOutput), ", ""),
    "no start at all": ("outputSum = hold(*myOutput), lastInput = *myInput;", ""),
    "an integral that new limits miss": ("outputSum = hold(outputSum); // to the new limits", ""),
    "no memory of the measurement": ("lastInput = y;", ""),
}


@pytest.fixture(scope="module")
def genuine():
    return {}


@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_a_changed_copy_is_caught_at_the_first_sample_that_differs(watch, genuine, fault):
    """The sample is found by running the right copy too. The plant ignores its drive, and the
    sketch counts its own samples, so both copies see the same inputs."""
    source = edited(
        CHANGING,
        ("reading = analogRead(A0);", "analogRead(A0); reading = 330 + n * 37 % 101 * 0.7;"),
        ("    pid.Compute();", "n += pid.Compute() || (n >= 45 && n < 55 && millis() % 20 == 0);"),
        ("millis() >= ms", "n >= ms / 20"),
        ("millis() > 2100", "n > 105"),
        ("// setup", "pid.SetOutputLimits(0, 255);"),
        ("double target", "int n; double target"),
    )
    scenario = tables({}, {"gain": 0}, run={"duration": 2.6})
    if not genuine:
        genuine["result"] = with_library(watch, source, **scenario)
    right, result = (
        genuine["result"],
        with_library(watch, source, edited(PID_V1, fault), **scenario),
    )
    assert right.mismatches == 0
    wanted, got = (one.dataframe().output.to_numpy()[:100] for one in (right, result))
    assert result.first_mismatch == np.flatnonzero(wanted != got)[0]
    assert result.mismatch.reference == wanted[result.first_mismatch]
    assert result.verdict == "fail"


def test_version_1_1_adds_in_its_own_order(watch):
    header = edited(
        PID_V1,
        ("hold(pOnE ? grown : grown - kp * rise)", "hold(grown)"),
        ("(pOnE ? kp * e : 0) + (outputSum - kd * rise)", "kp * e + outputSum - kd * rise"),
        (", pOnE = on == P_ON_E", ""),
        (", pOnE;", ";"),
        ("outputSum", "ITerm"),
    )
    result = passed(with_library(watch, header=header, **NOISY))
    assert "PID_v1 1.1" in " ".join(result.checked)


@pytest.mark.parametrize(
    "edits",
    [
        [
            ("PID pid(", "PID *made; void make() { made = new PID("),
            ("DIRECT);", "DIRECT); }\n#define pid (*made)"),
            ("pinMode", "delay(200); make(); pinMode"),
        ],
        [
            ("PID pid(", "struct { int other; PID pid{"),
            ("DIRECT);", "DIRECT}; } oven;\n#define pid oven.pid"),
        ],
        [
            ("reading = analogRead(A0);", ""),
            ("// setup", "ADMUX = 0x40; ADCSRA = 0xEF;"),
            ("// globals", "ISR(ADC_vect) { reading = ADC; }"),
        ],
    ],
    ids=["on the heap", "in a struct", "with its input written by an interrupt"],
)
def test_an_object_is_verified(watch, edits):
    result = passed(with_library(watch, edited(LIBRARY, *edits), **tables({}, {"noise": 3})))
    assert (result.samples > 130, result.mismatches) == (True, 0)


def test_of_two_objects_the_named_one_is_read_and_the_other_is_said_to_be_unchecked(watch):
    spare = "double a, b, c; PID spare(&a, &b, &c, 1, 0, 0, DIRECT);\ndouble target"
    source = edited(LIBRARY, ("double target", spare), ("// last", "spare.Compute();"))
    for sketch in ({"pid": "pid"}, {"output": "power"}):
        result = passed(with_library(watch, source, **tables(sketch)))
        assert result.samples > 140
        assert any(line.startswith("spare") for line in result.unchecked)
    with pytest.raises(pidrig.InputError, match=r"no PID_v1 object 'pdi'. Did you mean 'pid'"):
        with_library(watch, source, **tables({"pid": "pdi"}))


def test_an_object_that_never_computes_is_no_fault_in_a_sketch_that_controls_without_it(watch):
    idle = '#include "PID_v1.h"\ndouble y, u, r = 400; PID pid(&y, &u, &r, 1, 0, 0, DIRECT);'
    source = edited(OWN, ("// globals", idle), ("// last", "pid.Compute();"))
    result = passed(with_library(watch, source))
    assert "pid never computed" in " ".join(result.unchecked)
    assert with_library(watch, source, controller=LAW).verdict == "fail"


@pytest.mark.parametrize(("ki", "signal"), [(2.5, None), (2.4, "ki")])
def test_a_stated_controller_is_compared_with_the_objects_settings(watch, ki, signal):
    result = with_library(watch, controller=LAW | {"ki": ki, "kd": 0.002})
    assert (result.mismatch and result.mismatch.signal) == signal
    assert result.verdict == ("fail" if signal else "pass")


def test_named_variables_are_compared_with_the_stated_law_at_zero_tolerance(watch):
    idle = (
        "// setup",
        "power = 0; while (millis() < 100) { power = 0; reading = analogRead(A0); } last = 100;",
    )
    result = passed(watch(edited(OWN, idle), **tables(controller=LAW, plant={"noise": 2})))
    assert (result.samples - result.unverified, result.mismatches) == (144, 0)


def test_an_output_that_is_limited_after_a_slow_print_is_still_one_sample(watch):
    source = edited(OWN, ("power = constrain", "delay(6); power = constrain"))
    assert passed(watch(source, **tables(controller=LAW))).samples == 149


@pytest.mark.filterwarnings("ignore:This test passed")
def test_an_event_at_0_is_not_lost_in_the_sketchs_start(watch):
    typed = (
        "delay(50); Serial.begin(9600); Serial.println(target); Serial.println(Serial.parseInt());"
    )
    events = [{"at": 0, "set": {"target": 300}, "serial": "17;"}]
    result = watch(edited(OWN, ("// setup", typed)), **tables(event=events, run={"duration": 0.2}))
    assert (result.folder / "board.log").read_text().split() == ["300.00", "17"]


def test_a_mismatch_of_named_variables_gets_its_diagnosis(watch):
    result = watch(edited(OWN, ("2.5f * 0.02f", "2.5f")), **tables(controller=LAW))
    assert (result.verdict, result.first_mismatch) == ("fail", 0)
    assert result.diagnosis == "ki is not scaled by the period"


class Measured:
    integral = 0

    def step(self, setpoint, measurement, dt):
        self.integral = min(max(self.integral + 2.5 * dt * (setpoint - measurement), 0), 255)
        return 0.5 * (setpoint - measurement) + self.integral


class Told(Measured):
    def step(self, setpoint, measurement):
        return super().step(setpoint, measurement, self.elapsed)


@pytest.mark.parametrize(
    ("reference", "signals", "absolute", "verdict"),
    [(Measured, [], 0.3, "pass"), (Told, ["elapsed"], 1e-4, "pass"), (None, [], 0.3, "fail")],
)
def test_a_reference_can_have_the_measured_dt_or_the_sketchs_own(
    tmp_path, reference, signals, absolute, verdict
):
    uneven = """static unsigned long was; const unsigned long now = micros();
        elapsed = was ? (now - was) / 1e6 : 0.02; was = now; last += random(15);"""
    source = edited(
        OWN,
        ("0.02f", "elapsed"),
        ("// globals", "float elapsed;"),
        ("// first", uneven),
        ("millis() - last <", "(long)(millis() - last) <"),
    )
    (tmp_path / "Uneven.ino").write_text(source)
    law = {"law": "own", "ts": 0.02} if reference else LAW
    sketch = NAMES | {"path": str(tmp_path / "Uneven.ino"), "signals": signals}
    scenario = tables(
        sketch, run={"mode": "watch"}, controller=law, reference={"absolute": absolute}
    )
    result = pidrig.run(scenario, out=tmp_path / "run", reference=reference)
    assert (result.mismatches == 0) == (verdict == "pass"), str(result)
    assert ("period" in found(result)) == (reference is not Measured)


@pytest.mark.parametrize(
    ("edits", "gains"),
    [
        ([], (0.5, 2.5, 0, None)),
        (
            [("0.5f * error + integral", "0.5f * error + integral + 0.2f * (before - reading)")],
            (0.5, 2.5, 0.004, "measurement"),
        ),
        (
            [
                ("// globals", "float was;"),
                (
                    "0.5f * error + integral;",
                    "0.5f * error + integral + 0.1f * (error - was); was = error;",
                ),
            ],
            (0.5, 2.5, 0.002, "error"),
        ),
        ([("power, integral;", "integral; int power;")], (0.5, 2.5, 0, None)),
        ([("error, 0, 255", "error, 0, 100"), ("2.5f", "0.5f")], (0.5, 0.5, 0, None)),
        ([("0.5f * error +", "0.002f * error * fabs(error) +")], None),
        ([("0.5f * error + integral", "error > 0 ? 130 : 100")], None),
    ],
    ids=[
        "PI",
        "D on measurement",
        "D on error",
        "a whole output",
        "a limited integral",
        "a square law",
        "on and off",
    ],
)
@pytest.mark.filterwarnings("ignore:This test passed")
def test_without_a_law_the_gains_are_named_only_if_a_pid_explains_the_outputs(watch, edits, gains):
    events = [{"at": 1.5, "set": {"target": 500}}]
    got = watch(edited(OWN, *edits), **tables(plant={"noise": 2}, event=events)).behaves_as
    if gains:
        assert (got.kp, got.ki, got.kd) == pytest.approx(gains[:3], rel=0.02)
        assert got.derivative_on == gains[3]
    else:
        assert got is None


def test_the_record_has_the_true_value_and_the_drive_beside_the_sketchs_own(watch):
    source = edited(
        OWN, ("reading = analogRead(A0);", "reading = analogRead(A0) / 2.0;"), ("= 400", "= 200")
    )
    result = passed(watch(source, **tables(run={"setpoint": 400})))
    frame = result.dataframe()
    assert frame.t.to_numpy() == pytest.approx(0.02 * np.arange(1, len(frame) + 1), abs=0.002)
    assert frame.measurement.to_numpy() == pytest.approx(frame.actual / 2, abs=0.4)
    assert frame.drive.to_numpy() == pytest.approx(np.trunc(frame.output), rel=0.05)
    assert frame.drive.iloc[-5:].to_numpy() == pytest.approx(np.trunc(frame.output[-5:]), abs=0.2)
    assert result.response.steps[0].setpoint == 400
    assert "true value" in (result.folder / "report.html").read_text()
    assert pidrig.verify(result.folder) == result


@pytest.mark.parametrize("board", ["nano", "mega"])
def test_the_sketch_keeps_its_serial_port_on_each_board(watch, board):
    source = edited(
        OWN,
        ("// setup", 'Serial.begin(4800); Serial.println("Hello");'),
        ("// first", "if (Serial.available() >= 4) Serial.println(target = Serial.parseInt());"),
    )
    events = [{"at": 1, "serial": "500;"}]
    result = passed(watch(source, **tables(NAMES | {"board": board}, event=events)))
    assert (result.folder / "board.log").read_bytes() == b"Hello\r\n500.00\r\n"
    assert result.dataframe().actual.iloc[-1] == pytest.approx(500, abs=3)


@pytest.mark.parametrize("kind", ["project", "elf", "stripped", "hex"])
def test_a_project_an_elf_file_or_a_hex_file_will_do(cli, tmp_path, kind):
    project = tmp_path / "oven"
    (project / "src").mkdir(parents=True)
    (project / "platformio.ini").write_text(
        "[env:uno]\nplatform = atmelavr\nboard = uno\nframework = arduino"
    )
    (project / "src/main.ino").write_text(LIBRARY)
    (project / "src/PID_v1.h").write_text(PID_V1)
    program = load_program(project)
    path = {"project": project, "hex": program.hex_file}.get(kind) or shutil.copy(
        program.elf, tmp_path
    )
    if kind == "stripped":
        subprocess.run(["avr-strip", "--strip-debug", path], check=True)
    (tmp_path / "oven.toml").write_text(toml(tables({}, run={"mode": "watch", "setpoint": 400})))
    done = cli("run", "oven.toml", "--firmware", path, "--json")
    assert (done.returncode, done.json["findings"]) == (0, []), done.stdout
    compared = done.json["samples"] - done.json["unverified"]
    assert compared == (0 if kind == "hex" else pytest.approx(148, abs=3))
    assert any("bytes were always free" in line for line in done.json["checked"])


def toml(value, top=True):
    if isinstance(value, dict):
        pairs = [f"{key} = {toml(one, False)}" for key, one in value.items()]
        return "\n".join(pairs) if top else f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(toml(one, False) for one in value)}]"
    return json.dumps(value)


HUGE = "const char big[17000] PROGMEM = {1}, bigger[17000] PROGMEM = {2};"
REFUSED = {
    "a missing library": (
        [("// globals", "#include <OneWireX.h>")],
        {},
        ["OneWireX.h", "libraries"],
    ),
    "a variable that does not exist": (
        [],
        {"sketch": NAMES | {"output": "powr"}},
        ["'powr'", "'power'"],
    ),
    "a local variable": (
        [("const float error", "float error")],
        {"sketch": NAMES | {"measurement": "error"}},
        ["'error'", "local"],
    ),
    "two parts on one pin": (
        [],
        {"parts": [ANALOG, PWM | {"pin": 14}]},
        ["A0 is used twice", "its own pin"],
    ),
    "another chip": ([("// globals", "#include <ESP8266WiFi.h>")], {}, ["ESP8266"]),
    "too much flash": (
        [("// globals", HUGE), ("// last", "PORTB = pgm_read_byte((PINB ? big : bigger) + PINC);")],
        {},
        ["32256", "mega"],
    ),
    "a pin that the board lacks": (
        [],
        {"parts": [ANALOG | {"pin": "A6"}, PWM]},
        ["Uno has no pin A6"],
    ),
    "a part that does not exist": ([], {"parts": [ANALOG, PWM | {"type": "rely"}]}, ["'relay'"]),
    "a key that the part lacks": (
        [],
        {"parts": [ANALOG, PWM | {"activelow": True}]},
        ["number 2 (pwm)", "'active_low'"],
    ),
    "no sensor": ([], {"parts": [ANALOG | {"value": 1}, PWM]}, ["no sensor reads the plant"]),
    "no actuator": ([], {"parts": [ANALOG]}, ["nothing drives the plant"]),
    "no setpoint": ([], {"sketch": {}}, ["[run] setpoint is missing"]),
    "a law without variables": (
        [],
        {"sketch": {"setpoint": "target"}, "controller": LAW},
        ["measurement and output"],
    ),
    "a press with no button": ([], {"event": [{"at": 1, "press": 2}]}, ["no button"]),
    "a gain in an event": ([], {"event": [{"at": 1, "kp": 2}]}, ["set = { kp"]),
    "a value that its variable cannot hold": (
        [],
        {"event": [{"at": 1, "set": {"last": -1}}]},
        ["does not fit last"],
    ),
    "EEPROM contents past its end": (
        [],
        {"eeprom": [{"address": 1022, "float32": [1.0]}]},
        ["1,024"],
    ),
    "guards": ([], {"guards": {"max_measurement": 5}}, ["[guards]", "Remove it"]),
}


@pytest.mark.parametrize(("edits", "changes", "words"), REFUSED.values(), ids=REFUSED)
def test_bad_input_gets_one_message_and_leaves_no_run(watch, tmp_path, edits, changes, words):
    with pytest.raises(pidrig.InputError) as caught:
        watch(edited(OWN, *edits), **tables(**changes))
    assert [word for word in words if word not in str(caught.value)] == [], caught.value
    assert len(str(caught.value).splitlines()) == 1
    assert not list(tmp_path.glob("*-run"))


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "Own.ino").write_text(OWN)
    return tables(NAMES | {"path": str(tmp_path / "Own.ino")}, run={"mode": "watch"})


def test_a_real_or_native_board_cannot_be_watched(scenario, tmp_path):
    with pytest.raises(pidrig.InputError, match="Use --port sim"):
        pidrig.run(scenario, "native", out=tmp_path / "run")


def test_a_run_that_is_cut_short_is_incomplete_and_is_not_blamed_for_it(scenario, tmp_path):
    with pidrig.connect() as rig, rig.start(scenario, out=tmp_path / "run") as run:
        times = []
        run.subscribe(lambda sample: times.append(sample.t))
        run.wait(0.11)
        killed = shutil.copytree(run.folder, tmp_path / "killed")
        run.end("Interrupted.", complete=False)
    assert (run.result.verdict, run.result.findings, len(times)) == ("incomplete", [], 5)
    assert pidrig.verify(killed).verdict == "incomplete"


@pytest.mark.parametrize("name", ["plant.csv", "samples.csv"])
def test_a_folder_that_has_lost_its_last_rows_does_not_pass(scenario, tmp_path, name):
    path = passed(pidrig.run(scenario, out=tmp_path / "run")).folder / name
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-20]))
    assert pidrig.verify(path.parent).verdict == "incomplete"


def test_a_limit_is_on_the_true_value(scenario, tmp_path):
    result = pidrig.run(scenario | {"expect": {"rise_time": 0.05}}, out=tmp_path / "run")
    assert (result.verdict, result.findings) == ("fail", [])
    assert result.reasons[0].startswith("rise_time is 0.")


def test_a_scenario_file_is_a_test_under_pytest(scenario, tmp_path):
    (tmp_path / "test_good.toml").write_text(toml(scenario))
    (tmp_path / "test_weak.toml").write_text(toml(scenario | {"plant": {"gain": 1, "tau": 0.2}}))
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "--junitxml",
        "out.xml",
        "--rig-port",
        "native",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "1 failed, 1 passed" in done.stdout
    assert '"findings" value="not-reached"' in (tmp_path / "out.xml").read_text()


def test_the_bundled_motor_passes(tmp_path):
    assert passed(pidrig.run("dc-motor", out=tmp_path / "run")).warnings == []


@pytest.mark.parametrize(
    "command",
    [
        ("live", "heater"),
        ("identify", "heater", "--step", "10", "--port", "sim"),
        ("verify", __file__, "--scenario", "heater"),
    ],
    ids=lambda command: command[0],
)
def test_a_command_that_is_for_the_rigs_own_loop_refuses_a_watched_sketch(cli, command):
    done = cli(*command)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1), done.stderr


def test_two_watched_runs_are_compared_by_their_true_values(cli, scenario, tmp_path):
    for name, gain in (("a", 3), ("b", 2)):
        pidrig.run(scenario | {"plant": {"gain": gain, "tau": 0.2}}, out=tmp_path / name)
    done = cli("compare", "a", "b")
    assert done.returncode == 0
    assert "plant.gain" in done.stdout
