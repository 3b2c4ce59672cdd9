"""The probe in sketches as people write them: with typed commands, a splash screen, a PID_v1."""

from itertools import count
from pathlib import Path

import numpy as np
import pytest
from watched import PID_V1, edited

import pidrig
from pidrig.link.messages import Sysex
from pidrig.targets.opening import open_sim
from pidrig.toolchain.program import load_program

EARLY_PROBE = (Path(__file__).parent / "formats/probe-0.2.cpp").read_text()
# Any byte is a command for full scale. delay() would keep the simulator busy.
PLAIN = """
#include <PidRigProbe.h>
#include <avr/sleep.h>
float target = 400;
void rest(unsigned long ms) {
    for (const unsigned long since = millis(); millis() - since < ms;) {
        sleep_mode();
        if (Serial.read() >= 0) target = 1023;
    }
}
void setup() {
    // before
    PidRigProbe::begin();
    // after
}
void loop() {
    static int n;
    const float reading = analogRead(A0), power = constrain(2 * (target - reading), 0, 255);
    analogWrite(9, power);
    PidRigProbe::sample(target, reading, power);
    rest(++n == 30 ? 20 /* pause */ : 20);
}
"""
LIBRARY = """
#include <PidRigProbe.h>
#include <avr/sleep.h>
#include "PID_v1.h"
double target = 400, reading, power;
PidRigProbe::Probed<PID> pid(&reading, &power, &target, 0.5, 2.5, 0.002, DIRECT);
void setup() {
    PidRigProbe::begin();
    reading = 77, power = 30;
    pid.SetSampleTime(30);
    pid.SetSampleTime(20);
    pid.SetMode(AUTOMATIC);
}
void loop() {
    static int n;
    sleep_mode();
    reading = analogRead(A0);
    if (pid.Compute()) {
        analogWrite(9, power);
        n++;
        if (n == 10) pid.SetTunings(0.7, 3.1, 0.001);
        if (n == 20) pid.SetOutputLimits(0, 40), pid.SetOutputLimits(10, 200);
        if (n == 30) pid.SetMode(MANUAL), power = 90, reading = 5, pid.SetMode(AUTOMATIC);
        if (n == 40) pid.SetControllerDirection(REVERSE);
        if (n == 42) pid.SetControllerDirection(DIRECT), pid.SetSampleTime(30);
        if (n == 50) pid.SetTunings(0.3, 2.9, 0.003, P_ON_M);
    }
}
"""
PLANT = {"gain": 3, "tau": 0.2, "ambient": 50, "noise": 0.5}
LAW = {"ts": 0.02, "kp": 2}


def tables(controller=LAW, **more):
    run = {"mode": "probe", "duration": 2, **more.pop("run", {})}
    return {
        "plant": PLANT,
        "run": run,
        **({"controller": controller} if controller else {}),
        **more,
    }


@pytest.fixture
def built(tmp_path):
    numbers = count()

    def build(source, **files):
        folder = tmp_path / f"{next(numbers)}/Sketch"
        folder.mkdir(parents=True)
        for name, text in {"Sketch.ino": source, "PID_v1.h": PID_V1, **files}.items():
            (folder / name).write_text(text)
        return load_program(folder).hex_file

    return build


@pytest.fixture
def run(built, tmp_path):
    numbers = count()
    return lambda source, scenario, **files: pidrig.run(
        scenario, firmware=built(source, **files), out=tmp_path / f"run{next(numbers)}"
    )


def frames_sent(board):
    """Has the sysex ID of each, and after it the operation if it is a request."""
    sent, write = [], board.write

    def note(data):
        sent.append(data[1] if data[1] != Sysex.REQUEST else (data[1], data[4]))
        write(data)

    board.write = note
    return sent


START = (Sysex.REQUEST, 4)


@pytest.mark.parametrize("early", [False, True], ids=["this probe", "that of 0.2"])
def test_start_is_the_last_that_a_probe_is_sent(built, tmp_path, early):
    board = open_sim(built(PLAIN, **{"early.cpp": EARLY_PROBE} if early else {}))
    sent = frames_sent(board)
    with pidrig.Rig(board) as rig:
        rig.wait(2.5)  # The probe stops waiting.
        sent.clear()
        with pytest.raises(pidrig.BoardError, match="sends it nothing"):
            rig.clear()
        assert sent == []
        whole = rig.run(tables(), out=tmp_path / "whole").check()
        assert sent[-1] == START
        with rig.start(tables(), out=tmp_path / "stopped") as stopped:
            stopped.wait(0.7)
        with pytest.raises(pidrig.BoardError, match="sends it nothing"):
            rig.erase()
    assert (sent[-1], sent.count(START)) == (START, 2)
    assert (whole.samples, set(whole.dataframe().setpoint)) == (100, {400})
    assert (stopped.result.verdict, stopped.result.samples) == ("pass", pytest.approx(35, abs=2))


