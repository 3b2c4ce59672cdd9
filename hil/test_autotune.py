"""The relay test on the board, and the gains that come of it."""

import math
import re
import subprocess
import sys

import pytest
from scenarios import ROOT, assert_passed, scenario
from witness import Witness

import pidrig
from pidrig.live.relay_test_gains import relay_test_gains
from pidrig.scenario.plan import make_plan
from pidrig.targets.opening import open_sim
from pidrig.targets.wiring import Circuit
from pidrig.toolchain.firmware import build_firmware
from pidrig.tuning.autotuning import autotune_result
from pidrig.tuning.design import tune
from pidrig.tuning.experiments import autotune, relay_scenario
from pidrig.tuning.writing import sketch_line, to_toml
from tuning_batch.judge import judge
from tuning_batch.plants import TruePlant

PLANT = {"gain": 4.0, "tau": 1.0, "dead_time": 0.5, "noise": 0.0}
RELAY = {"bias": 100, "step": 40, "noise_band": 3, "lookback": 0.1}


def relay(mode="lockstep", plant=(), autotune=(), **tables):
    """The bias holds the setpoint of 400 exactly, as the closed form assumes."""
    return scenario(mode, plant=PLANT | dict(plant), autotune=RELAY | dict(autotune), **tables)


def closed_form(plant, step, band):
    reach, q = abs(plant["gain"]) * step, plant["dead_time"] / plant["tau"]
    amplitude = reach * (1 - math.exp(-q)) + band * math.exp(-q)
    ratio = (2 * reach * math.exp(q) - reach + band) / (reach - band)
    return amplitude, 2 * plant["tau"] * math.log(ratio)


@pytest.fixture
def tuned(rig, folders):
    return lambda tables: autotune(rig, tables, out=next(folders))


def assert_right_gains(found, plant=PLANT):
    """As from the true plant, which the autotuner never sees."""
    assert found.design, found.reasons
    true = pidrig.load_scenario(relay(plant=plant)).plant
    wanted = tune(true, ts=found.design.ts)
    for one, other in zip(found.design.rules[:8], wanted.rules[:8], strict=True):
        assert [one.gains.kp, one.gains.ki] == pytest.approx([other.gains.kp, other.gains.ki], 0.1)
    assert found.design.direction == wanted.direction


@pytest.mark.parametrize(
    ("mode", "plant"),
    [
        ("lockstep", {}),
        ("lockstep", {"tau": 10.0}),
        ("lockstep", {"tau": 0.25, "gain": -4.0, "ambient": 800}),
        pytest.param("realtime", {}, marks=pytest.mark.only("sim", "native")),
        pytest.param("pins", {}, marks=pytest.mark.only("sim", "native")),
    ],
)
def test_amplitude_and_period_match_the_closed_form(tuned, mode, plant):
    direction = "reverse" if plant.get("gain", 1) < 0 else "direct"
    found = tuned(relay(mode, plant, controller={"direction": direction}))
    assert_passed(found.result)
    amplitude, period = closed_form(PLANT | plant, 40, 3)
    got = found.to_dict()
    assert [got["amplitude"], got["period"]] == pytest.approx([amplitude, period], rel=0.03)
    assert got["ku"] == pytest.approx(4 * 40 / (math.pi * amplitude), rel=0.03)
    assert (got["outcome"], 3 <= got["cycles"] <= 10) == ("done", True)
    assert_right_gains(found, plant)
    assert found.result.dataframe().output.iloc[-1] == 0


@pytest.mark.parametrize("seed", range(2))
def test_it_ends_with_noise_of_a_third_of_the_band(tuned, seed):
    found = tuned(relay(plant={"noise": 3.0, "seed": seed}, autotune={"noise_band": 9}))
    assert found.record.cycles <= 10
    assert_right_gains(found)


@pytest.mark.parametrize("seed", range(3))
def test_spikes_that_switch_the_relay_give_no_gains(tuned, seed):
    found = tuned(relay(plant={"seed": seed, "noise": 1.0}, events=[{"at": 0, "fault": "spiking"}]))
    assert "spike" in found.reasons[0]
    assert [found.to_dict()[key] for key in ("ku", "kp", "ki", "kd")] == [None] * 4


