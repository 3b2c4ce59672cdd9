"""Closed loops that need more than two lags and plain loads."""

import control
import numpy as np
import pytest

from closed_loop_logs import closed_loop
from pidrig.tuning.identification import identify
from pidrig.tuning.law_changes import law_changes
from pidrig.tuning.modes import in_series, modes_of, step_response
from pidrig.tuning.poles import gain_of
from pidrig.tuning.setpoint_moves import follows

S, T = control.tf("s"), np.arange(400.0)


def gain_ratio(seed, folder):
    log = closed_loop(seed)
    log.write(folder / "log.csv")
    return gain_of(identify(folder / "log.csv").best.plant) / log.gain


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(40150, id="many lags under a thermostat"),
        pytest.param(40184, id="a load that comes gradually"),
        pytest.param(40214, id="a smooth drift"),
        pytest.param(40244, id="a first fit with far too much dead time"),
        pytest.param(40037, id="a hidden step that only the integral answers"),
        pytest.param(40268, id="a load that comes with one of two steps"),
    ],
)
def test_the_gain_is_found(seed, tmp_path):
    assert gain_ratio(seed, tmp_path) == pytest.approx(1, abs=0.15)


def test_a_loop_that_ends_at_its_setpoint_works_though_a_load_threw_its_response():
    log = closed_loop(40391).columns
    assert follows(log["output"], log["measurement"], log["setpoint"])


@pytest.mark.parametrize("added", [7.0, 40.0])
def test_lags_in_series_respond_as_their_product(added):
    modes = in_series(modes_of("five lags", (np.log(40), np.log(10)), len(T)), added)
    plant = 1 / ((40 * S + 1) * (10 * S + 1) ** 4 * (added * S + 1))
    expected = control.step_response(plant, T).outputs
    assert step_response(modes, T) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(("step", "rows"), [(0.0, []), (1.0, [100])])
def test_a_setpoint_step_changes_the_law_and_a_load_does_not(step, rows):
    chance, u, y, level, integral = np.random.default_rng(1), [], [], 0.0, 0.0
    for t in T:
        y.append(level + chance.normal(0, 0.01))
        integral += 0.08 * (step * (t >= 100) - y[-1])
        u.append(round(integral - 2 * y[-1], 3))
        level += (u[-1] + 2 * (t >= 250) - level) / 20
    assert law_changes(np.array(u), np.array(y)) == pytest.approx(rows, abs=2)