def test_the_sketch_gets_every_byte_that_is_typed_during_a_run(built, tmp_path):
    echo = edited(
        PLAIN,
        ("if (Serial.read() >= 0) target = 1023;", ""),
        ("    static int n;", "    static int n;\n    if (Serial.read() == 'x') target++;"),
    )
    board = open_sim(built(echo))
    with pidrig.Rig(board) as rig, rig.start(tables(), out=tmp_path / "run") as started:
        started.wait(0.1)
        board.write(b"x" * 7)
        assert started.finish().check().dataframe().setpoint.iloc[-1] == 407


def test_a_lost_reply_to_start_is_not_asked_for_again(built, tmp_path):
    board, losses = open_sim(built(PLAIN)), []
    sent, read = frames_sent(board), board.read

    def lossy(timeout):
        data = read(timeout)
        if sent[-1:] == [START] and data and not losses:
            losses.append(data)
            return b""
        return data

    board.read = lossy
    with pidrig.Rig(board) as rig:
        result = rig.run(tables(), out=tmp_path / "run").check()
    assert sent[sent.index(START) + 1] == Sysex.HELLO
    assert (result.samples, set(result.dataframe().setpoint)) == (100, {400})


@pytest.mark.parametrize("released", ["digitalRead(A1)", "analogRead(A1) > 500"])
def test_a_splash_a_start_button_and_a_pause_do_not_end_the_run(run, released):
    source = edited(
        PLAIN,
        ("// before", "Serial.begin(57600); rest(4500);"),
        ("// after", f"while ({released}) rest(5);"),
        ("20 /* pause */", "4000"),
    )
    parts = [{"type": "button", "pin": "A1"}]
    result = run(source, tables(part=parts, event=[{"at": 1.9, "press": "A1"}])).check()
    samples = result.dataframe()
    assert (len(samples), set(samples.setpoint)) == (100, {400})
    assert samples.t[0] == pytest.approx(1.9, abs=0.01)
    assert samples.t.diff().max() == pytest.approx(4, abs=0.01)
    assert samples.actual[0] == pytest.approx(PLANT["ambient"], abs=0.5)
    assert (samples.measurement - samples.actual).abs().max() < 4
    assert (samples.drive - samples.output).abs().max() <= 1


@pytest.mark.parametrize(
    ("more", "why"),
    [
        ({"run": {"patience": 1}}, "no sample for 1 s after its last at 0.5"),
        ({"event": [{"at": 0.3, "fault": "reset"}]}, "The board reset"),
    ],
)
def test_a_sketch_that_stops_sampling_does_not_pass(run, more, why):
    result = run(edited(PLAIN, ("20 /* pause */", "4000")), tables(**more))
    assert result.verdict == "incomplete"
    assert why in result.reasons[0]


def test_nan_from_a_probed_sketch_is_a_mismatch(run):
    result = run(edited(PLAIN, ("reading, power);", "reading, n == 5 ? NAN : power);")), tables())
    assert (result.verdict, result.first_mismatch, result.mismatches) == ("fail", 5, 1)


@pytest.mark.parametrize("header", ["PID_v1.h", "PidRigCompat.h"])
def test_a_pid_object_is_followed_through_every_change_of_its_settings(run, header):
    result = run(edited(LIBRARY, ("PID_v1.h", header)), tables(None)).check()
    samples = result.dataframe()
    assert (result.unverified, result.tolerance) == (0, {})
    assert samples.kp[[9, 10, 50]].tolist() == pytest.approx([0.5, 0.7, 0.3])
    assert samples.ts[[41, 42]].tolist() == pytest.approx([0.02, 0.03])
    assert samples.t.iloc[-1] == pytest.approx(2, abs=0.031)
    assert result.timing.jitter_p50_us < 1100
    assert "changed 2 time(s)" in str(result)
    assert pidrig.verify(result.folder).verdict == "pass"


def test_a_pid_object_is_held_to_the_librarys_order_and_to_the_stated_gains(run):
    from_left = edited(PID_V1, ("(outputSum - kd * rise)", "outputSum - kd * rise"))
    result = run(LIBRARY, tables(None), **{"PID_v1.h": from_left})
    assert result.verdict == "fail"
    assert result.mismatch.firmware == pytest.approx(result.mismatch.reference, rel=1e-6)
    law = {"ts": 0.02, "kp": 0.5, "ki": 2.5, "kd": 0.002}
    assert run(LIBRARY, tables(law)).verdict == "pass"
    assert run(LIBRARY, tables(law | {"ki": 2.6})).mismatch.signal == "ki"


