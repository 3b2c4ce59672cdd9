"""PidRigCompat.h from its defaults, with results worked out by hand from PID_v1's rules."""

import pytest

NOT_DUE = -1


@pytest.mark.parametrize(
    ("calls", "outputs"),
    [
        pytest.param("mode 1 compute 0 9 0", [0], id="no gains"),
        pytest.param(
            "tunings 1 0 0 1 mode 1 compute 0 999 0 compute 100 -9 0", [255, 0], id="limits"
        ),
        pytest.param(
            "tunings 1 0 0 1 mode 1 compute 0 5 0 compute 99 5 0 compute 1 6 0",
            [5, NOT_DUE, 6],
            id="period",
        ),
        pytest.param("tunings 1 0 0 1 period 1 mode 1 compute 0 5 0 compute 1 6 0", [5, 6], id="1"),
        pytest.param(
            "tunings 1 0 0 1 tunings 2 -0.5 0 1 tunings 3 0 -0.5 1 tunings -0.5 0 0 1 mode 1 "
            "compute 0 5 0",
            [5],
            id="a negative gain",
        ),
        pytest.param(
            "tunings 1 0 0 1 direction 1 mode 1 compute 0 5 0", [5], id="a direction set in manual"
        ),
        pytest.param(
            "tunings 1 0 0 1 mode 1 direction 0 compute 0 5 0", [5], id="the same direction"
        ),
        pytest.param(
            "tunings 1 0 0 1 mode 1 compute 0 50 0 limits 0 9 limits 0 99 mode 0 mode 1 "
            "compute 100 0 0",
            [50, 9],
            id="limits hold the output in automatic",
        ),
        pytest.param(
            "tunings 1 0 0 1 mode 1 compute 0 50 0 mode 0 limits 0 9 limits -9 99 mode 1 "
            "compute 100 0 0 compute 100 -99 0",
            [50, 50, -9],
            id="and not in manual",
        ),
    ],
)
def test_it_follows_pid_v1(script, calls, outputs):
    assert script("compat", calls) == outputs
