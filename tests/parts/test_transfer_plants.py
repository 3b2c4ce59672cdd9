"""The virtual board's plant and the host's, each against python-control."""

import control
import numpy as np
import pytest

from pidrig.plants import Plant, PlantModel

STEP = 0.0005
LOADS = {0.01: 3.0, 0.11: -1.0, 0.2: 0.5}
TIMES = np.arange(800) * STEP
EIGHT_LAGS = np.poly(-40.0 * np.arange(1, 9)).tolist()


def transfer(numerator, denominator, **keys):
    table = {"model": "transfer", "numerator": numerator, "denominator": denominator}
    return table | keys, numerator, denominator


PLANTS = {
    "underdamped": transfer([2500], [1, 10, 2500]),
    "zero": transfer([-0.05, 1], [0.001, 0.07, 1], gain=-2),
    "double integrator": transfer([100], [1, 0, 0]),
    "stiff": transfer([1], [1e-9, 0.1 + 1e-8, 1]),
    "dead time": transfer([0, 4], [0, 0.05, 1], dead_time=0.0335, ambient=20),
    "unstable": transfer([10], [1, -10]),
    "eighth order": transfer(EIGHT_LAGS[-1:], EIGHT_LAGS),
    "fopdt": ({"model": "fopdt", "gain": 2, "tau": 0.1, "dead_time": 0.02}, [1], [0.1, 1]),
    "sopdt": ({"model": "sopdt", "gain": 2, "tau": 0.1, "tau2": 0.1}, [1], [0.01, 0.2, 1]),
    "integrating": ({"model": "integrating", "gain": 2, "tau": 0.1}, [1], [0.1, 1, 0]),
}
each_plant = pytest.mark.parametrize(
    ("table", "numerator", "denominator"), PLANTS.values(), ids=PLANTS
)


def expected(table, numerator, denominator):
    """As a sum of step responses."""
    step = control.step_response(control.tf(numerator, denominator), TIMES).outputs
    total, before = np.zeros(len(TIMES)), 0
    for at, level in LOADS.items():
        first = round((at + table.get("dead_time", 0)) / STEP)
        total[first:] += (level - before) * step[:-first]
        before = level
    return table.get("ambient", 0) + table.get("gain", 1) * total


@each_plant
def test_the_boards_plant_follows_its_transfer_function(bench, table, numerator, denominator):
    script = {at: {"load": level} for at, level in LOADS.items()}
    got = bench([], script, plant=table, until=0.4).plant[: len(TIMES)]
    assert got.t.tolist() == pytest.approx(TIMES, abs=2e-6)
    # A record comes up to an instruction late.
    assert got.actual.tolist() == pytest.approx(
        expected(table, numerator, denominator), rel=1e-5, abs=1e-4
    )


@each_plant
def test_the_hosts_plant_follows_its_transfer_function(table, numerator, denominator):
    plant = Plant(PlantModel(**table))
    for at, level in LOADS.items():
        plant.drive(at, level)
    got = [plant.measure(time) for time in TIMES]
    assert got == pytest.approx(expected(table, numerator, denominator), abs=1e-6)


def test_a_lead_passes_a_step_on_at_once(bench):
    table, _, _ = transfer([0.3, 1], [0.1, 1])
    times = np.array([0.0005, 0.05, 0.2])
    closed_form = pytest.approx(1 + 2 * np.exp(-times / 0.1), rel=1e-4)
    on_host = Plant(PlantModel(**table), [(0, 1.0)])
    assert [on_host.measure(time) for time in times] == closed_form
    got = bench([], {0: {"load": 1}}, plant=table, until=0.21).plant
    assert np.interp(times, got.t, got.actual) == closed_form


def test_drive_and_load_add_up_behind_the_dead_time(bench):
    table, _, _ = transfer([1], [1], gain=2, dead_time=0.05)
    script = {0.01: "pwm 3 100", 0.03: {"load": -30}}
    got = bench([{"type": "pwm", "pin": 3}], script, plant=table, until=0.1).plant
    assert np.interp([0.058, 0.07, 0.09], got.t, got.actual) == pytest.approx([0, 200, 140])


def test_a_plant_that_runs_away_stays_finite(bench):
    table, _, _ = transfer([1], [1, -1e5])
    assert 1e6 < Plant(PlantModel(**table), [(0, 1.0)]).measure(100) < np.inf
    assert 1e6 < bench([], {0: {"load": 1}}, plant=table).plant.actual.iloc[-1] < np.inf


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"numerator": [1]}, "needs a numerator and a denominator"),
        ({"numerator": [0], "denominator": [1, 1]}, "needs a numerator and a denominator"),
        ({"numerator": [1], "denominator": []}, "such as [1] and [10, 1]"),
        ({"numerator": [1, 0], "denominator": [0, 1]}, "higher power than the denominator"),
        ({"numerator": [1], "denominator": [1, 1], "tau": 2}, "Put the lag in its denominator"),
        ({"numerator": [1], "denominator": [1e-60, 1]}, "first coefficient is too small"),
        ({"numerator": [1], "denominator": [1] * 10}, "the limit is 9"),
        ({"numerator": [1], "denominator": "s + 1"}, "denominator"),
        ({"numerator": [float("nan")], "denominator": [1, 1]}, "numerator"),
        ({"model": "fopdt", "numerator": [1], "gain": 1, "tau": 1}, 'need model = "transfer"'),
    ],
)
def test_a_bad_transfer_table_is_refused_with_its_cure(refusal, keys, words):
    assert words in refusal(plant={"model": "transfer", **keys})
