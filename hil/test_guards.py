"""Each guard acts within its stated time, at the output pin."""

import pytest
from scenarios import ROOT, assert_passed, scenario
from witness import Witness

import pidrig
from pidrig.targets.opening import open_sim
from pidrig.toolchain.firmware import build_firmware

TS, FAULT_AT = 0.01, 1.0
# From a sample to its output, at the most.
LATENCY = 0.0005
PLANT = {"ambient": 100, "noise": 0.3}
WAYS = {
    "automatic": {},
    "fixed": {"controller": {"arithmetic": "fixed"}},
    "manual": {"run": {"manual": True, "manual_output": 240}},
    "profile": {"profile": [{"setpoint": 900, "ramp": 600}]},
    "relay test": {"autotune": {"bias": 200, "step": 50}, "events": [{"at": 0, "autotune": True}]},
}


def guarded(way, trip, guards, fault=None, mode="pins", duration=4):
    tables = {"run": {}, "events": [], **WAYS[way]}
    tables["events"] = [
        *tables["events"],
        *([{"at": FAULT_AT - TS / 2, "fault": fault}] if fault else []),
    ]
    tables["run"] = {"setpoint": 950, **tables["run"]}
    return scenario(
        mode,
        TS,
        duration,
        plant=PLANT,
        guards=guards,
        expect={"trip": trip} if trip else {},
        **tables,
    )


def safe_from(witness, duty=0):
    """Seconds from the first sample until the pin went to this duty for good."""
    last_other = max(
        i for i, (_, level) in enumerate(witness.writes) if level != pytest.approx(duty, abs=0.003)
    )
    assert max(level for _, level in witness.writes[: last_other + 1][-3:]) > 0.3
    return witness.writes[last_other + 1][0] - witness.conversions[0]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("fault", ["open", "shorted"])
def test_a_sensor_out_of_range_trips_on_its_fourth_sample(board, run, way, fault):
    witness = Witness(board)
    result = run(guarded(way, "sensor", {"sensor": [10, 1010]}, fault))
    assert_passed(result)
    assert [(trip.guard, trip.n) for trip in result.trips] == [("sensor", 103)]
    assert -1e-9 < safe_from(witness) - (FAULT_AT + 3 * TS) < LATENCY


@pytest.mark.parametrize("way", WAYS)
def test_the_limit_trips_on_the_first_sample_past_it(board, run, way):
    witness = Witness(board)
    result = run(guarded(way, "limit", {"max_measurement": 500, "safe_output": 51}))
    assert_passed(result)
    samples = result.dataframe()
    first_past = samples[samples.measurement > 500].iloc[0]
    assert result.trips[0].n == first_past.n
    assert -1e-9 < safe_from(witness, duty=0.2) - first_past.t < LATENCY


@pytest.mark.parametrize("way", ["automatic", "fixed", "profile", "relay test"])
@pytest.mark.parametrize("fault", ["frozen", "dead"])
def test_driving_hard_without_a_response_trips_within_the_runaway_time(board, run, way, fault):
    witness = Witness(board)
    result = run(guarded(way, "runaway", {"runaway_time": 0.5, "runaway_rise": 3}, fault))
    assert_passed(result)
    assert 0.4 < safe_from(witness) - FAULT_AT < 0.5 + 0.05 + 2 * TS  # With the dead time.


@pytest.mark.parametrize("ambient", [100, -1000])
def test_a_frozen_sensor_trips_though_the_rise_is_too_small_for_float32(run, ambient):
    guards = {"runaway_time": 0.5, "runaway_rise": 1e-6}
    tables = guarded("automatic", "runaway", guards, "frozen", mode="lockstep")
    tables["plant"] |= {"ambient": ambient, "noise": 0}
    result = run(tables)
    assert_passed(result)
    assert result.trips[0].t - FAULT_AT == pytest.approx(0.5, abs=2 * TS)


@pytest.mark.only("sim", "native")
def test_noise_as_large_as_the_rise_does_not_keep_a_dead_heater_on(run):
    """Each run has five runaway times. A goal set from one noisy reading lasts that in many."""
    for seed in range(12):
        guards = {"runaway_time": 2, "runaway_rise": 2}
        tables = guarded("automatic", "runaway", guards, mode="lockstep", duration=10)
        tables["plant"] |= {"gain": 0, "noise": 2, "quantum": 1, "seed": seed}
        result = run(tables)
        assert_passed(result)
        assert result.trips[0].t < 3 * 2


@pytest.mark.parametrize("way", ["manual", "relay test"])
def test_a_dead_heater_trips_where_no_setpoint_is_pursued_too(board, run, way):
    witness = Witness(board)
    tables = guarded(way, "runaway", {"runaway_time": 0.5, "runaway_rise": 3})
    tables["plant"]["gain"] = 0
    assert_passed(run(tables))
    assert -1e-9 < safe_from(witness) - 0.5 < LATENCY


