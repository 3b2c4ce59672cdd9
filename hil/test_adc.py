"""Each sample comes from its own pin, at the reported time, against the chosen reference."""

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


# REFS1 and REFS0, from the datasheet.
AREF, AVCC, BANDGAP = 0b00, 0b01, 0b11


@pytest.fixture
def references(folders):
    """Does things to a fresh board, and gives each setting that the reference has had meanwhile."""
    firmware = build_firmware(ROOT / "hil/sketches/ShowsReference")

    def after(*steps, own_sensor=False):
        board = open_sim(firmware)
        board.set_input(4, own_sensor)
        seen = []
        with pidrig.Rig(board) as rig:
            levels = dict(board.duties)
            board.witness = witness = Witness(board)
            witness.on_drive = lambda _, pin, duty: pin in (2, 3) and seen.append((pin, duty))
            for step in steps:
                step(rig) if callable(step) else assert_passed(rig.run(step, out=next(folders)))
        settings = [2 * levels[3] + levels[2]]
        for pin, duty in seen:
            levels[pin] = duty or 0  # A reset lets them float.
            settings.append(2 * levels[3] + levels[2])
        return settings

    return after


def short(mode="pins", **pins):
    return scenario(mode, duration=0.05, pins=pins)


def read_a1(rig):
    rig.pins.get_pin("a:1:i").enable_reporting()
    rig.wait(0.05)


def test_only_a_run_on_the_pins_or_a_read_selects_a_reference(references):
    assert references(short("lockstep"), short("realtime")) == [AREF]
    assert references(short()) == references(read_a1) == [AREF, AVCC]
    assert references(short(adc_reference="internal"))[-1] == BANDGAP


def test_a_voltage_on_aref_is_never_shorted(references):
    external = short(adc_reference="external", feedback_pin=2)
    assert references(external, short("lockstep"), read_a1, short("realtime")) == [AREF]


def test_a_sketchs_own_sensor_has_the_reference_left_alone(references):
    assert references(short(), own_sensor=True) == [AREF]
    assert references(short(adc_reference="supply"), own_sensor=True) == [AREF, AVCC]


def test_a_saved_reference_is_selected_at_boot(references):
    def restart(rig):
        rig.save(short(adc_reference="internal"), autostart=True)
        rig._connection.transport.press_reset()
        rig._connection.transport.read(0.5)
        rig._connection.transport.read(0.5)

    assert references(restart)[-1] == BANDGAP