def test_spikes_that_the_sensor_guard_skips_leave_the_right_gains(tuned):
    spiking = [{"at": 0.1, "fault": "spiking"}]
    found = tuned(relay(events=spiking, guards={"sensor": [-10, 1000]}))
    assert (found.record.measurement == 1023).sum() > 20
    assert found.record.period == pytest.approx(closed_form(PLANT, 40, 3)[1], rel=0.03)
    assert_right_gains(found)


def test_a_relay_that_only_noise_switches_gives_no_gains(tuned):
    plant = {"gain": 0.001, "ambient": 400, "noise": 3.0}
    found = tuned(relay(plant=plant, autotune={"noise_band": 4, "lookback": 0}))
    assert (found.design, found.record.cycles >= 3) == (None, True)
    assert "noise" in found.reasons[0]


def test_a_disturbed_test_gives_no_gains(tuned):
    loads = [{"at": 2 + 0.7 * n, "load": 35 * math.sin(n * n)} for n in range(60)]
    assert "No model explains" in tuned(relay(events=loads)).reasons[0]


@pytest.mark.parametrize(
    ("setpoint", "timeout", "cure"),
    [(900, {"timeout": 12}, "Raise"), (900, {}, "Raise"), (-50, {}, "Lower")],
)
def test_a_setpoint_out_of_reach_ends_in_an_explained_time_out(tuned, setpoint, timeout, cure):
    tables = relay(run={"setpoint": setpoint}, autotune=timeout, plant={"noise": 0.5})
    found = tuned(tables | {"guards": {"runaway_time": 30}})
    assert (found.record.outcome, found.record.trip, found.design) == ("timed out", None, None)
    assert re.search(rf"timed out.*{setpoint} was not reached.*{cure}", found.reasons[0])
    assert found.record.t[-1] == pytest.approx(12, abs=0.02 if timeout else 10)


@pytest.mark.only("sim", "native")
@pytest.mark.parametrize(
    "plant",
    [{}, {"noise": 0.5}, {"quantum": 1}, {"model": "sopdt", "tau2": 0.5, "quantum": 1}],
    ids=["exact", "noisy", "counts", "two lags"],
)
@pytest.mark.parametrize("timeout", [{"timeout": 14}, {}], ids=["timeout", "none"])
def test_a_plant_that_levels_off_is_a_time_out_whichever_time_is_up(tuned, plant, timeout):
    """A timeout of 14 s gives the runaway guard 3.5 s, and that is up first."""
    found = tuned(relay(run={"setpoint": 900}, autotune=timeout, plant=plant))
    assert (found.record.outcome, found.result.mismatches) == ("timed out", 0)
    assert found.record.trip == ("runaway" if timeout else None)
    assert re.search(r"timed out.*900 was not reached.*got to 5[56]\d.*Raise", found.reasons[0])


@pytest.mark.parametrize("plant", [{"tau": 0.1, "dead_time": 3.0}, {"model": "sopdt", "tau2": 1.0}])
def test_a_long_first_overshoot_is_not_taken_for_a_setpoint_out_of_reach(tuned, plant):
    assert tuned(relay(plant=plant)).record.outcome == "done"


def shaped(numerator, denominator, dead_time, **tables):
    """A plant that starts just below the setpoint, with a load that the bias holds."""
    plant = {"numerator": numerator, "denominator": denominator, "dead_time": dead_time}
    tables = relay(events=[{"at": 0, "load": -100}], **tables)
    start = {"model": "transfer", "ambient": 390, "noise": 0.3}
    return TruePlant(**plant), tables | {"plant": plant | start}


@pytest.mark.only("sim", "native")
def test_a_resonance_gets_gains_that_hold_on_the_true_plant(tuned):
    plant, tables = shaped([400], [1, 2, 101, 100], 0.05)
    found = tuned(tables)
    assert found.fit.name == "resonant"
    assert (
        judge(plant, found.design.ts, found.to_dict()["recommended"], False).peak_sensitivity < 1.7
    )
    offers = relay_test_gains(found.result.folder)["offers"]
    assert "recommended" in offers
    for offer in offers.values():
        assert judge(plant, found.design.ts, offer["change"], False).peak_sensitivity < math.inf