def test_a_lost_change_of_the_gains_is_no_mismatch_and_no_pass(built, tmp_path):
    board, seen = open_sim(built(LIBRARY)), count()
    read, head = board.read, bytes([0xF0, Sysex.PID])

    def lossy(timeout):
        data = read(timeout)
        return data.replace(head, head + b"\1") if head in data and next(seen) == 1 else data

    board.read = lossy
    with pidrig.Rig(board) as rig:
        result = rig.run(tables(None), out=tmp_path / "run")
    # The next change is at sample 20, and the object restarts at 30.
    assert (result.verdict, result.mismatches) == ("incomplete", 0)
    assert (result.lost, result.unverified) == (10, 10)


def test_an_object_that_computed_before_the_probe_began_is_not_verified(run):
    early = edited(
        LIBRARY,
        ("    PidRigProbe::begin();\n", ""),
        ("AUTOMATIC);\n}", "AUTOMATIC);\n    pid.Compute();\n    PidRigProbe::begin();\n}"),
    )
    result = run(early, tables(None))
    assert (result.verdict, result.mismatches, result.unverified) == ("incomplete", 0, 30)


def test_a_plain_probe_needs_a_controller(run):
    with pytest.raises(pidrig.InputError, match=r"\[controller\] is missing"):
        run(PLAIN, tables(None))


THERMOCOUPLE = """
float celsius() {
    uint16_t bits = 0;
    digitalWrite(10, LOW);
    for (int i = 0; i < 16; i++) {
        bits = bits << 1 | digitalRead(12);
        digitalWrite(13, HIGH);
        digitalWrite(13, LOW);
    }
    digitalWrite(10, HIGH);
    return bits & 4 ? NAN : (bits >> 3) / 4.0;
}
void heat(float output) { digitalWrite(7, output > 0); }
float law(float goal, float reading) { return constrain(1020 * (goal - reading), 0, 255); }
void wire() {
    digitalWrite(10, HIGH);
    pinMode(7, OUTPUT), pinMode(10, OUTPUT), pinMode(13, OUTPUT);
    delay(250);
}
"""
THERMOSTATS = {
    "pins": f"""#include <PidRig.h>{THERMOCOUPLE}
void setup() {{ wire(); PidRig::sensor(celsius); PidRig::actuator(heat); PidRig::begin(law); }}
void loop() {{ PidRig::poll(); PidRig::sleep(); }}
""",
    "probe": f"""#include <PidRigProbe.h>
#include <avr/sleep.h>{THERMOCOUPLE}
void setup() {{ wire(); PidRigProbe::begin(); }}
void loop() {{
    const float reading = celsius(), output = law(60, reading);
    heat(output);
    PidRigProbe::sample(60, reading, output);
    for (const unsigned long since = millis(); millis() - since < 250;) sleep_mode();
}}
""",
}
KILN = {
    "controller": {"ts": 0.25, "kp": 1020},
    "plant": {"gain": 0.4, "tau": 10, "ambient": 20},
    "part": [{"type": "max6675", "cs": 10, "sck": 13, "so": 12}, {"type": "relay", "pin": 7}],
}


@pytest.mark.parametrize("mode", THERMOSTATS)
def test_a_thermocouple_and_a_relay_close_the_loop_of_a_hook_and_of_a_probe(run, mode):
    result = run(THERMOSTATS[mode], KILN | {"run": {"mode": mode, "duration": 8, "setpoint": 60}})
    samples = result.check().dataframe()
    heating = samples[: int((samples.output == 0).idxmax())]
    assert len(heating) > 15
    assert heating.actual.tolist() == pytest.approx(122 - 102 * np.exp(-heating.t / 10), abs=0.03)
    assert (samples.drive == samples.output)[:-1].all()
    # A reading is up to one period old, in which the plant moves by 2.6 at most.
    assert (samples.measurement - samples.actual).abs().max() < 3
    assert samples.actual.tail(8).mean() == pytest.approx(60, abs=2)


def test_a_relay_that_a_hook_drives_the_wrong_way_round_fails_the_run(run):
    sensor, relay = KILN["part"]
    scenario = KILN | {"run": {"mode": "pins", "duration": 1, "setpoint": 60}}
    result = run(THERMOSTATS["pins"], scenario | {"part": [sensor, relay | {"active_low": True}]})
    assert (result.verdict, result.mismatches) == ("fail", 0)
    assert "the relay on pin 7 is still on" in result.reasons[0]


def test_a_fault_of_a_part_comes_at_its_time_in_the_record(run):
    scenario = KILN | {
        "run": {"mode": "pins", "duration": 3, "setpoint": 60},
        "event": [{"at": 1.05, "fault": "dead"}],
    }
    samples = run(THERMOSTATS["pins"], scenario).check().dataframe()
    peak = 102 * (1 - np.exp(-0.105))
    assert samples.actual[5] == pytest.approx(20 + peak * np.exp(-0.02), abs=0.02)
    assert samples.measurement[10] == pytest.approx(20 + peak * np.exp(-0.145), abs=0.5)
    assert samples.drive[[3, 5]].tolist() == [255, 0]
