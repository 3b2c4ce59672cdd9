"""The fixtures of the HIL suite. A test that takes `rig` or `run` is the same on every target."""

import os
from itertools import count
from pathlib import Path

import pytest

import pidrig
from pidrig.targets.opening import open_transport

VIRTUAL = ("sim", "native")


def pytest_addoption(parser):
    group = parser.getgroup("pidrig")
    group.addoption("--rig-port", default="sim", help="sim, native, auto, a device or a URL")
    group.addoption("--rig-rc", action="store_true", help="the board has the RC network wired")
    group.addoption("--rig-soak", action="store_true", help="include the long runs")


def pytest_configure(config):
    config.addinivalue_line("markers", "rc: needs the RC network between pin 9 and A0")
    config.addinivalue_line("markers", "soak: a long run")
    config.addinivalue_line("markers", "only(*ports): needs one of these virtual boards")


def pytest_runtest_setup(item):
    option = item.config.getoption
    port = option("--rig-port", "sim")
    if item.get_closest_marker("rc") and port not in VIRTUAL and not option("--rig-rc", False):
        pytest.skip("needs the RC network: wire it, and add --rig-rc")
    if item.get_closest_marker("soak") and not option("--rig-soak", False):
        pytest.skip("a long run: add --rig-soak")
    if (only := item.get_closest_marker("only")) and port not in only.args:
        pytest.skip(f"needs --rig-port {' or '.join(only.args)}")


@pytest.fixture(scope="session")
def port(pytestconfig):
    return pytestconfig.getoption("--rig-port", "sim")


@pytest.fixture(scope="session")
def real_rig(port):
    """One connection for the whole suite, as each costs a reset of the board."""
    try:
        rig = pidrig.connect(port)
    except pidrig.RigError as error:
        pytest.exit(str(error), error.exit_status)
    with rig:
        yield rig


@pytest.fixture
def board(port):
    """The virtual board behind `rig`, to watch its pins or disturb its link."""
    if port not in VIRTUAL:
        pytest.skip("needs a virtual board")
    transport = open_transport(port)
    yield transport
    transport.close()


@pytest.fixture
def rig(request, port):
    if port in VIRTUAL:
        return pidrig.Rig(request.getfixturevalue("board"))
    return request.getfixturevalue("real_rig")


@pytest.fixture
def folders(tmp_path):
    return (tmp_path / f"run-{number}" for number in count(1))


@pytest.fixture
def run(rig, folders):
    return lambda scenario, **options: rig.run(scenario, out=next(folders), **options)


@pytest.fixture
def replay(run, tmp_path):
    """Run a controller on the given measurements. Returns the outputs, once they are verified."""

    def outputs(scenario, measurements):
        log = tmp_path / "measurements.csv"
        log.write_text("".join(f"{value!r}\n" for value in map(float, measurements)))
        result = run(scenario, replay=pidrig.Replay(log, 1))
        assert result.verdict == "pass", result.reasons
        return result.dataframe().output.tolist()

    return outputs


@pytest.fixture
def real_logs():
    folder = os.environ.get("PIDRIG_REAL_LOGS")
    if not folder:
        pytest.skip("PIDRIG_REAL_LOGS does not name a folder of measured logs")
    return Path(folder)
