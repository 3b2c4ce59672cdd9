"""Tuning a watched sketch. Each expected figure comes from the sketch's source and its plant."""

import json
import math

import control
import numpy as np
import pytest
from watched import ANALOG, LAW, LIBRARY, NAMES, OWN, PID_V1, PLANT, PWM, edited, tables

import pidrig
from pidrig.toolchain.literals import Source
from pidrig.tuning.entry import tune
from pidrig.tuning.writing import to_toml

GAINS = "float Kp = 0.5, Ki = 2.5;"


def own(declared, integral="Ki * 0.02f * error", total="Kp * error + integral", *more):
    return edited(
        OWN,
        ("// globals", declared),
        ("2.5f * 0.02f * error", integral),
        ("0.5f * error + integral", total),
        *more,
    )


@pytest.fixture
def scenario(tmp_path):
    """A sketch in a folder of its own, and the tables of a scenario for it."""

    def make(source, names=NAMES, **more):
        (folder := tmp_path / "Sketch").mkdir()
        (folder / "Sketch.ino").write_text(source)
        (folder / "PID_v1.h").write_text(PID_V1)
        made = tables(names | {"path": str(folder)}, **more)
        return made | {"run": made["run"] | {"mode": "watch"}}

    return make


@pytest.fixture
def tuned(scenario, tmp_path):
    return lambda *given, **more: tune(scenario(*given, **more), out=tmp_path / "out")


def peak_sensitivity(kp, ki, kd, period, gain=PLANT["gain"], tau=PLANT["tau"], delay=0.0):
    """By python-control, for gains that are by the second. The hold adds half a period."""
    s, omega = control.tf("s"), np.geomspace(0.01, math.pi / period, 2000)
    loop = ((kp + ki / s + kd * s) * gain / (tau * s + 1))(1j * omega)
    late = np.exp(-1j * omega * (PLANT["dead_time"] + delay + period / 2))
    return 1 / np.abs(1 + loop * late).min()


def test_typed_into_the_source_the_gains_do_what_the_trial_did(cli, scenario, tmp_path):
    slow = edited(LIBRARY, ("SetSampleTime(20)", "SetSampleTime(5)"), ("// first", "delay(18);"))
    (tmp_path / "slow.toml").write_text(to_toml(made := scenario(slow, {})))
    done = cli("tune", "slow.toml", "--save", "new.toml", "--json")
    said, best = done.json, done.json["recommended"]
    assert (done.returncode, said["verdict"], said["tried_on"]) == (0, "pass", "variables")
    assert said["present"] == {"kp": 0.5, "ki": 2.5, "kd": 0.002}
    assert 0.018 < said["ts"] < 0.0195
    stretch = said["ts"] / 0.005
    real = peak_sensitivity(best["kp"], best["ki"] / stretch, best["kd"] * stretch, said["ts"])
    assert 1.3 < real < 1.62
    assert real == pytest.approx(best["peak_sensitivity"], abs=0.06)
    iae = said["after"]["response"]["iae"]
    assert iae < said["before"]["response"]["iae"] / 3
    assert any("real period is not its sample time" in one for one in said["warnings"])
    assert said["sketch"] in (tmp_path / said["page"]).read_text().replace("&amp;", "&")
    again = pidrig.run(tmp_path / "new.toml", out=tmp_path / "again")
    assert (again.response.iae, again.reasons) == (iae, said["after"]["reasons"])

    (edit,), lines = said["edits"], slow.split("\n")
    lines[edit["line"] - 1] = said["sketch"]
    (tmp_path / "Sketch/Sketch.ino").write_text("\n".join(lines))
    typed = pidrig.run(made, out=tmp_path / "typed")
    assert (typed.verdict, typed.response.iae) == (again.verdict, pytest.approx(iae, rel=0.02))


def test_the_units_the_window_the_filter_and_an_inverted_pin_are_learnt(tuned):
    source = edited(
        LIBRARY,
        ("target = 400", "target = 752"),
        ("0.5, 2.5, 0.002, DIRECT", "1, 1, 0, REVERSE"),
        ("// setup", "pid.SetOutputLimits(0, 1000);"),
        # It passes once in 1.024 ms, so this is a lag of 0.2 s.
        ("reading = analogRead(A0);", "reading += (analogRead(A0) * 1.8 + 32 - reading) / 195;"),
        ("analogWrite(9, power)", "digitalWrite(9, millis() % 100 * 10 >= power)"),
    )
    found = tuned(source, {}, plant={"tau": 2}, run={"duration": 14})
    said = found.to_dict()
    assert (found.verdict, said["unit"], said["direction"]) == ("pass", "°F", "reverse")
    assert said["plant"]["gain"] == pytest.approx(-3 * 1.8 * 255 / 1000, rel=0.03)
    assert said["loop"]["window"] == pytest.approx(0.1, rel=0.05)
    assert said["loop"]["sensor_lag"] == pytest.approx(0.2, rel=0.1)
    assert said["plant"]["dead_time"] >= 0.02 + 0.045
    assert found.trial.deviation_pct < 5