@pytest.mark.only("sim", "native")
def test_a_double_integrator_that_runs_away_is_named_as_the_cause(tuned):
    found = tuned(shaped([1], [1, 0, 0], 0.2, guards={"max_measurement": 600})[1])
    assert (found.record.outcome, found.design) == ("tripped", None)
    assert re.search("oscillation grew.*Log a short step", found.reasons[0])


def test_a_frozen_sensor_trips_and_switches_the_pin_off(board, tuned):
    witness = Witness(board)
    frozen = [{"at": 3.5, "fault": "frozen"}]
    found = tuned(relay("pins", events=frozen, autotune={"timeout": 16}))
    assert (found.record.trip, found.design, found.result.mismatches) == ("runaway", None, 0)
    last_on = max(time for time, duty in witness.writes if duty)
    assert 3.5 < last_on - witness.conversions[0] < 3.5 + 16 / 4 + 0.1
    assert board.duties[9] == 0


@pytest.mark.parametrize("noise", [0, 0.5])
@pytest.mark.parametrize(
    ("mode", "timeout"),
    [("lockstep", {}), pytest.param("pins", {"timeout": 16}, marks=pytest.mark.only("sim"))],
)
def test_a_sensor_that_freezes_on_the_way_to_the_setpoint_trips(tuned, mode, timeout, noise):
    """At 1.2 s the measurement has come 70 % of its way. The guard has 30 s, or 4."""
    frozen = [{"at": 1.2, "fault": "frozen"}]
    found = tuned(relay(mode, {"noise": noise}, timeout, events=frozen))
    assert (found.record.outcome, found.record.trip) == ("tripped", "runaway")
    assert found.record.measurement[-1] == pytest.approx(280, abs=5)
    assert found.result.trips[0].t == pytest.approx(1.2 + (4 if timeout else 30), abs=0.03)
    assert found.result.mismatches == 0
    assert re.search(r"stopped dead at 2[78]\d.*Check the sensor", found.reasons[0])


def test_a_heater_that_dies_on_the_way_to_the_setpoint_is_no_time_out(tuned):
    found = tuned(relay(events=[{"at": 0.7, "fault": "dead"}], autotune={"timeout": 16}))
    assert (found.record.outcome, found.record.trip) == ("tripped", "runaway")
    assert "Check the sensor and the heater" in found.reasons[0]


def test_a_frozen_sensor_trips_in_lockstep_with_no_guard_or_timeout_given(tuned):
    found = tuned(relay(events=[{"at": 3.5, "fault": "frozen"}]))
    assert (found.record.trip, found.design) == ("runaway", None)
    assert "Check the sensor" in found.reasons[0]


def test_an_abort_switches_the_pin_off_and_gives_no_gains(board, rig, folders):
    def interrupt(done, total):
        if done > 250:
            assert board.duties[9] > 0.2
            raise KeyboardInterrupt

    folder = next(folders)
    with pytest.raises(KeyboardInterrupt):
        autotune(rig, relay("pins"), out=folder, progress=interrupt)
    assert board.duties[9] == 0
    found = autotune_result(folder)
    assert (found.record.outcome, found.design) == ("aborted", None)


def test_a_test_in_the_middle_of_a_run_is_found_in_its_folder(run):
    events = [{"at": 4, "autotune": True}, {"at": 14, "autotune": False}]
    result = run(relay(duration=15, events=events, controller={"kp": 0.2, "ki": 0.3, "kd": 0}))
    found = autotune_result(result.folder)
    assert found.record.t[0] == pytest.approx(4)
    assert_right_gains(found)


