"""Time-proportioned output, measured at the pin."""

import numpy as np
import pytest
from scenarios import assert_passed, scenario
from witness import Witness

import pidrig
from pidrig.scenario.plan import make_plan
from pidrig.sources.job import Job, Origin


def relay(output, duration, events=(), **pins):
    run = {"manual": True, "manual_output": output}
    return scenario(
        "pins",
        0.5,
        duration,
        events,
        controller={"output": [0, 5000]},
        run=run,
        pins={"window": 5, **pins},
    )


def pulses(witness, on):
    """The starts and the lengths of the times for which the pin was at this level."""
    times, levels = map(
        np.array, zip(*(w for w in witness.writes if w[1] is not None), strict=True)
    )
    assert set(levels) <= {0, 1}
    edges = times[np.diff((levels == on).astype(int), prepend=0) != 0]
    return edges[::2], edges[1::2] - edges[::2]


@pytest.mark.parametrize("clock", [0, 2**32 - 310 * 32768], ids=["", "wrap in a pulse"])
@pytest.mark.parametrize("active_low", [False, True])
def test_100_in_a_window_of_5000_is_on_for_2_percent(board, rig, folders, active_low, clock):
    witness = Witness(board)
    plan = make_plan(pidrig.load_scenario(relay(100, 20, active_low=active_low)))
    clock -= 5 * 32768 * bool(clock)  # The wrap comes 5.06 s after the first sample.
    assert_passed(rig._start(Job(plan, out=next(folders), origin=Origin(clock=clock))).finish())
    starts, lengths = pulses(witness, on=not active_low)
    assert np.diff(starts) == pytest.approx([5] * 3, abs=0.0011)
    assert lengths / 5 == pytest.approx([0.02] * 4, abs=0.0011 / 5)
    assert board.duties[9] == active_low


def test_a_second_run_starts_a_window_at_its_first_sample_too(board, run):
    assert_passed(run(relay(1000, 1.5)))
    witness = Witness(board)
    assert_passed(run(relay(1000, 3)))
    assert pulses(witness, on=1)[1] == pytest.approx([1], abs=0.0011)


@pytest.mark.parametrize("output", [200, 4800])
def test_no_pulse_or_gap_is_shorter_than_the_minimum_and_the_mean_is_kept(board, run, output):
    witness = Witness(board)
    assert_passed(run(relay(output, 100, min_switch=0.5)))
    starts, lengths = pulses(witness, on=1)
    assert min(lengths[:-1].min(), (np.diff(starts) - lengths[:-1]).min()) >= 0.499
    assert lengths.sum() == pytest.approx(100 * output / 5000, abs=1)


def test_an_output_of_0_ends_a_pulse_without_waiting_for_the_window(board, run):
    witness = Witness(board)
    assert_passed(run(relay(4000, 4, [{"at": 1, "manual_output": 0}])))
    assert pulses(witness, on=1)[1] == pytest.approx([1], abs=0.003)
