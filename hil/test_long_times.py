"""Times of more than 16.384 ms, after which the board's timers have all come round."""

import numpy as np
import pytest
from scenarios import ROOT, assert_passed, scenario
from witness import Witness

import pidrig
from pidrig.targets.opening import open_sim
from pidrig.toolchain.firmware import build_firmware, function_address

pytestmark = pytest.mark.only("sim")
STEP_US, LAP_US = 64, 16384


@pytest.fixture
def run_slow(folders):
    firmware = build_firmware(ROOT / "hil/sketches/Slow", environment="sketch")

    def run(parameters, mode="pins", ts=0.2, samples=4, **tables):
        board = open_sim(firmware)
        with pidrig.Rig(board) as rig:
            witness = Witness(board)
            if "block_ms" not in parameters:
                board.probe(function_address(firmware, "pidrig_controller_step"))
            tables = scenario(mode, ts, samples * ts, **tables)
            tables["controller"] = {"ts": ts, "kp": 0.5, "parameters": parameters}
            return rig.run(tables, out=next(folders)), witness

    return run


@pytest.mark.parametrize(
    "parameters",
    [
        {"step_ms": 15},
        {"step_ms": 17},
        {"step_ms": 150},
        {"sensor_ms": 25},
        {"sensor_ms": 40, "step_ms": 33},
    ],
    ids=str,
)
def test_a_slow_step_or_sensor_is_reported_with_its_true_time(run_slow, parameters):
    result, witness = run_slow(parameters, expect={"latency_max_us": 2000})
    assert (result.verdict, result.mismatches, len(result.reasons)) == ("fail", 0, 1)
    samples = result.dataframe()
    assert np.abs(samples.compute_us - witness.computes_us).max() <= STEP_US + 2
    assert np.abs(samples.latency_us[:-1] - witness.outputs()[0]).max() <= 2 * STEP_US


def test_skipping_the_periods_that_it_missed_does_not_count_as_its_time(run_slow):
    result, witness = run_slow({"step_ms": 40}, ts=0.001)
    assert result.timing.overruns > 100
    assert np.abs(result.dataframe().latency_us[:-1] - witness.outputs()[0]).max() <= 2 * STEP_US


def test_a_slow_step_in_lockstep_is_reported_with_its_true_time(run_slow):
    result, witness = run_slow({"step_ms": 20}, "lockstep")
    assert_passed(result)
    assert np.abs(result.dataframe().compute_us - witness.computes_us).max() <= STEP_US + 2


def test_interrupts_that_are_off_for_less_than_a_lap_leave_the_clock_exact(run_slow):
    result, witness = run_slow({"block_ms": 14}, samples=15)
    assert_passed(result)
    assert not result.warnings
    assert np.abs(np.diff(result.dataframe().t) * 1e6 - witness.periods_us()).max() <= 2


@pytest.mark.parametrize("block_ms", [18, 40])
def test_after_longer_the_run_warns_and_meets_no_limit_on_its_timing(run_slow, block_ms):
    result, _ = run_slow(
        {"block_ms": block_ms}, "realtime", samples=8, expect={"jitter_pp_us": 1e6}
    )
    assert (result.verdict, result.mismatches) == ("incomplete", 0)
    assert "clock lost count" in result.reasons[0]
    assert "multiples of 16.384 ms" in result.warnings[0]


def test_a_lap_that_is_known_to_be_lost_is_counted(run_slow):
    result, witness = run_slow({"block_ms": 18}, samples=15)
    lost_laps = (witness.periods_us() - np.diff(result.dataframe().t) * 1e6) / LAP_US
    assert lost_laps == pytest.approx(lost_laps.round(), abs=0.001)
    assert 0 <= lost_laps.round().sum() <= 8  # of some 25. One in eight cannot be seen.
    assert result.verdict == "fail"
    assert "16,384 us later than the board says" in result.reasons[0]
