"""The runaway guard of PidRig::RelayTest, compiled for the host."""

import subprocess

import pytest
from time_limit import time_limited

TIMED_OUT, STOPPED, RUNAWAY = 3, 4, 5
SAFE = 7


@pytest.mark.parametrize(
    ("time", "start", "slope", "rise", "status", "samples"),
    [
        pytest.param(3, -400, 1, 2, TIMED_OUT, 201, id="rising to the setpoint"),
        pytest.param(3, 400, -1, 2, TIMED_OUT, 201, id="falling to it"),
        pytest.param(3, -400, 0.5, 2, RUNAWAY, 31, id="too slowly"),
        pytest.param(3, 400, 1, 2, RUNAWAY, 31, id="away from it"),
        pytest.param(3, 0, 0, 0, RUNAWAY, 31, id="frozen at 0, with no rise or noise band"),
        pytest.param(0.01, 400, 0, 2, RUNAWAY, 11, id="ten periods at least"),
        pytest.param(0, 400, 0, 2, TIMED_OUT, 201, id="off"),
        pytest.param(-1, 400, 0, 2, STOPPED, 1, id="refused"),
    ],
)
def test_it_ends_early_and_safely_unless_the_measurement_follows(
    host_program, time, start, slope, rise, status, samples
):
    command = time_limited([host_program("relay_test"), time, start, slope, rise], cpu_seconds=1)
    said = subprocess.check_output(command, text=True)
    assert [*map(float, said.split())] == [status, SAFE, samples]
