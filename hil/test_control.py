"""The firmware computes what the equations say."""

import json

import pandas as pd
import pytest
from scenarios import KINDS, VECTORS, assert_passed, random_scenario, scenario

import pidrig


def by_hand(events=(), **controller):
    """kp·e + I - (kd/ts)·dy with ki·ts = 0.5 and kd/ts = 2: every value is exact in float32."""
    return {
        "controller": {"ts": 0.5, "kp": 2, "ki": 1, "kd": 1, "output": [0, 100], **controller},
        "run": {"setpoint": 10},
        "event": list(events),
    }


@pytest.mark.parametrize("name", sorted(path.stem for path in VECTORS.glob("*.toml")))
def test_outputs_match_the_vectors(run, name):
    log = VECTORS / f"{name}.csv"
    result = run(log.with_suffix(".toml"), replay=pidrig.Replay(log, "measurement", "setpoint"))
    expected = pd.read_csv(log).output
    assert_passed(result, len(expected))
    low, high = pidrig.load_scenario(log.with_suffix(".toml")).controller.output
    assert (result.dataframe().output - expected).abs().max() < 1e-4 * (high - low)


def test_first_samples_match_a_calculation_by_hand(replay):
    assert replay(by_hand(), [6, 7, 9]) == [8 + 2, 6 + 3.5 - 2, 2 + 4 - 4]


def test_reverse_action_mirrors_direct_action(replay):
    assert replay(by_hand(direction="reverse"), [14, 13, 11]) == [10, 7.5, 2]


def test_a_setpoint_step_gives_no_derivative_kick(replay):
    assert replay(by_hand([{"at": 0.5, "setpoint": 20}], ki=0, kd=50), [10, 10]) == [0, 20]


def test_new_gains_and_period_leave_the_integral_alone(replay):
    events = [{"at": 1, "kp": 0, "ki": 0}, {"at": 1.5, "ki": 1, "ts": 2}]
    assert replay(by_hand(events), [6] * 4) == [10, 12, 4, 4 + 8]


def test_new_limits_clamp_the_integral_at_once(replay):
    events = [{"at": 1, "output": [0, 5]}, {"at": 1.5, "output": [0, 100]}]
    assert replay(by_hand(events, kp=0, kd=0), [-10, -10, 12, 10]) == [10, 20, 5 - 1, 4]


def test_manual_holds_the_output_until_it_is_given_one(replay):
    events = [{"at": 0.5, "manual": True}, {"at": 1.5, "manual_output": 500}]
    assert replay(by_hand(events), [6, 0, 50, 50]) == [10, 10, 10, 100]


def test_going_automatic_at_the_setpoint_is_bumpless(replay):
    events = [
        {"at": 0, "manual": True, "manual_output": 50},
        {"at": 1, "manual": False, "setpoint": 75.2},
    ]
    assert replay(by_hand(events), [20, 60, 75.2, 75.2]) == [50] * 4


def test_asking_for_the_mode_that_is_set_does_nothing(replay):
    assert replay(by_hand([{"at": 0.5, "manual": False}]), [6, 7, 9]) == [10, 7.5, 2]


@pytest.mark.parametrize("kinds", [*([kind] for kind in KINDS), KINDS], ids="+".join)
def test_random_changes_in_lockstep_apply_at_their_samples(run, kinds):
    tables = random_scenario(1, 1500, every=8, kinds=kinds)
    tables["run"]["terms"] = kinds == KINDS
    result = run(tables)
    assert_passed(result, 1500)
    commands = json.loads((result.folder / "run.json").read_text())["commands"]
    assert len(commands) > 50
    assert [command["sample"] for command in commands] == [command["asked"] for command in commands]


@pytest.mark.parametrize("mode", ["realtime", "pins"])
def test_random_changes_in_the_timed_modes_give_no_mismatch(run, mode):
    assert_passed(run(random_scenario(3, 800, mode, [0.003, 0.003333, 0.005], every=16)), 800)


@pytest.mark.parametrize("mode", ["lockstep", "realtime", "pins"])
def test_a_live_change_takes_effect_and_is_verified(rig, folders, mode):
    with rig.start(scenario(mode, duration=60), out=next(folders)) as started:
        started.wait(0.3)
        started.set(manual=True, manual_output=33)
        started.wait(0.2)
        result = started.stop()
    assert_passed(result)
    outputs = result.dataframe().output
    assert outputs.iloc[0] != 33
    assert (outputs.iloc[-10:] == 33).all()


def test_a_refused_live_change_leaves_the_run_going(rig, folders):
    with rig.start(scenario("pins", duration=0.5), out=next(folders)) as started:
        with pytest.raises(pidrig.InputError, match="nearest that works"):
            started.set(ts=0.00001, kp=9)
        with pytest.raises(pidrig.InputError, match="Did you mean 'kp'"):
            started.set(kpp=1)
        assert_passed(started.finish(), 50)


def test_a_measured_step_test_replays_without_a_mismatch(run, real_logs):
    heater = scenario(ts=1, controller={"kp": 6, "ki": 0.05, "kd": 10}, run={"setpoint": 50})
    assert_passed(run(heater, replay=pidrig.Replay(real_logs / "tclab_step_kantor.csv", "T1")), 801)


def test_a_real_ovens_outputs_are_reproduced_but_for_its_own_first_kick(run, real_logs):
    log = real_logs / "oven_closed_counts.csv"
    oven = {"ts": 1, "kp": 7, "ki": 0.75, "kd": 0.5, "output": [0, 65], "direction": "reverse"}
    result = run({"controller": oven}, replay=pidrig.Replay(log, "measurement", "setpoint"))
    assert_passed(result, 120)
    distance = (result.dataframe().output - pd.read_csv(log).output).abs()
    assert distance[0] == pytest.approx(4.1, abs=0.05)
    assert distance[1:].max() <= 0.1


@pytest.mark.soak
@pytest.mark.only("sim")
@pytest.mark.parametrize(("target", "samples"), [("sim", 100_000), ("native", 1_000_000)])
def test_a_long_run_with_random_changes_has_no_mismatch(folders, target, samples):
    result = pidrig.run(random_scenario(4, samples), target, out=next(folders))
    assert_passed(result, samples)
    assert not [warning for warning in result.warnings if "event" in warning]
