"""The tuning rules and the sampled loop, against published figures and python-control."""

import tomllib
from dataclasses import replace
from itertools import product

import control
import numpy as np
import pytest

import pidrig
from pidrig.plants import PlantModel
from pidrig.tuning.check import check_on_firmware
from pidrig.tuning.design import Knowledge, tune
from pidrig.tuning.sampled import Gains, SampledLoop
from pidrig.tuning.writing import to_toml, tuned_scenario

KETTLE = {
    ("zn-open", "pid"): [156.2, 230.0, 57.5],
    ("zn-open", "pi"): [117.2, 383.0, 0],
    ("zn-closed", "pid"): [92.4, 230.0, 57.5],
    ("zn-closed", "pi"): [69.3, 383.0, 0],
    ("cohen-coon", "pid"): [102.8, 282.3, 41.8],
    ("cohen-coon", "pi"): [69.4, 377.2, 0],
    ("itae-load", "pid"): [80.8, 489.0, 44.9],
    ("itae-load", "pi"): [59.2, 810.2, 0],
}
LAG = PlantModel(gain=2, tau=10, dead_time=2)
PLANTS = [
    LAG,
    PlantModel(gain=-0.5, tau=2, dead_time=6),
    PlantModel(model="sopdt", gain=3, tau=8, tau2=8, dead_time=1),
    PlantModel(model="integrating", gain=0.1, tau=1, dead_time=1.5),
]


def row(design, rule, form):
    return next(one for one in design.rules if (one.rule, one.form) == (rule, form))


def test_the_command_reproduces_the_kettles_table_and_writes_a_scenario_that_runs(cli):
    plant = ("--gain", 1.69, "--tau", 14961, "--dead-time", 115, "--slope", 6.68e-5)
    done = cli("tune", *plant, "--limits", 0, 100, "--port", "native", "--json")
    rules = {(one["rule"], one["form"]): one for one in done.json["rules"]}
    for name, (kc, ti, td) in KETTLE.items():
        got = [rules[name][key] for key in ("kc", "ti", "td", "kp", "ki", "kd")]
        assert got == pytest.approx([kc, ti, td, kc, kc / ti, kc * td], rel=0.002)
    assert (done.returncode, done.json["check"]["verdict"]) == (0, "pass")
    ran = cli("run", done.json["scenario"], "--port", "native", "--json").json
    assert ran["verdict"] == "pass"
    assert ran["response"]["overshoot_pct"] < 5
    assert ran["response"]["settling_time"]


def test_simc_and_amigo_match_their_formulas_worked_by_hand():
    design = tune(LAG)
    expected = {
        ("simc", "pi"): [10 / (2 * 4), 10, 0],
        ("amigo", "pid"): [(0.2 + 0.45 * 5) / 2, (0.8 + 8) / 3 * 2, 10 / 10.6],
        ("amigo", "pi"): [0.075 + (0.35 - 20 / 144) * 2.5, 0.7 + 2600 / 368, 0],
    }
    for name, gains in expected.items():
        got = row(design, *name).gains
        assert [got.kc, got.ti, got.td] == pytest.approx(gains)


def oracle(plant, ts, gains):
    """The plant and the law in python-control. The dead time must be whole periods."""
    s, z = control.tf("s"), control.tf([1, 0], [1], ts)
    model = abs(plant.gain) / (plant.tau * s + 1)
    model /= s if plant.model == "integrating" else (plant.tau2 or 0) * s + 1
    held = control.c2d(model, ts) / z ** round(plant.dead_time / ts)
    lag = gains.derivative_filter
    law = gains.kp + gains.ki * ts * z / (z - 1)
    return held, law + gains.kd * (z - 1) / ((lag + ts) * z - lag)


@pytest.mark.parametrize("plant", PLANTS)
def test_every_rows_margins_agree_with_python_control(plant):
    ts = 0.5
    for one in tune(plant, ts=ts).rules:
        held, law = oracle(plant, ts, one.gains)
        omega = np.geomspace(1e-3, np.pi / ts * 0.9999, 1500)
        response = control.frd((held * law)(np.exp(1j * omega * ts)), omega, smooth=True)
        gain, phase, nearest, *_ = control.stability_margins(response)
        margins = one.margins
        assert margins.stable == (max(abs(control.feedback(held * law).poles())) < 1), one.rule
        assert margins.gain_margin == pytest.approx(gain, rel=1e-3), one.rule
        assert margins.phase_margin_deg == pytest.approx(phase, abs=0.05), one.rule
        assert margins.peak_sensitivity == pytest.approx(1 / nearest, rel=5e-3), one.rule


@pytest.mark.parametrize("plant", PLANTS)
def test_stability_ends_at_the_gain_margin(plant):
    loop, gains = SampledLoop(plant, 0.5), row(tune(plant, ts=0.5), "amigo", "pi").gains
    for share in (0.98, 1.02):
        edge = replace(gains, kc=gains.kc * loop.margins(gains).gain_margin * share)
        held, law = oracle(plant, 0.5, edge)
        assert loop.margins(edge).stable == (share < 1)
        assert (max(abs(control.feedback(held * law).poles())) < 1) == (share < 1)


