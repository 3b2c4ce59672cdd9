"""What each law and option is for, shown on the firmware."""

import numpy as np
import pytest
from scenarios import assert_passed, scenario

import pidrig
from pidrig.scenario.load import BUNDLE

GAINS = {"kp": 2, "ki": 1, "kd": 1}
LAWS = {
    "parallel": GAINS,
    "fixed": {**GAINS, "arithmetic": "fixed"},
    "incremental": {**GAINS, "law": "incremental"},
    "band": {"law": "band"},
    "approach": {"law": "approach", "kp": 2, "ki": 1},
}


def loop(controller, events=(), setpoint=10, **run):
    return {
        "controller": {"ts": 0.5, "output": [0, 100], **controller},
        "run": {"setpoint": setpoint, **run},
        "event": list(events),
    }


@pytest.mark.parametrize("direction", ["direct", "reverse"])
@pytest.mark.parametrize("law", LAWS)
def test_going_automatic_at_the_setpoint_keeps_the_output(replay, law, direction):
    events = [{"at": 1, "setpoint": 75.2, "manual": False}]
    tables = loop({**LAWS[law], "direction": direction}, events, manual=True, manual_output=50)
    assert replay(tables, [75.2] * 12) == [50] * 12


@pytest.mark.parametrize("law", LAWS)
def test_a_reset_starts_the_law_afresh(replay, law):
    outputs = replay(loop(LAWS[law], [{"at": 2, "reset": True}]), [9, 9, 10, 9] * 2)
    assert outputs[4:] == outputs[:4]
    assert len(set(outputs)) > 1


@pytest.mark.parametrize("law", LAWS)
def test_reverse_action_mirrors_direct_action(replay, law):
    errors = np.array([6, 4, 3, 1, 1, 0, -1, 1])
    direct = replay(loop(LAWS[law]), 10 - errors)
    assert replay(loop({**LAWS[law], "direction": "reverse"}), 10 + errors) == direct


@pytest.mark.parametrize("law", LAWS)
def test_the_settled_flag_rises_after_its_time_and_falls_at_once(run, tmp_path, law):
    (log := tmp_path / "log.csv").write_text("0\n9\n10\n11\n10\n10\n12\n10\n")
    tables = loop({**LAWS[law], "settle_band": 4, "settle_time": 1.5})
    result = run(tables, replay=pidrig.Replay(log, 1))
    assert_passed(result)
    assert result.dataframe().settled.tolist() == [0, 0, 0, 0, 1, 1, 0, 0]


@pytest.mark.parametrize(
    "controller",
    [
        *({"anti_windup": method} for method in ("clamp", "conditional", "back-calculation")),
        {"law": "incremental"},
        {"arithmetic": "fixed"},
    ],
    ids=str,
)
def test_after_1000_saturated_samples_the_output_leaves_its_limit_within_2(replay, controller):
    outputs = replay(loop({"kp": 2, "ki": 1, **controller}), [-90] * 1000 + [11, 11])
    assert outputs[:1000] == [100] * 1000
    assert outputs[-1] < 100


def test_conditional_integration_and_back_calculation_wind_less_than_the_clamp(replay):
    """Saturated at e = 100: the clamp fills I; conditional leaves it empty; and back-calculation
    with ts/Tt = 1 holds it at the limit less P, which is below its own lower limit."""
    for method, integral in (("clamp", 100), ("conditional", 0), ("back-calculation", 0)):
        controller = {"kp": 2, "ki": 1, "anti_windup": method, "tracking_time": 0.5}
        assert replay(loop(controller), [-90] * 20 + [10])[-1] == integral


@pytest.mark.parametrize("law", ["parallel", "fixed"])
def test_with_ki_set_to_0_the_integral_stays_as_a_bias(replay, law):
    outputs = replay(loop(LAWS[law], [{"at": 1, "ki": 0}]), [6] * 5)
    assert outputs == [8 + 2, 8 + 4, 8 + 4, 8 + 4, 8 + 4]


@pytest.mark.parametrize("law", ["parallel", "fixed"])
def test_a_change_of_direction_keeps_the_integral_and_flips_the_rest(replay, law):
    outputs = replay(loop(LAWS[law], [{"at": 5, "direction": "reverse"}]), [6] * 12)
    assert outputs[9:] == [8 + 20, -8 + 18, -8 + 16]


