"""A plant that levels off is told from a sensor that froze, on step responses in closed form."""

import numpy as np
import pytest

from pidrig.tuning.levelling import came_to_rest, froze

SENSORS = {"exact": (0, 0), "counts": (0, 1), "quiet": (0.2, 1), "noisy": (2, 1), "fine": (1, 0)}
SHAPES = {"one lag": lambda t: 1 - np.exp(-t), "two lags": lambda t: 1 - (1 + t) * np.exp(-t)}
pytestmark = [
    pytest.mark.parametrize("sensor", SENSORS),
    pytest.mark.parametrize("shape", SHAPES),
    pytest.mark.parametrize("per_tau", [5, 50, 1000]),
]


def response(sensor, shape, per_tau):
    """A dead time of two lags, and then 30 more."""
    noise, quantum = SENSORS[sensor]
    t = np.maximum(0, np.arange(32 * per_tau) / per_tau - 2)
    y = 100 + 300.3 * SHAPES[shape](t) + np.random.default_rng(1).normal(0, noise, len(t))
    return (np.round(y) if quantum else y).astype(np.float32).astype(float)


def test_a_sound_plant_comes_to_rest(sensor, shape, per_tau):
    y = response(sensor, shape, per_tau)
    assert (froze(y), came_to_rest(y), came_to_rest(-y)) == (False, True, False)


def test_a_reading_that_stops_on_its_way_froze(sensor, shape, per_tau):
    for lags in (0, 0.2, 0.6, 1, 2):
        y, at = response(sensor, shape, per_tau), round((2 + lags) * per_tau)
        y[at:] = y[at]
        assert (froze(y), came_to_rest(y)) == (True, False), lags


def test_a_plant_that_is_still_rising_or_falls_back_has_not_come_to_rest(sensor, shape, per_tau):
    y = response(sensor, shape, per_tau)
    assert not came_to_rest(y[2 * per_tau : 3 * per_tau])
    assert not came_to_rest(y - 0.5 * np.append(np.zeros(16 * per_tau), y[: 16 * per_tau] - 100))
