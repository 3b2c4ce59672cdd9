"""The plants, against closed forms and scipy."""

import math

import numpy as np
import pytest
from scipy import signal

from pidrig.plants import Plant, PlantModel


def plant(**model):
    return Plant(PlantModel(**model))


@pytest.mark.parametrize(
    ("model", "denominator"),
    [
        ({"tau": 2.0}, [2, 1]),
        ({"model": "sopdt", "tau": 2.0, "tau2": 0.3}, [0.6, 2.3, 1]),
        ({"model": "sopdt", "tau": 0.001, "tau2": 3.0}, [0.003, 3.001, 1]),
        ({"model": "sopdt", "tau": 2.0, "tau2": 2.0}, [4, 4, 1]),
        ({"model": "integrating"}, [1, 0]),
        ({"model": "integrating", "tau": 0.7}, [0.7, 1, 0]),
    ],
)
def test_a_plant_follows_its_transfer_function(model, denominator):
    outputs = np.random.default_rng(1).uniform(-5, 5, 100)
    times = np.arange(100) * 0.1
    delayed = np.concatenate([[0, 0, 0], outputs[:-3]])
    expected = signal.lsim(([-1.5], denominator), delayed, times, interp=False)[1] + 20
    simulated, got = plant(gain=-1.5, dead_time=0.3, ambient=20, **model), []
    for time, output in zip(times, outputs, strict=True):
        got.append(simulated.measure(time))
        simulated.drive(time, output)
    assert got == pytest.approx(expected, abs=1e-9)


def test_dead_time_and_load_steps_need_not_fall_on_a_sample():
    simulated = Plant(PlantModel(gain=2, tau=1, dead_time=0.25), [(0.4, -1.0)])
    simulated.drive(0, 3)
    assert simulated.measure(0.25) == 0
    assert simulated.measure(1) == pytest.approx(
        6 * (1 - math.exp(-0.75)) - 2 * (1 - math.exp(-0.35))
    )


def test_noise_has_its_size_and_follows_its_seed():
    def readings(seed):
        simulated = plant(gain=1, tau=1, noise=0.5, seed=seed)
        return [simulated.measure(time) for time in range(4000)]

    assert np.std(readings(1)) == pytest.approx(0.5, rel=0.05)
    assert readings(1) == readings(1) != readings(2)


def test_a_reading_is_the_nearest_quantum():
    assert plant(gain=1, tau=1, ambient=20.04, quantum=0.0625).measure(0) == 20.0625
