"""RelayTest on scripted measurements around a setpoint of 0."""

import math

import pytest

RUNNING, DONE, UNSTEADY, TIMED_OUT, STOPPED, RUNAWAY = range(6)
USUAL = "ts 0.5 bias 100 step 40 noise_band 1"


def cycle(highest=10, lowest=-10, samples=8):
    return [2, highest] + [0] * (samples - 4) + [lowest, -2]


def updates(measurements):
    return " ".join(f"update 0 {value}" for value in measurements)


def status_after(script, cycles, settings=""):
    measurements = [value for one in cycles for value in one] + [2]
    return script("relays", f"{USUAL} {settings} start {updates(measurements)} status")[-1]


def test_three_cycles_give_the_ultimate_gain_and_the_classic_rules(script):
    cycles = [*cycle(10, -10, 8), *cycle(10.5, -10, 9), *cycle(10, -10.25, 10), 2]
    shown = "show kp show ki show kd show ts"
    said = script(
        "relays", f"{USUAL} start {updates(cycles)} status results pi {shown} pid {shown}"
    )
    amplitude, period = 60.75 / 6, 4.5
    ku = 4 * 40 / (math.pi * amplitude)
    pi = [0.4 * ku, 0.48 * ku / period, 0, 0.5]
    pid = [0.6 * ku, 1.2 * ku / period, 0.075 * ku * period, 0.5]
    assert said[-12:] == pytest.approx([DONE, amplitude, period, ku, *pi, *pid], rel=1e-6)


def test_there_are_no_results_before_it_is_done(script):
    calls = f"{USUAL} start {updates(cycle() * 2)} results pid show kp show ki show kd"
    assert script("relays", calls)[-6:] == [0] * 6


@pytest.mark.parametrize("odd_one", range(3))
@pytest.mark.parametrize(
    ("other", "status"),
    [
        (cycle(highest=10.9), DONE),
        (cycle(highest=11.2), RUNNING),
        (cycle(lowest=-10.9), DONE),
        (cycle(lowest=-11.2), RUNNING),
        (cycle(samples=10), DONE),
        (cycle(samples=11), RUNNING),
    ],
)
def test_peaks_must_agree_within_5_percent_and_lengths_within_a_quarter(
    script, other, status, odd_one
):
    assert status_after(script, [other if n == odd_one else cycle() for n in range(3)]) == status


@pytest.mark.parametrize(("first", "status"), [(cycle(11), DONE), (cycle(10, -11), DONE)])
def test_peaks_that_differ_by_just_5_percent_agree(script, first, status):
    assert status_after(script, [first, cycle(), cycle()]) == status


@pytest.mark.parametrize(("count", "status"), [(9, RUNNING), (10, UNSTEADY)])
def test_ten_cycles_that_never_agree_are_unsteady(script, count, status):
    assert status_after(script, [cycle(10 + 5 * n) for n in range(count)]) == status


@pytest.mark.parametrize(("lookback", "status"), [(3.7, DONE), (3.8, RUNNING)])
def test_a_rise_within_the_lookback_is_part_of_the_last(script, lookback, status):
    assert status_after(script, [cycle()] * 3, f"lookback {lookback}") == status


@pytest.mark.parametrize(("reverse", "push", "rest"), [(0, 140, 60), (1, 60, 140)])
def test_it_switches_only_beyond_the_noise_band(script, reverse, push, rest):
    said = script("relays", f"{USUAL} reverse {reverse} start {updates([0, 1, 1.1, -1, -1.1])}")
    assert said == [1, push, push, rest, rest, push]


@pytest.mark.parametrize("call", ["abort", "update nan 0", "update 0 nan", "update 0 2e9"])
@pytest.mark.parametrize(("start", "safe"), [("start", 0), ("start_with 7", 7)])
def test_once_it_is_stopped_the_output_is_the_safe_one(script, call, start, safe):
    said = script("relays", f"{USUAL} {start} update 0 0 {call} status update 0 0 status")
    assert said == [1, 140, *[safe] * (call != "abort"), STOPPED, safe, STOPPED]


def test_it_is_stopped_until_it_starts_and_by_a_start_that_is_refused(script):
    calls = f"status update 0 0 {USUAL} start step 0 start_with 7 status update 0 0"
    assert script("relays", calls) == [STOPPED, 0, 1, 0, STOPPED, 7]


def test_an_outcome_outlasts_later_measurements(script):
    calls = f"{USUAL} timeout 1 start until_end 0 0 9 update 0 nan {updates(cycle() * 4)} status"
    assert script("relays", calls) == [1, 3, *[0] * 33, TIMED_OUT]


@pytest.mark.parametrize(
    ("taken", "refused"),
    [
        ("step 0.5", "step 0"),
        ("bias 40", "bias 39"),
        ("bias 215", "bias 216"),
        ("noise_band 0", "noise_band -0.5"),
        ("lookback 0", "lookback -0.5"),
        ("lookback 7199.5", "lookback 7200"),
        ("timeout 1e9", "timeout 1.1e9"),
        ("runaway_time 0", "runaway_time -0.5"),
        ("runaway_rise 0", "runaway_rise -0.5"),
        ("kp 0", "kp -1"),
    ],
)
def test_settings_are_taken_up_to_their_bounds(script, taken, refused):
    assert script("relays", f"{USUAL} {taken} start {refused} start") == [1, 0]


@pytest.mark.parametrize(
    ("settings", "samples", "status"),
    [
        ("", 1201, RUNAWAY),
        ("runaway_time 4.5", 11, RUNAWAY),
        ("runaway_time 5.2", 11, RUNAWAY),
        ("runaway_time 5.3", 12, RUNAWAY),
        ("runaway_time 1", 11, RUNAWAY),
        ("runaway_time 0", 14401, TIMED_OUT),
        ("runaway_time 0 timeout 10.2", 21, TIMED_OUT),
        ("runaway_time 0 timeout 10.3", 22, TIMED_OUT),
        ("runaway_time 5 timeout 5", 11, TIMED_OUT),
        ("runaway_time 2147483648 timeout 50", 101, TIMED_OUT),
        ("runaway_time 2e9 timeout 50", 101, TIMED_OUT),
    ],
)
def test_a_frozen_measurement_ends_it_after_the_earlier_time(script, settings, samples, status):
    calls = f"{USUAL} {settings} start until_end 0 -9 20000 status update 0 -9"
    assert script("relays", calls) == [1, samples, status, 0]


@pytest.mark.parametrize(
    ("settings", "rise", "responds"),
    [
        ("", 1, True),
        ("", 0.99, False),
        ("runaway_rise 3", 3, True),
        ("runaway_rise 3", 2.99, False),
        ("noise_band 0", 1e-6, True),
        ("noise_band 0", 0.99e-6, False),
        ("runaway_rise 1.5e-6", 1.4e-6, False),
    ],
)
def test_a_response_restarts_the_time(script, settings, rise, responds):
    calls = f"{USUAL} runaway_time 5 {settings} start until_end 50 0 6 until_end 50 {rise} 99"
    assert script("relays", calls) == [1, 6, 11 if responds else 5]


def test_a_switch_and_a_new_start_each_restart_the_time(script):
    calls = f"{USUAL} runaway_time 5 start until_end 50 20 6 until_end 0 20 99"
    assert script("relays", f"{calls} start until_end 50 -90 99") == [1, 6, 11, 1, 11]