@pytest.mark.parametrize("arithmetic", ["float", "fixed"])
def test_the_filter_cuts_noise_as_its_equation_predicts(replay, arithmetic):
    """For a measurement that alternates by ±1, D = a·D - kd/(Tf + ts)·Δy swings by
    2·kd/(2·Tf + ts)."""
    for lag in (0, 2):
        controller = {"kp": 0, "kd": 450, "derivative_filter": lag, "arithmetic": arithmetic}
        outputs = replay(loop({**controller, "output": [-9000, 9000]}), [11, 9] * 60)
        assert max(outputs[-10:]) == pytest.approx(2 * 450 / (2 * lag + 0.5), rel=0.003)


@pytest.mark.parametrize("arithmetic", ["float", "fixed"])
@pytest.mark.parametrize("weight", [0, 0.25, 1])
def test_the_setpoint_weight_scales_the_kick_and_not_the_feedback(replay, weight, arithmetic):
    controller = {"kp": 4, "setpoint_weight": weight, "arithmetic": arithmetic}
    outputs = replay(loop(controller, [{"at": 0.5, "setpoint": 20}]), [10, 10, 7])
    assert outputs == [0, weight * 40, weight * 40 + 12]


def test_feed_forward_acts_at_once_and_leaves_the_integral_room_to_undo_it(replay):
    outputs = replay(loop({"kp": 0, "ki": 1, "feed_forward": 5, "kf": 3}), [10, 30, 30, 30, 30])
    assert outputs == [35, 25, 15, 5, 0]


def test_the_rate_limit_bounds_every_move(replay):
    assert replay(loop({"kp": 50, "rate_limit": 20}), [0, 0, 0, 10, 10]) == [10, 20, 30, 20, 10]


def test_no_jump_removes_the_kick_of_a_transfer_and_of_a_new_kp(replay):
    events = [{"at": 0.5, "manual": False}, {"at": 1.5, "kp": 30}]
    for no_jump, expected in ((False, [50, 90, 90, 100]), (True, [50] * 4)):
        tables = loop({"kp": 10, "no_jump": no_jump}, events, manual=True, manual_output=50)
        assert replay(tables, [6] * 4) == expected


@pytest.mark.parametrize(
    "mode", ["lockstep", pytest.param("pins", marks=pytest.mark.only("sim", "native"))]
)
def test_with_external_reset_the_integral_tracks_what_the_actuator_did(run, mode):
    """The actuator stops at 100, so the measurement rests at 350 and e at 50. At rest the output
    is above what the actuator does by ki·e·Tt."""
    controller = {"kp": 0.5, "ki": 1, "kd": 0, "external_reset": True, "tracking_time": 0.2}
    plant = {"actuator": [0, 100], "noise": 0, "tau": 0.2}
    result = run(
        scenario(mode, 0.02, 5, controller=controller, plant=plant, pins={"feedback_pin": 2})
    )
    assert_passed(result)
    last = result.dataframe().iloc[-1]
    assert (last.feedback, last.output) == pytest.approx((100, 100 + 50 * 0.2), abs=0.5)


def test_gains_as_kc_ti_td_are_the_same_gains(replay):
    assert replay(loop({"kc": 2, "ti": 2, "td": 0.5}), [6, 7, 9]) == [10, 7.5, 2]


def test_the_terms_add_up_to_the_output(run):
    result = run(scenario(run={"terms": True, "setpoint": 60}))
    assert_passed(result)
    samples = result.dataframe()
    assert samples.p.tolist() == pytest.approx(
        (1.7 * (60 - samples.measurement)).tolist(), abs=1e-4
    )
    total = (samples.p + samples.i + samples.d).clip(0, 255)
    assert total.tolist() == pytest.approx(samples.output.tolist(), abs=1e-4)


def test_a_tiny_ki_still_integrates_at_a_large_output(replay):
    """Each sample adds 6e-6, a fifth of the least that float32 can add to 1000."""
    controller = {"ts": 60, "kp": 0, "ki": 1e-7, "output": [0, 1023]}
    tables = loop(controller, [{"at": 60, "manual": False}], manual=True, manual_output=1000)
    assert replay(tables, [9] * 1001)[-1] == pytest.approx(1000.006, abs=1e-4)


def test_where_float32_cannot_integrate_the_user_is_told(run):
    controller = {"law": "incremental", "ki": 1e-4, "kd": 0}
    assert "float32 stops integrating" in run(scenario(controller=controller)).warnings[0]
    assert not run(scenario(controller={"ki": 1e-4})).warnings


