"""The loop keeps its period, and the board's figures for that are true."""

import re
from contextlib import nullcontext

import numpy as np
import pytest
from scenarios import ROOT, assert_passed, scenario
from witness import Witness

import pidrig
from pidrig.scenario.plan import make_plan
from pidrig.sources.job import Job, Origin
from pidrig.targets.opening import open_sim
from pidrig.targets.usb import ATMEGA16U2
from pidrig.toolchain.firmware import build_firmware, function_address


def under_commands(rig, folder, ts, mode="pins", pause=0.0001, seconds=3, **tables):
    """Changes are sent as fast as the board answers them, but for the pause."""
    with rig.start(scenario(mode, ts, duration=seconds, **tables), out=folder) as started:
        sent = 0
        while started.running:
            started.wait(pause)
            try:
                started.set(setpoint=300 + sent % 200, kp=1 + sent % 7 / 10)
            except pidrig.InputError:
                assert not started.running
            sent += 1
        assert sent > 30
        return started.finish()


def nearest_period(run, /, *arguments, **tables):
    with pytest.raises(pidrig.InputError, match="nearest that works") as refusal:
        run(scenario(*arguments, **tables))
    return float(re.search(r"is ts = ([\d.]*\d)", str(refusal.value))[1])


@pytest.mark.parametrize("ts", [0.01, 0.001])
def test_jitter_stays_within_10_us_while_commands_stream_in(rig, folders, ts):
    result = under_commands(rig, next(folders), ts)
    assert_passed(result, round(3 / ts))
    assert result.timing.jitter_pp_us <= 10
    assert result.timing.overruns == 0
    assert result.timing.period_mean_us == pytest.approx(ts * 1e6, abs=0.05)


@pytest.mark.only("sim")
@pytest.mark.parametrize("ts", [0.01, 0.001, 0.000253])
def test_the_boards_figures_agree_with_the_cycle_counter(board, rig, folders, ts):
    witness = Witness(board)
    board.probe(function_address(build_firmware(), "pidrig_controller_step"))
    quick = (
        {"pause": 0.02, "seconds": 1, "controller": {"arithmetic": "fixed"}} if ts < 0.001 else {}
    )
    result = under_commands(rig, next(folders), ts, **quick)
    samples = result.dataframe()
    del witness.conversions[len(samples) :]  # A short period has set the next one as the run ends.
    periods = witness.periods_us()
    assert np.ptp(periods) <= 10
    assert result.timing.jitter_pp_us == pytest.approx(np.ptp(periods), abs=2)
    assert np.abs(np.diff(samples.t) * 1e6 - periods).max() <= 2
    assert samples.t.iloc[-1] * 1e6 == pytest.approx(periods.sum(), abs=2)
    # The pin does not show which sample an output belongs to, if it comes after the next one.
    in_time = (samples.latency_us < ts * 1e6 - 10).to_numpy()[:-1]
    in_time = in_time & np.roll(in_time, 1)
    assert in_time.mean() > 0.9
    assert np.abs(samples.latency_us[:-1] - witness.outputs()[0])[in_time].max() <= 2
    assert np.abs(samples.compute_us - witness.computes_us).max() <= 2
    assert result.timing.compute_mean_us == pytest.approx(np.mean(witness.steps_us), abs=2)


@pytest.mark.only("sim")
def test_a_sketch_that_blocks_interrupts_shows_in_the_figures(folders):
    board = open_sim(build_firmware(ROOT / "arduino/PidRig/examples/BlockedInterrupts"))
    with pidrig.Rig(board) as rig:
        witness = Witness(board)
        limits = {"jitter_pp_us": 10, "overruns": 0}
        result = rig.run(scenario("pins", 0.001, duration=2, expect=limits), out=next(folders))
    periods = witness.periods_us()
    assert (result.verdict, result.mismatches, len(result.reasons)) == ("fail", 0, 2)
    assert result.timing.jitter_pp_us > 1500
    assert np.abs(np.diff(result.dataframe().t) * 1e6 - periods).max() <= 2
    assert result.timing.overruns == round(periods.sum() / 1000) - len(periods) > 20


def test_a_period_that_fits_no_timer_evenly_does_not_drift(run):
    result = run(scenario("pins", 0.001237, duration=2))
    assert_passed(result)
    times = result.dataframe().t
    assert np.abs(times - 0.001237 * np.arange(len(times))).max() <= 10e-6


def test_a_new_period_starts_at_its_sample(run):
    result = run(scenario("pins", 0.02, duration=1.2, events=[{"at": 1, "ts": 0.005}]))
    assert_passed(result, 50 + 40)
    periods = np.diff(result.dataframe().t)
    assert periods == pytest.approx([0.02] * 50 + [0.005] * 39, abs=10e-6)


@pytest.mark.parametrize(
    ("mode", "baud"), [("pins", 57600), ("pins", 115200), ("pins", 500000), ("realtime", 500000)]
)
def test_the_nearest_period_that_a_refusal_names_does_work(run, mode, baud):
    ts = nearest_period(run, mode, 0.0001, run={"baud": baud})
    hum = {"noise": 3 if baud == 500000 else 200, "ambient": 400}  # As on a pin that floats.
    result = run(scenario(mode, ts, duration=1, run={"baud": baud}, plant=hum))
    assert_passed(result)
    assert result.timing.overruns == 0
    assert nearest_period(run, mode, round(ts - 1e-6, 6), run={"baud": baud}) == ts


FIXED = {"arithmetic": "fixed"}
FILTERED = {"derivative_filter": 0.01, "setpoint_weight": 0.5}
SCALED = {"scale": 0.9, "offset": 3, "full_scale": 255.5}
EVERYTHING = {
    "controller": FILTERED
    | {"kf": 0.1, "rate_limit": 900, "anti_windup": "back-calculation", "ramp": 70}
    | {"external_reset": True, "no_jump": True, "settle_band": 1000},
    "pins": SCALED | {"feedback_pin": 1, "window": 0.1},
    "run": {"terms": True},
}


