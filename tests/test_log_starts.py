"""Open-loop logs that start with the output on, leave the sign open, or measure an angle."""

import math
from pathlib import Path

import numpy as np
import pytest

from pidrig.errors import InputError
from pidrig.plants import Plant, PlantModel
from pidrig.tuning.identification import identify

CASES = Path(__file__).parent / "cases" / "logs"
OVEN = {"gain": 2.0, "tau": 40.0, "dead_time": 5.0, "ambient": 20.0, "noise": 0.05}


def rows(output, before, plant=OVEN):
    model, table = Plant(PlantModel(**plant)), []
    model.drive(0, before)
    for t in range(300):
        table.append((t, output(t), model.measure(1e4 + t)))
        model.drive(1e4 + t, output(t))
    return np.array(table)


@pytest.fixture
def log(tmp_path):
    def write(table):
        path = tmp_path / "log.csv"
        np.savetxt(path, table, "%.4f", ",", header="time,output,measurement", comments="")
        return path

    return write


def test_a_measured_drive_that_sags_is_a_step_from_off():
    found = identify(CASES / "measured_drive.csv")
    assert found.best.figures["gain"] == pytest.approx(2, rel=0.02)
    assert found.closed_loop is None
    assert "if it was off until then" in found.warnings[0]


@pytest.mark.parametrize("before", [0, 30])
def test_the_data_tells_a_switch_on_from_a_rest(log, before):
    found = identify(log(rows(lambda t: 30 - 20 * (t >= 150), before)))
    assert [found.best.plant.gain, found.best.plant.ambient] == pytest.approx([2, 20], rel=0.02)
    assert len(found.warnings) == (not before)


@pytest.mark.parametrize("before", [0, 30])
def test_a_step_in_the_second_row_leaves_the_start_to_the_user(log, before):
    path = log(rows(lambda t: 30 + 20 * (t >= 1), before, OVEN | {"noise": 0.5}))
    with pytest.raises(InputError, match="--output-before 30 or --output-before 0"):
        identify(path)
    assert identify(path, output_before=before).best.plant.gain == pytest.approx(2, rel=0.03)


def test_a_step_up_after_a_short_rest_takes_the_calmer_reading_and_says_so(log):
    found = identify(log(rows(lambda t: 30 + 20 * (t >= 3), 30, OVEN | {"noise": 0.5})))
    assert found.best.plant.gain == pytest.approx(2, rel=0.03)
    assert "--output-before 0" in found.warnings[0]


@pytest.mark.parametrize(("later", "at", "dead_time"), [(45, 9, 10), (45, 14, 9), (21, 12, 10)])
def test_a_switch_on_that_shows_as_the_output_steps_is_no_rest(log, later, at, dead_time):
    plant = OVEN | {"tau": 140.0, "dead_time": dead_time, "noise": 0.5}
    with pytest.raises(InputError, match="--output-before 30 or --output-before 0"):
        identify(log(rows(lambda t: later if t >= at else 30, 0, plant)))


@pytest.mark.parametrize("before", [0, 30])
def test_a_step_down_after_a_short_rest_leaves_the_sign_to_the_user(log, before):
    with pytest.raises(InputError, match="--output-before 30 or --output-before 0"):
        identify(log(rows(lambda t: 30 - 15 * (t >= 2), before, OVEN | {"noise": 0.5})))


def test_a_slight_but_sure_lead_settles_the_start(log):
    plant = OVEN | {"model": "sopdt", "tau2": 20.0, "noise": 0.1}
    found = identify(log(rows(lambda t: 30 - 12 * (t >= 30), 30, plant)))
    assert found.best.plant.gain == pytest.approx(2, rel=0.03)


def switched_off():
    """A heater that a controller held at 100, with the first output well below the mean."""
    outputs = [24, 24, 30, 40, 54, 54, 54, 0]
    plant = OVEN | {"model": "sopdt", "tau": 150.0, "tau2": 3.0, "dead_time": 2.0}
    return rows(lambda t: outputs[min(t, 7)], 40, plant)[:90]


def test_a_heater_that_is_switched_off_is_no_cooler_that_was_switched_on(log):
    found = identify(log(switched_off()))
    assert found.best.plant.gain == pytest.approx(2, rel=0.1)
    assert "fits best if it was 40 until" in found.warnings[0]


def test_an_output_that_swings_at_the_start_does_not_turn_the_sign(log):
    plant = OVEN | {"tau": 100.0, "dead_time": 20.0}
    table = rows(lambda t: 33.0 if t >= 15 else 46 - 16 * math.cos(0.45 * t - 0.6), 46, plant)
    with pytest.raises(InputError, match="The sign of the gain hangs on that"):
        identify(log(table))
    assert identify(log(table), output_before=46).best.plant.gain == pytest.approx(2, rel=0.05)


def test_a_measurement_at_its_setpoint_shows_that_the_output_was_on(tmp_path):
    table, path = switched_off(), tmp_path / "log.csv"
    table = np.column_stack([table, 100 * (table[:, 0] < 7)])
    np.savetxt(path, table, "%.4f", ",", header="time,output,temp,target", comments="")
    assert identify(path).best.plant.gain == pytest.approx(2, rel=0.1)


def test_a_sine_by_hand_is_no_closed_loop(log):
    plant = OVEN | {"model": "sopdt", "tau2": 30.0, "dead_time": 25.0, "noise": 0.2}
    found = identify(log(rows(lambda t: 40 * math.sin(max(t - 10, 0) / 25) ** 2, 0, plant)))
    assert found.closed_loop is None
    assert found.best.plant.gain == pytest.approx(2, rel=0.02)


def test_a_late_load_that_the_output_answers_is_no_switch_on(log):
    table = rows(lambda t: 30.0, 30)
    table[:, 2] += 8 * -np.expm1(-np.maximum(table[:, 0] - 100, 0) / 20)
    table[:, 1] -= (table[:, 0] > 104) * 1.0 + (table[:, 0] > 120)
    with pytest.raises(InputError):
        identify(log(table))


def test_a_response_that_a_wandering_measurement_could_fake_gives_no_sign(log):
    table = rows(lambda t: 30.0 * (t >= 100), 0, OVEN | {"gain": 0.02})
    table[:, 2] += np.sin(table[:, 0] / 17) - 2 * np.tanh((table[:, 0] - 130) / 60) / 2
    with pytest.raises(InputError, match="does not settle which way"):
        identify(log(table))


@pytest.mark.parametrize(
    ("turn", "low"), [(360, 0), (360, -180), (2 * math.pi, 0), (2 * math.pi, -math.pi)]
)
def test_an_angle_is_unwrapped(log, turn, low):
    motor = {"model": "integrating", "gain": -turn / 1000, "tau": 8.0, "noise": turn / 2000}
    table = rows(lambda t: 10.0 * (t >= 30), 0, motor)
    table[:, 2] = (table[:, 2] - low) % turn + low
    found = identify(log(table))
    assert found.best.plant.gain == pytest.approx(-turn / 1000, rel=0.01)
    assert "It was unwrapped" in found.warnings[0]


def test_the_recorded_heading_is_an_integrator():
    plant = identify(CASES / "wrapped_heading.csv").best.plant
    assert (plant.model, plant.gain) == ("integrating", pytest.approx(0.5, rel=0.01))


def test_a_sensor_that_drops_to_zero_is_no_angle(log):
    table = rows(lambda t: 150.0 * (t >= 30), 0)
    table[250, 2] = 0
    found = identify(log(table))
    assert found.to_dict()["glitch_lines"] == [252]
    assert "unwrapped" not in " ".join(found.warnings)