def test_a_few_lost_samples_are_bridged_but_a_wrong_one_gives_no_gains(tuned):
    folder = tuned(relay()).result.folder
    lines = (folder / "samples.csv").read_text().splitlines(keepends=True)
    (folder / "samples.csv").write_text("".join(lines[:500] + lines[503:]))
    found = autotune_result(folder)
    assert_right_gains(found)
    assert "3 lost sample(s)" in found.warnings[0]
    (folder / "samples.csv").write_text("".join(lines).replace(",140.0,", ",141.0,", 1))
    assert "differ from the reference" in autotune_result(folder).reasons[0]


def test_a_step_beyond_the_limits_is_refused():
    with pytest.raises(pidrig.InputError, match=r"^\[autotune\].*Make the step smaller"):
        relay_scenario(relay(autotune={"step": 120}))


@pytest.mark.only("sim", "native")
def test_the_command_writes_a_scenario_that_settles(port, run, tmp_path):
    (tmp_path / "oven.toml").write_text(to_toml(relay(duration=8)))
    command = [sys.executable, "-m", "pidrig", "autotune", "oven.toml", "--port", port]
    done = subprocess.run([*command, "--out", "it"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, "PASS" in done.stdout) == (0, True), done.stderr
    response = run(tmp_path / "it/tuned.toml").response
    assert (response.overshoot_pct < 6, response.settling_time < 5) == (True, True)


def alone(sketch, tables, seconds):
    """A sketch's first line, and its pins until just after that, with nothing on its port."""
    board, text = open_sim(build_firmware(sketch)), b""
    try:
        witness = Witness(board)
        board.set_baud(57600)
        board.wire(Circuit(make_plan(pidrig.load_scenario(tables))))
        while b"\n" not in text and board.now() < seconds:
            text += board.read(0.1)
        board.read(0.1)
    finally:
        board.close()
    return text.decode(), witness


@pytest.mark.only("sim")
def test_the_example_sketch_finds_the_closed_form_with_no_host():
    text, _ = alone(ROOT / "arduino/PidRig/examples/Autotune", relay("pins"), 20)
    amplitude, period = closed_form(PLANT, 40, 4)
    found = [float(word) for word in text.split()[1::2]]
    assert found == pytest.approx([4 * 40 / (math.pi * amplitude), period], rel=0.03)


@pytest.mark.only("sim")
@pytest.mark.parametrize("at", [1.2, 2.5], ids=["on the way", "falling"])
def test_the_example_sketch_switches_off_5_s_after_its_sensor_freezes(at):
    frozen = relay("pins", duration=20, events=[{"at": at, "fault": "frozen"}])
    text, witness = alone(ROOT / "arduino/PidRig/examples/Autotune", frozen, 20)
    last_on = max(i for i, (_, duty) in enumerate(witness.writes) if duty)
    assert text.startswith("no response")
    assert at + 4 < witness.writes[last_on + 1][0] - witness.conversions[0] < at + 5.05


@pytest.mark.only("sim")
def test_the_line_for_a_sketch_compiles_and_sets_the_gains(tmp_path):
    plant = pidrig.load_scenario(relay(plant={"gain": -4.0})).plant
    design = tune(plant, output=(-100, 100))
    (sketch := tmp_path / "TunedLine").mkdir()
    (sketch / "TunedLine.ino").write_text(
        "#include <PidRigControl.h>\nPidRig::Pid pid;\nvoid loop() {}\n"
        f"void setup() {{ Serial.begin(57600); {sketch_line(design)}\n"
        "Serial.println(pid.update(30, 10), 4); }\n"
    )
    gains = design.recommended.gains
    first = -20 * (gains.setpoint_weight * gains.kp + gains.ki * design.ts)
    assert float(alone(sketch, relay("pins"), 1)[0]) == pytest.approx(first, abs=1e-3)


@pytest.mark.soak
@pytest.mark.only("sim", "native")
def test_a_batch_of_plants_is_stable_and_robust_with_the_recommended_gains(port):
    command = [sys.executable, ROOT / "tools/bench_tuning.py", "batch", "--port", port]
    done = subprocess.run(command, capture_output=True, text=True)
    stable, robust = re.search(
        r"80 all \| recommended \| 0 \| (\d+) \| (\d+)", done.stdout
    ).groups()
    assert (int(stable), int(robust) >= 76) == (80, True)
