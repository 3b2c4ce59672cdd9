"""Timing and response figures, on signals whose answers are known."""

import math

import numpy as np
import pytest

from pidrig.analysis.response import ResponseMeter
from pidrig.analysis.samples import Samples
from pidrig.analysis.timing import ClockComparison, TimingMeter


def samples(t, **columns):
    t = np.asarray(t, float)
    blank = {name: np.zeros(len(t)) for name in Samples.__annotations__}
    given = {name: np.broadcast_to(value, len(t)) for name, value in columns.items()}
    return Samples(**{**blank, "n": np.arange(len(t)), "t": t, "more": {}, **given})


def response(t, measurement, setpoint, chunk):
    meter, whole = ResponseMeter(), samples(t, measurement=measurement, setpoint=setpoint)
    for start in range(0, len(t), chunk):
        meter.add(whole[start : start + chunk], t[1], setpoint)
    return meter.result()


@pytest.mark.parametrize("chunk", [7, 10**6])
@pytest.mark.parametrize("size", [10, -10])
def test_a_first_order_response_has_its_textbook_figures(chunk, size):
    t = np.arange(0, 30, 0.002)
    got = response(t, 5 + size * (1 - np.exp(-t / 2)), 5 + size, chunk)
    assert got.overshoot_pct == 0
    assert got.rise_time == pytest.approx(2 * math.log(9), abs=0.003)
    assert got.settling_time == pytest.approx(2 * math.log(50), abs=0.003)
    assert got.iae == pytest.approx(10 * 2, rel=0.001)


def test_a_damped_oscillation_has_its_textbook_overshoot():
    t, damping = np.arange(0, 30, 0.01), 0.3
    root = math.sqrt(1 - damping**2)
    y = 1 - np.exp(-damping * t) * np.sin(root * t + math.acos(damping)) / root
    expected = 100 * math.exp(-math.pi * damping / root)
    assert response(t, y, 1, 100).overshoot_pct == pytest.approx(expected, abs=0.01)


def test_a_response_that_stalls_has_no_rise_or_settling_time():
    t = np.arange(0, 10, 0.1)
    got = response(t, 0.8 * (1 - np.exp(-t)), 1, 10)
    assert (got.rise_time, got.settling_time) == (None, None)


def test_one_late_sample_and_one_skipped_period_show_in_the_figures():
    microseconds, skipped = np.arange(201) * 1000.0, np.zeros(201, int)
    microseconds[50] += 4
    microseconds[100:] += 1000
    skipped[100] = 1
    meter, whole = TimingMeter(timed=True), samples(microseconds / 1e6, skipped=skipped)
    meter.add(whole[:50], 1000)
    meter.add(whole[50:], 1000)
    got = meter.result(None)
    assert (got.period_min_us, got.period_mean_us, got.period_max_us) == (996, 1005, 2000)
    assert (got.jitter_p50_us, got.jitter_p99_us, got.jitter_p999_us) == (0, 4, 1000)
    assert (got.jitter_pp_us, got.drift_us, got.overruns) == (1004, 0, 1)


def test_a_long_period_shows_as_drift_and_a_gap_is_not_jitter():
    meter, whole = TimingMeter(timed=True), samples(np.arange(100) * 1010e-6)
    meter.add(whole[:40], 1000)
    meter.add(whole[60:], 1000)
    got = meter.result(None)
    assert (got.jitter_pp_us, got.drift_us) == (0, 10 * (39 + 39))


def test_a_fast_resonator_is_measured_through_a_slow_and_uneven_link():
    clocks, chance = ClockComparison(), np.random.default_rng(0)
    for true_time in np.arange(0, 30, 0.01):
        clocks.add(true_time * 1.002, 77 + true_time + chance.uniform(0.001, 0.017))
    assert clocks.error_ppm() == pytest.approx(2000, abs=20)
