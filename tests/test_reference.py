"""The reference, against stored vectors, an outside library and the law's own properties."""

import struct
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simple_pid
from hypothesis import given
from hypothesis import strategies as st

from pidrig.reference.arithmetic import FLOAT32, FLOAT64
from pidrig.reference.loop import Loop
from pidrig.reference.settings import Settings

VECTORS = Path(__file__).parent / "vectors"

signals = st.floats(-1e9, 1e9, width=32)
gains = st.just(0.0) | st.floats(1e-12, 1e9)
tunings = st.fixed_dictionaries(
    {"kp": gains, "ki": gains, "kd": gains, "ts": st.sampled_from([0.00025, 0.1, 600.0])}
)
inputs = st.lists(st.tuples(signals, signals), min_size=1, max_size=30)


def outputs(settings, pairs, real=FLOAT32):
    controller = Loop(Settings(**settings), real)
    return [float(controller.step(real(setpoint), real(y))) for setpoint, y in pairs]


@pytest.mark.parametrize(("real", "share"), [(FLOAT64, 1e-6), (FLOAT32, 1e-4)])
@pytest.mark.parametrize("name", sorted(path.stem for path in VECTORS.glob("*.toml")))
def test_the_reference_reproduces_the_vectors(name, real, share):
    settings = tomllib.loads((VECTORS / f"{name}.toml").read_text())["controller"]
    table = pd.read_csv(VECTORS / f"{name}.csv")
    got = outputs(settings, zip(table.setpoint, table.measurement, strict=True), real)
    assert got == pytest.approx(table.output.tolist(), abs=share * np.ptp(settings["output"]))


@pytest.mark.parametrize("seed", range(10))
def test_the_reference_agrees_with_simple_pid(seed):
    chance = np.random.default_rng(seed)
    kp, ki, kd = chance.uniform(0, [5, 5, 0.2]).tolist()
    sign = (1, -1)[seed % 2]
    direction = "direct" if sign > 0 else "reverse"
    settings = {"kp": kp, "ki": ki, "kd": kd, "ts": 0.05, "direction": direction}
    setpoints = np.repeat(chance.uniform(-30, 30, 10), 50)
    pairs = list(zip(setpoints, setpoints + chance.normal(0, 8, size=500), strict=True))
    oracle = simple_pid.PID(sign * kp, sign * ki, sign * kd, sample_time=None)
    oracle.output_limits = (-40, 90)
    expected = []
    for oracle.setpoint, measurement in pairs:
        expected.append(oracle(measurement, dt=0.05))
    assert len(set(expected)) > 50
    assert outputs({**settings, "output": [-40, 90]}, pairs, FLOAT64) == pytest.approx(expected)


def test_float32_rounds_after_every_operation():
    def rounded(value):
        return struct.unpack("f", struct.pack("f", value))[0]

    kp, ki_ts = rounded(1.7), rounded(rounded(0.73) * rounded(0.1))
    error = rounded(rounded(40.1) - rounded(7.3))
    expected = rounded(rounded(kp * error) + rounded(ki_ts * error))
    settings = {"kp": 1.7, "ki": 0.73, "ts": 0.1}
    assert outputs(settings, [(40.1, 7.3)]) == [expected]
    assert outputs(settings, [(40.1, 7.3)], FLOAT64) != [expected]


@given(tunings, inputs)
def test_no_allowed_input_overflows_or_leaves_the_limits(tuning, pairs):
    with np.errstate(over="raise", invalid="raise"):
        assert all(-7 <= u <= 300 for u in outputs({**tuning, "output": [-7, 300]}, pairs))


@given(tunings, inputs)
def test_reverse_action_is_direct_action_on_mirrored_signals(tuning, pairs):
    mirrored = [(-setpoint, -measurement) for setpoint, measurement in pairs]
    assert outputs({**tuning, "direction": "reverse"}, mirrored) == outputs(tuning, pairs)


@given(tunings, signals, st.integers(0, 255))
def test_going_automatic_without_an_error_keeps_the_output(tuning, measurement, output):
    settings = Settings(**tuning, manual=True, manual_output=output)
    controller = Loop(settings)
    controller.change(settings.changed({"manual": False}))
    assert controller.step(FLOAT32(measurement), FLOAT32(measurement)) == output


@given(st.integers(1, 300))
def test_however_long_it_saturates_the_integral_does_not_wind_up(samples):
    pairs = [(1000, 0)] * samples + [(-1, 0)]
    assert outputs({"kp": 1, "ki": 1, "ts": 1}, pairs)[-2:] == [255, 253]