@pytest.mark.parametrize(
    ("source", "acting_ki", "tried_on"),
    [
        (own("#define Kp 0.3\n#define Ki 0.001f", "Ki * 20 * error"),
         lambda kp, ki: ki * 1000, "copy"),
        (own("float Kp = 0.3, Ti = 0.3;", "Kp / Ti * 0.02f * error"),
         lambda kp, ti: kp / ti, "variables"),
        (own("float Kp = 0.5, Ki = 0;", "Ki * error"), lambda kp, ki: ki / 0.02, "variables"),
    ],
    ids=["constants, by the millisecond", "an integral time", "0, and by the sample"],
)  # fmt: skip
def test_own_codes_gains_are_as_it_means_them(scenario, tmp_path, source, acting_ki, tried_on):
    found = tune(scenario(source), out=tmp_path / "out", max_sensitivity=1.25)
    assert (found.verdict, found.to_dict()["tried_on"]) == ("pass", tried_on)
    assert found.gains.kp != found.present.kp
    kp, ki = found.gains.kp, acting_ki(*found.gains[:2])
    assert found.after.behaves_as.ki == pytest.approx(ki, rel=0.02)
    assert 1.15 < peak_sensitivity(kp, ki, 0, 0.02) < 1.26
    assert kp / ki == pytest.approx(PLANT["tau"], rel=0.5)
    assert (tmp_path / "Sketch/Sketch.ino").read_text() == source


def test_a_ki_that_a_limit_on_the_sum_hides_is_found_and_left_enough_to_hold_the_plant(tuned):
    limited = ("integral + error * 0.02f, 0, 255", "integral + error * 0.02f, -20, 20")
    total = "floor(Kp * error + Ki * integral)"
    found = tuned(own(GAINS, "error * 0.02f", total, limited))
    needed = (400 - PLANT["ambient"]) / PLANT["gain"]
    assert (found.before.verdict, found.verdict) == ("fail", "pass")
    assert found.gains.ki * 20 > 1.2 * needed
    assert found.trial.law.sum_limit == pytest.approx(20, rel=0.05)


def test_gains_that_the_scenario_names_are_written_after_setup_has_loaded_them(tuned):
    loads = ("// setup", "EEPROM.get(0, a); EEPROM.get(4, b);")
    source = own("#include <EEPROM.h>\nfloat a, b;", "b * 0.02f * error", "a * error + integral")
    found = tuned(
        edited(source, loads),
        NAMES | {"kp": "a", "ki": "b"},
        eeprom=[{"float32": [0.5, 2.5]}],
        controller=LAW,
    )
    assert (found.verdict, found.present) == ("pass", (0.5, 2.5, 0))
    assert found.code == f"a = {found.gains.kp:g}; b = {found.gains.ki:g};"
    assert "EEPROM" in found.warnings[0]


@pytest.mark.parametrize(
    ("arguments", "tried_on"), [("Kp, Ki, 0", "variables"), ("0.4, 2, 0", "copy")]
)
def test_a_sketch_may_set_its_gains_in_every_pass(tuned, arguments, tried_on):
    tunes = ("// first", f"pid.SetTunings({arguments});")
    found = tuned(edited(LIBRARY, ("// globals", GAINS), tunes), {})
    assert (found.verdict, found.to_dict()["tried_on"]) == ("pass", tried_on)
    assert np.allclose(found.after.dataframe()[["kp", "ki", "kd"]], found.gains)


@pytest.mark.parametrize(
    ("source", "names"),
    [
        (own(GAINS, "2.5f * 0.02f * error"), NAMES),
        (edited(LIBRARY, ("// first", "volatile int x = 2; pid.SetTunings(0.5, +x, 0);")), {}),
    ],
    ids=["a variable that is not used", "an object that is set from a formula"],
)  # fmt: skip
def test_gains_that_do_not_take_effect_fail_though_the_run_passes(tuned, tmp_path, source, names):
    found = tuned(source, names)
    assert (found.after.verdict, found.verdict) == ("pass", "fail")
    assert "did not take effect" in found.reasons[0]
    with pytest.raises(pidrig.RigError, match="not saved"):
        found.save(tmp_path / "new.toml")