def test_no_pi_on_a_grid_beats_the_optimiser():
    design = tune(LAG, ts=0.5, max_sensitivity=1.4)
    circle, t, allowed = np.exp(1j * np.geomspace(0.01, np.pi, 400)), np.arange(400) * 0.5, []
    for kc, ti in product(np.linspace(0.6, 1.1, 11), np.linspace(4, 9, 11)):
        held, law = oracle(LAG, 0.5, Gains(kc, ti))
        if abs(1 + held(circle) * law(circle)).min() >= 1 / 1.4:
            load = control.step_response(control.feedback(held, law), t).outputs
            allowed.append(abs(load).sum() * 0.5)
    best = row(design, "optimal", "pi")
    assert 0.95 * min(allowed) < best.prediction.load_iae <= min(allowed)
    assert best.margins.peak_sensitivity == pytest.approx(1.4, abs=0.01)


@pytest.mark.parametrize(
    ("plant", "ts"),
    [
        *((plant, 0.4) for plant in PLANTS),
        (PlantModel(gain=4, tau=1), None),
        (PlantModel(model="integrating", gain=1e-4, dead_time=300), None),
        (LAG, 0.004),
        (LAG, 30),
    ],
)
def test_the_firmware_does_what_is_predicted_for_the_recommended_gains(plant, ts, tmp_path):
    design = tune(plant, ts=ts)
    with pidrig.connect("native") as rig:
        check = check_on_firmware(design, rig, tmp_path / "check")
    predicted, measured = design.recommended.prediction, check.result.response.steps[-1]
    assert (check.verdict, design.recommended.margins.stable) == ("pass", True)
    assert design.recommended.margins.peak_sensitivity <= 1.6
    assert check.deviation_pct < 1
    assert measured.overshoot_pct == pytest.approx(predicted.overshoot_pct, abs=0.3)
    assert measured.overshoot_pct <= 5.1
    assert measured.settling_time == pytest.approx(predicted.settling_time, rel=0.03)


def test_the_check_fails_gains_that_do_not_do_what_was_predicted(tmp_path):
    design = tune(LAG)
    wrong = replace(design, known=Knowledge(LAG.model_copy(update={"dead_time": 5.0})))
    with pidrig.connect("native") as rig:
        check = check_on_firmware(wrong, rig, tmp_path / "check")
    assert (check.verdict, check.result.verdict) == ("fail", "pass")


def test_noise_limits_the_recommended_gains():
    plant = PlantModel(gain=1, tau=100, dead_time=0.1)
    gains = tune(Knowledge(plant, noise=0.5), ts=0.1, output=(0, 100)).recommended.gains
    assert 0.5 * (gains.kp + gains.kd / (0.1 + gains.derivative_filter)) == pytest.approx(5, 0.02)


def test_a_log_in_percent_for_a_controller_that_goes_to_255_is_warned_of():
    known = Knowledge(LAG, outputs=(0, 30), output_unit="%")
    assert "scale of the limits" in tune(known, output=(0, 255)).warnings[0]
    assert tune(known, output=(0, 100)).warnings == []


def test_a_users_scenario_keeps_its_guards_and_events_but_not_its_old_gains():
    base = pidrig.load_scenario(
        {
            "controller": {"law": "band", "ts": 0.5, "band": 9, "output": [0, 100], "ramp": 2},
            "run": {"mode": "pins", "setpoint": 60, "duration": 90, "unit": "°C"},
            "guards": {"max_measurement": 80},
            "event": [{"at": 5, "band": 3}, {"at": 9, "setpoint": 70}],
        }
    )
    design = tune(LAG, scenario=base)
    tuned = pidrig.load_scenario(tomllib.loads(to_toml(tuned_scenario(design))))
    assert (tuned.guards, tuned.run, tuned.event) == (base.guards, base.run, base.event[1:])
    controller = tuned.controller
    assert (controller.law, controller.ts, controller.output) == ("parallel", 0.5, [0, 100])
    assert (controller.kp, controller.ramp) == (pytest.approx(design.recommended.gains.kp, 1e-5), 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--gain 1", "add --tau and --dead-time"),
        ("--gain 0 --tau 1 --dead-time 1", "gain is 0"),
        ("--gain 1 --tau -1 --dead-time 1", "tau = -1.0"),
        ("--gain 1 --tau 1 --dead-time 1 --limits 9 0", "the lower first"),
        ("log.csv --gain 1", "not both"),
    ],
)
def test_a_mistake_gets_its_cure_and_leaves_nothing(cli, tmp_path, arguments, message):
    done = cli("tune", *arguments.split())
    assert (done.returncode, message in done.stderr) == (2, True)
    assert not list(tmp_path.iterdir())
