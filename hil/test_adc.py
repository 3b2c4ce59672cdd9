"""Each sample comes from its own pin, at the time that the board reports."""

import numpy as np
import pytest
from scenarios import ROOT, assert_passed, scenario
from witness import Witness

import pidrig
from pidrig.targets.opening import open_sim
from pidrig.toolchain.firmware import build_firmware

pytestmark = pytest.mark.only("sim")
LEVEL, OTHER = 420, 900


def steady(ts, **tables):
    plant = {"gain": 0, "ambient": LEVEL, "noise": 0}
    return scenario("pins", ts, duration=400 * ts, plant=plant, **tables)


def assert_true_samples(result, witness):
    assert_passed(result)
    samples = result.dataframe()
    assert set(samples.measurement) == {LEVEL}
    holds_us = np.array(witness.conversions[: len(samples)]) * 1e6
    assert np.ptp(holds_us - samples.t * 1e6) <= 1
    assert result.timing.jitter_pp_us == pytest.approx(np.ptp(np.diff(holds_us)), abs=1)


@pytest.mark.parametrize("ts", [0.0005, 0.001, 0.001237, 0.002048, 0.01])
def test_a_second_analog_pin_never_stands_in_for_a_sample(board, rig, run, ts):
    witness, values = Witness(board), []
    board.analog[1] = OTHER
    rig.pins.get_pin("a:1:i").register_callback(values.append)
    result = run(steady(ts))
    assert_true_samples(result, witness)
    assert result.timing.jitter_pp_us <= 1
    assert len(values) > 3
    assert values == pytest.approx([OTHER / 1023] * len(values), abs=1e-4)


@pytest.mark.parametrize("ts", [0.001, 0.001237, 0.01])
def test_the_feedback_pin_and_the_measurement_never_change_places(board, run, ts):
    witness = Witness(board)
    manual = {"manual": True, "manual_output": 51}
    result = run(steady(ts, pins={"feedback_pin": 1}, run=manual))
    assert_true_samples(result, witness)
    assert result.timing.jitter_pp_us <= 1
    assert result.dataframe().feedback[8:].tolist() == pytest.approx([51] * 392, abs=1)


def test_a_sketchs_own_conversion_delays_a_sample_and_the_figures_say_so(folders):
    board = open_sim(build_firmware(ROOT / "hil/sketches/UsesAdc"))
    board.analog[1] = OTHER
    with pidrig.Rig(board) as rig:
        witness = Witness(board)
        result = rig.run(steady(0.002), out=next(folders))
    assert_true_samples(result, witness)
    assert result.timing.jitter_pp_us > 50