@pytest.mark.only("sim")
@pytest.mark.parametrize(
    ("mode", "tables"),
    [
        ("pins", {"controller": FIXED}),
        ("pins", {"controller": FIXED | FILTERED, "pins": SCALED}),
        ("pins", {}),
        ("pins", {"controller": FILTERED, "pins": SCALED}),
        ("pins", EVERYTHING),
        ("pins", EVERYTHING | {"controller": FILTERED | {"kf": 0.1}, "pins": SCALED}),
        ("realtime", {"controller": FIXED}),
        ("realtime", {}),
        ("realtime", EVERYTHING),
    ],
)
def test_the_shortest_period_holds_with_20_changes_a_second(board, rig, run, folders, mode, tables):
    tables = tables | {"plant": {"noise": 4}}
    if mode == "pins":  # No USB chip is quick enough for the shortest periods of realtime.
        board.plug(ATMEGA16U2)
    ts = nearest_period(
        run, mode, 0.0001, **{**tables, "controller": {**tables.get("controller", {}), "kd": 0}}
    )
    result = under_commands(rig, next(folders), ts, mode, pause=0.045, **tables)
    assert_passed(result)
    assert result.timing.overruns == 0
    assert result.timing.jitter_pp_us <= 10


@pytest.mark.only("sim", "sim-mega")
def test_the_top_rate_holds_while_a_new_period_waits_for_its_sample(run):
    """The last change leaves the samples out of step with the timer that triggers them."""
    periods_us = [200, 1001, 250, 200]
    events = [
        {"at": at, "ts": us / 1e6} for at, us in zip((0.4, 0.5, 0.6), periods_us[1:], strict=True)
    ]
    law = FIXED | {"kd": 0.002}
    result = run(
        scenario("pins", 0.0002, duration=1, events=events, controller=law, plant={"noise": 4})
    )
    assert_passed(result)
    assert result.warnings == []
    periods = np.diff(result.dataframe().t) * 1e6
    starts = np.flatnonzero(np.abs(np.diff(periods)) > 10) + 1
    stretches = np.split(periods, starts)
    assert len(stretches[0]) == 2000
    assert [one.mean() for one in stretches] == pytest.approx(periods_us, abs=0.05)
    assert result.timing.jitter_pp_us <= 8


@pytest.mark.only("sim")
def test_with_too_much_noise_for_short_rows_those_that_come_are_true(rig, folders):
    """The run's witness holds each row against the pins, and a contradiction would fail it."""
    plant = {"noise": 100, "ambient": 300}
    result = under_commands(rig, next(folders), 0.0002, seconds=1, controller=FIXED, plant=plant)
    assert (result.verdict, result.mismatches, result.timing.overruns) == ("incomplete", 0, 0)
    assert 10 < result.lost < 2500
    assert f"The board dropped {result.lost:,}:" in result.reasons[0]


@pytest.mark.soak
@pytest.mark.only("sim")
@pytest.mark.parametrize("ts", [0.0002, 0.000451])
def test_no_change_of_thousands_disturbs_the_period(rig, folders, ts):
    """Some faults take a coincidence of a few cycles."""
    result = under_commands(rig, next(folders), ts, seconds=120, controller=FIXED)
    assert (result.mismatches, result.timing.overruns) == (0, 0)
    assert result.timing.jitter_pp_us <= 10
    assert result.dataframe().t.iloc[-1] == pytest.approx(120, abs=0.1)


def test_a_period_between_two_microseconds_is_refused(run):
    assert nearest_period(run, "pins", 1 / 300) == 0.003333
    assert nearest_period(run, "lockstep", 0.0001) == 0.0002


@pytest.mark.parametrize("mode", ["lockstep", "realtime", "pins"])
def test_a_run_across_the_wraps_gives_the_same_samples(rig, port, folders, mode):
    """The sample counter wraps at sample 400, the clock after 0.56 s, and the count of changes and
    of requests after 256 of them."""
    events = [{"at": n * 0.008, "setpoint": 300 + n} for n in range(1, 300)]
    # Between the pins, a plant would feel the few cycles by which the carries move an output.
    plant = {"gain": 0, "ambient": 420, "noise": 50} if mode == "pins" else {}
    tables = scenario(mode, 0.004, duration=2.5, events=events, plant=plant)
    plan = make_plan(pidrig.load_scenario(tables))
    frames, virtual = [], port in ("sim", "native")
    for origin in (Origin(), Origin(n=2**32 - 400, clock=2**32 - 40 * 32768)):
        with pidrig.connect(port) if virtual else nullcontext(rig) as fresh:
            result = fresh._start(Job(plan, out=next(folders), origin=origin)).finish()
        assert_passed(result, 625)
        frames.append(result.dataframe())
        assert frames[-1].t.tolist() == pytest.approx(np.arange(625) * 0.004, abs=10e-6)
    if mode == "lockstep" or virtual:  # A real ADC and link never repeat.
        signals = ["n", "setpoint", "measurement", "output"]
        assert frames[0][signals].equals(frames[1][signals])


@pytest.mark.only("sim", "native")
def test_a_period_of_ten_minutes_holds_across_the_clocks_own_wrap(board, run):
    witness = Witness(board)
    result = run(scenario("pins", 600, duration=3000))
    assert_passed(result, 5)
    assert witness.periods_us() == pytest.approx([600e6] * 4, abs=2)
    assert result.dataframe().t.tolist() == pytest.approx([0, 600, 1200, 1800, 2400], abs=2e-6)
