"""Analog sensors and thermistors, against the ADC's formula: counts = 1024 V / Vref."""

import math

import numpy as np
import pytest

EXTERNAL, DEFAULT, MEGA_1V1, INTERNAL = range(4)
LM35 = {"type": "analog", "pin": "A0", "volts_per_unit": 0.01}
NTC = {"type": "thermistor", "pin": "A0", "r25": 10_000, "beta": 3950, "resistor": 4700}
READ = f"adc 0 {DEFAULT}"


def counts(volts, reference=5):
    return pytest.approx(1024 * volts / reference, abs=1)


@pytest.mark.parametrize(
    ("board", "pin", "choice", "reference"),
    [
        ("uno", "A0", DEFAULT, 5),
        ("uno", 5, INTERNAL, 1.1),
        ("uno", 15, EXTERNAL, 3.3),
        ("nano", "A6", DEFAULT, 5),
        ("nano", "A7", INTERNAL, 1.1),
        ("mega", "A15", INTERNAL, 2.56),
        ("mega", "A8", MEGA_1V1, 1.1),
        ("mega", "A7", EXTERNAL, 3.3),
    ],
)
def test_a_voltage_is_converted_against_the_chosen_reference(bench, board, pin, choice, reference):
    tmp36 = LM35 | {"pin": pin, "offset_volts": 0.5}
    script = {0.01: f"adc {str(pin).removeprefix('A')} {choice}"}
    run = bench([tmp36], script, ambient=40, board=board, sketch={"aref_volts": 3.3})
    assert run.numbers == [counts(0.9, reference)]


def test_a_voltage_beyond_the_range_reads_as_its_end(bench):
    script = {0.01: f"adc 0 {INTERNAL}", 0.02: {"load": -200}, 0.03: READ}
    assert bench([LM35], script, ambient=150).numbers == [1023, 0]


def test_a_sensor_with_a_value_ignores_the_plant_and_its_faults(bench):
    knob = {"type": "analog", "pin": "A1", "volts_per_unit": -0.5, "offset_volts": 5, "value": 4}
    both = f"{READ}; adc 1 {DEFAULT}"
    script = {0.01: both, 0.02: {"fault": "shorted"}, 0.03: both}
    assert bench([LM35, knob], script, ambient=100).numbers == [counts(1), counts(3), 0, counts(3)]


def ntc_share(celsius):
    ohms = 10_000 * math.exp(3950 * (1 / (celsius + 273.15) - 1 / 298.15))
    return ohms / (ohms + 4700)


@pytest.mark.parametrize(
    ("keys", "volts"),
    [
        ({}, lambda share: 5 * share),
        ({"to": "supply"}, lambda share: 5 * (1 - share)),
        ({"supply_volts": 3.3}, lambda share: 3.3 * share),
    ],
)
def test_a_thermistor_follows_the_beta_equation(bench, keys, volts):
    script = {0.01: READ, 0.02: {"load": 25}, 0.03: READ, 0.04: {"load": 100}, 0.05: READ}
    expected = [counts(volts(ntc_share(celsius))) for celsius in (0, 25, 100)]
    assert bench([NTC | keys], script).numbers == expected


@pytest.mark.parametrize(
    ("part", "broken", "shorted", "at_25", "at_75"),
    [
        (LM35, 1023, 0, 0.25, 0.75),
        (NTC, 1023, 0, 5 * ntc_share(25), 5 * ntc_share(75)),
        (NTC | {"to": "supply"}, 0, 1023, 5 - 5 * ntc_share(25), 5 - 5 * ntc_share(75)),
    ],
)
def test_a_failed_sensor_reads_a_rail_or_its_last_value(bench, part, broken, shorted, at_25, at_75):
    steps = [{}, {"fault": "frozen", "load": 50}]
    steps += [{"fault": fault} for fault in ("open", "missing", "nan", "shorted", "none")]
    script = {0.01 * n: {**step, "serial": f"{READ};"} for n, step in enumerate(steps, 1)}
    expected = [counts(at_25), counts(at_25), broken, broken, broken, shorted, counts(at_75)]
    assert bench([part], script, ambient=25).numbers == expected


@pytest.mark.parametrize("part", [LM35, NTC])
def test_one_reading_in_twenty_of_a_spiking_sensor_is_open(bench, part):
    script = {0: {"fault": "spiking"}, 0.01: f"{READ} 1000"}
    readings = bench([part], script, ambient=25, until=0.4).numbers
    assert (len(readings), len(set(readings))) == (1000, 2)
    assert 30 <= readings.count(1023) <= 70


def test_noise_has_its_size_and_follows_its_seed(bench):
    def readings(seed):
        part = LM35 | {"volts_per_unit": 5 / 1024}
        plant = {"noise": 20, "seed": seed}
        return bench([part], {0.01: f"{READ} 600"}, ambient=500, plant=plant, until=0.25).numbers

    first = readings(1)
    assert len(first) == 600
    assert np.mean(first) == pytest.approx(500, abs=3)
    assert np.std(first) == pytest.approx(20, rel=0.1)
    assert first == readings(1) != readings(2)


def test_a_reading_is_the_nearest_quantum(bench):
    assert bench([LM35], {0.01: READ}, ambient=180, plant={"quantum": 50}).numbers == [counts(2)]