def test_a_fault_in_the_trial_leaves_nothing_to_type_or_save(cli, scenario, tmp_path):
    cuts_out = ("// last", "if (Kp > 0.6 && millis() > 1500) pinMode(9, INPUT);")
    made = scenario(edited(own(GAINS), cuts_out))
    (tmp_path / "s.toml").write_text(to_toml(made | {"sketch": NAMES}))
    done = cli("tune", "--scenario", "s.toml", "--firmware", "Sketch", "--save", "new.toml")
    assert (done.returncode, done.stdout[:4]) == (1, "FAIL")
    assert "Do not use them" in done.stdout
    assert "float Kp" not in done.stdout
    assert not list(tmp_path.glob("new.toml")) + list(tmp_path.glob("runs/*/*.toml"))


def test_a_runs_folder_with_gains_that_have_no_name_gets_factors_from_the_model(scenario, tmp_path):
    folder = pidrig.run(scenario(OWN), out=tmp_path / "run").folder
    found = tune(folder, out=tmp_path / "out")
    assert (found.verdict, found.after, found.to_dict()["tried_on"]) == ("unchecked", None, "model")
    assert found.present == pytest.approx((0.5, 2.5, 0), rel=0.01)
    assert found.code.startswith(f"// Multiply kp by {found.gains.kp / 0.5:.3g}, ki by")

    header = json.loads((folder / "run.json").read_text())
    header["firmware"]["name"] = "Another"
    (folder / "run.json").write_text(json.dumps(header))
    with pytest.raises(pidrig.InputError, match="was of Another"):
        tune(folder)


@pytest.mark.parametrize(
    ("source", "names", "more", "said"),
    [
        (OWN, {"setpoint": "target"}, {}, "Name its measurement and its output"),
        (own(GAINS), NAMES | {"kp": "KP"}, {}, r"\[sketch\] kp: .* Did you mean 'Kp'"),
        (own("", "0", "error > 0 ? 255 : 0"), NAMES, {}, "No PID explains"),
        (own("", "0", "0.5f * error + 100"), NAMES, {}, "kp = 0.5, ki = 0.* no integral"),
        (OWN, NAMES, {"parts": (ANALOG | {"pin": "A1"}, PWM)}, "fault that gains cannot cure"),
        (edited(OWN, ("target = 400", "target = 40")), NAMES,
         {"plant": {"gain": -0.05}, "event": [{"at": 1, "load": 400}]}, "wrong way"),
        (edited(OWN, ("error + integral;", "error + integral + 90;")), NAMES, {},
         "need a trial on the sketch, as its run is .* away from a model"),
    ],
    ids=["unnamed", "misspelt", "bang-bang", "no integral", "wiring", "direction", "offset"],
)  # fmt: skip
def test_what_cannot_be_tuned_is_refused_with_the_cause(tuned, source, names, more, said):
    with pytest.raises(pidrig.RigError, match=said):
        tuned(source, names, **more)


def test_an_option_that_would_be_ignored_is_refused(cli):
    done = cli("tune", "heater", "--ts", "1")
    assert (done.returncode, "--ts does not go with a watched sketch" in done.stderr) == (2, True)


def test_a_plant_beside_a_watched_scenario_is_sent_to_the_scenario_itself():
    heater = pidrig.load_scenario("heater")
    with pytest.raises(pidrig.InputError, match="Give the scenario itself"):
        tune(heater.plant, scenario=heater)


def test_a_number_is_changed_where_the_source_has_it_and_nowhere_else(tmp_path):
    (home := tmp_path / "S").mkdir()
    (home / "config.h").write_bytes(b"// caf\xe9\r\n#define SOAK_KP (3.0f) // 3.0\r\n")
    (home / "S.ino").write_text('/* kp = 1 */ const char *s = "kp = 2"; float kp = SOAK_KP, x = 3;')
    source = Source([str(home / "S.ino")])
    (literal,) = source.given_to("kp")
    (edit,) = source.edits({literal: 12})
    assert (edit.file.name, edit.line, edit.text) == (
        "config.h",
        2,
        "#define SOAK_KP (12.0f) // 3.0",
    )
    source.copy(home, tmp_path / "copy", {literal: 12})
    assert (
        tmp_path / "copy/config.h"
    ).read_bytes() == b"// caf\xe9\n#define SOAK_KP (12.0f) // 3.0\n"
    assert (tmp_path / "copy/S.ino").read_text() == (home / "S.ino").read_text()