def test_full_output_in_manual_may_level_off(run):
    result = run(guarded("manual", None, {"runaway_time": 0.5}, mode="lockstep", duration=10))
    assert_passed(result, 1000)


def test_a_stuck_actuator_trips_the_limit(run):
    tables = guarded("automatic", "limit", {"max_measurement": 600}, mode="lockstep")
    tables["run"]["setpoint"] = 500
    tables["event"] = [{"at": 0.1, "fault": "stuck"}]
    assert_passed(run(tables))


@pytest.mark.parametrize("way", WAYS)
def test_nan_trips_at_once(run, way):
    result = run(guarded(way, "invalid", {}, "nan", mode="lockstep"))
    assert_passed(result)
    assert (result.trips[0].n, result.dataframe().output[100]) == (100, 0)


def test_a_spike_is_ridden_out_with_the_output_held(run):
    result = run(guarded("automatic", None, {"sensor": [10, 1010]}, "spiking", mode="lockstep"))
    assert_passed(result, 400)
    samples = result.dataframe()
    spikes = samples.measurement == 1023
    assert spikes.sum() > 5
    assert (samples.output.diff()[spikes] == 0).all()


@pytest.mark.parametrize("guards", [{"max_measurement": 50}, {"sensor": [0, 50]}])
def test_starting_above_the_limit_is_refused_and_never_drives(board, run, guards):
    witness = Witness(board)
    result = run(guarded("manual", None, guards))
    assert (result.verdict, result.mismatches) == ("fail", 0)
    assert "refused to start" in result.reasons[0]
    assert {duty for _, duty in witness.writes} <= {None, 0}


def test_a_trip_latches_until_it_is_cleared(run):
    tables = guarded("automatic", "sensor", {"sensor": [10, 1010]}, "open", mode="lockstep")
    tables["event"] += [{"at": 1.5, "fault": "none"}, {"at": 2, "manual": True, "manual_output": 9}]
    tables["event"] += [{"at": 3, "clear": True, "manual": False}]
    result = run(tables)
    assert_passed(result, 400)
    samples = result.dataframe()
    assert set(samples.output[103:300]) == {0}
    assert (samples.trip[299], samples.trip[300], samples.output[300]) == (1, 0, 255)


def test_a_trip_on_the_pins_bars_the_next_run_until_it_is_cleared(board, rig, run):
    run(guarded("manual", "limit", {"max_measurement": 300}))
    with pytest.raises(pidrig.BoardError, match=r"passed its limit.*clear"):
        run(scenario("pins"))
    assert board.duties[9] == 0
    rig.clear()
    assert_passed(run(scenario("pins")))


def test_a_trip_cuts_a_relays_pulse_short_despite_its_minimum(board, run):
    witness = Witness(board)
    tables = guarded("manual", "sensor", {"sensor": [10, 1010]}, "open")
    tables["pins"] = {"window": 20, "min_switch": 5}
    assert_passed(run(tables))
    assert -1e-9 < safe_from(witness) - (FAULT_AT + 3 * TS) < 0.002


def test_a_run_without_a_host_goes_on_in_silence(board, rig):
    rig.start(guarded("manual", None, {"host": False}, duration=60))
    until = board.now() + 6
    while board.now() < until:
        board.read(0.5)
    assert board.duties[9] == pytest.approx(240 / 255, abs=0.004)


@pytest.mark.only("sim")
def test_a_reset_event_lets_go_of_the_pin_and_gives_incomplete(board, run):
    result = run(guarded("manual", None, {}, "reset"))
    assert (result.verdict, result.reasons) == (
        "incomplete",
        ["The run ended early. The board reset."],
    )
    assert board.duties[9] is None


@pytest.mark.only("sim")
@pytest.mark.parametrize("interrupts", [0, 1])
def test_the_watchdog_lets_go_of_the_pin_2_s_after_the_sketch_hangs(folders, interrupts):
    board = open_sim(build_firmware(ROOT / "hil/sketches/Hangs"))
    with (
        pidrig.Rig(board) as rig,
        rig.start(guarded("manual", None, {}, duration=60), out=next(folders)) as started,
    ):
        witness = Witness(board)
        started.wait(1)
        hung_at = board.now()
        board.set_input(2 + interrupts, True)
        started.wait(0.1)
        board.set_input(2 + interrupts, False)  # Or it would hang again after its reset.
        result = started.finish()
    released_at, duty = witness.writes[-1]
    assert (duty, released_at - hung_at) == (None, pytest.approx(2.05, abs=0.03))
    assert result.verdict == "incomplete"
    assert "watchdog" in result.reasons[0]
    assert (result.folder / "board.log").read_text().count("alive\n") > 3