@pytest.mark.parametrize(("method", "low", "high"), [("none", 33, 37), ("clamp", 0, 1)])
def test_the_kettle_overshoots_by_35_degrees_without_anti_windup(run, method, low, high):
    tables = pidrig.load_scenario("kettle").to_dict() | {"expect": {}}
    tables["controller"] |= {"anti_windup": method, "ts": 5}
    tables["plant"] |= {"noise": 0, "quantum": 0}
    result = run(tables)
    assert_passed(result)
    assert low <= result.dataframe().measurement.max() - 65 < high


def heater(**controller):
    return {
        "controller": {"ts": 1, "kp": 120, "ki": 4, **controller},
        "plant": {"gain": 0.15, "tau": 200, "dead_time": 4, "ambient": 20},
        "run": {"duration": 1200, "setpoint": 32},
    }


def test_approach_overshoots_less_than_half_as_much_as_the_same_gains_without_it(run):
    plain, approach = run(heater()), run(heater(law="approach"))
    assert_passed(approach)
    assert approach.response.settling_time
    assert approach.response.overshoot_pct < plain.response.overshoot_pct / 2
    assert not approach.warnings


def test_a_stall_is_reported_with_a_lead_that_cures_it(run):
    (warning,) = run(heater(law="approach", lead=0.4)).warnings
    assert f"stalled at {20 + 0.15 * 120 * 0.4:.2f}"[:-2] in warning
    lead = float(warning.partition("Raise lead to about ")[2].partition(",")[0])
    assert run(heater(law="approach", lead=lead)).response.settling_time


def test_a_ramp_starts_at_the_measurement_and_moves_at_its_rate(run):
    plant = {"gain": 0, "ambient": 20, "noise": 0}
    events = [{"at": 6, "setpoint": 26}]
    result = run(
        scenario(
            ts=1,
            duration=9,
            events=events,
            controller={"ramp": 2.5},
            plant=plant,
            run={"setpoint": 30},
        )
    )
    assert_passed(result)
    assert result.dataframe().setpoint.tolist() == [22.5, 25, 27.5, 30, 30, 30, 27.5, 26, 26]


def test_a_profile_goes_on_through_a_change_of_gain(run):
    tables = loop({"kp": 1, "ts": 1})
    tables["plant"], tables["event"] = {"gain": 0, "tau": 1}, [{"at": 5, "kp": 2}]
    tables["run"] = tables.get("run", {}) | {"duration": 8}
    tables["profile"] = [{"setpoint": 10, "soak": 2}, {"setpoint": 3, "soak": 100}]
    result = run(tables)
    assert_passed(result)
    assert set(result.dataframe().setpoint[4:]) == {3}


def test_a_soak_waits_for_the_settled_flag(run, tmp_path):
    (log := tmp_path / "log.csv").write_text("0\n0\n0\n0\n10\n10\n10\n10\n10\n10\n10\n")
    tables = loop({"kp": 1, "ts": 1, "settle_time": 1})
    tables["profile"] = [
        {"setpoint": 10, "ramp": 5, "soak": 2, "wait_settled": True},
        {"setpoint": 3, "soak": 2},
        {"setpoint": 7},
    ]
    result = run(tables, replay=pidrig.Replay(log, 1))
    assert_passed(result)
    assert result.dataframe().setpoint.tolist() == [5, 10, 10, 10, 10, 10, 10, 3, 3, 7, 7]


BUNDLED = {path: pidrig.load_scenario(path) for path in sorted(BUNDLE.glob("*.toml"))}
FOR_THE_RIG = [path for path, one in BUNDLED.items() if not (one.sketch.path or one.part)]


@pytest.mark.only("native")
@pytest.mark.parametrize("path", FOR_THE_RIG, ids=lambda path: path.stem)
def test_a_bundled_scenario_passes_and_never_trips_in_either_direction(run, path):
    result = run(path)
    assert_passed(result)
    assert not result.warnings
    tables, samples = pidrig.load_scenario(path).to_dict(), result.dataframe()
    start, far = (
        samples.measurement[0],
        samples.setpoint[(samples.setpoint - samples.measurement[0]).abs().idxmax()],
    )
    third = tables["run"]["duration"]
    aims = (start + 0.3 * (far - start), far)
    tables["event"] = [{"at": third * n, "setpoint": float(aim)} for n, aim in enumerate(aims, 1)]
    tables["run"]["duration"] *= 3
    result = run(tables | {"expect": {}})
    assert_passed(result)
    assert not result.trips
