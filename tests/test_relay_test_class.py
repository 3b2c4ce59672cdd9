"""The runaway guard of PidRig::RelayTest, compiled for the host."""

import subprocess
from pathlib import Path

import pytest

from pidrig.toolchain.building import LIBRARY

TIMED_OUT, STOPPED, RUNAWAY = 3, 4, 5
SAFE = 7


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    folder = tmp_path_factory.mktemp("relay")
    names = ("guards", "numbers", "relay_test", "stopwatch", "tuning")
    sources = [LIBRARY / f"pidrig/control/{name}.c" for name in names]
    subprocess.run(["cc", "-c", *sources], cwd=folder, check=True)
    main = Path(__file__).parent / "relay_test/main.cpp"
    command = ["c++", "-Wall", "-Wextra", "-Werror", "-I", LIBRARY, main, *folder.glob("*.o")]
    subprocess.run([*command, "-o", folder / "relay"], check=True)
    return folder / "relay"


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
    program, time, start, slope, rise, status, samples
):
    said = subprocess.check_output([program, *map(str, (time, start, slope, rise))], text=True)
    assert [*map(float, said.split())] == [status, SAFE, samples]
