"""The pytest plugin: the `rig` fixture, and each test_*.toml as a test.

pytest loads this for every project in the environment, so it imports pidrig's parts late.
"""

import os
import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

import pidrig
from pidrig.runs.unread import collecting

if TYPE_CHECKING:
    from pidrig import Result, Rig, Run, Scenario
    from pidrig.pytest_rig import PytestRig

_RUNS: "pytest.StashKey[list[Run]]" = pytest.StashKey()
_WATCHED: "pytest.StashKey[Result]" = pytest.StashKey()
_BOARDS = pytest.StashKey["_Boards"]()


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("pidrig")
    group.addoption(
        "--rig-port",
        action="append",
        help="sim (default), sim-mega, native, auto, a device or a URL. Repeat it for several "
        "boards, with pytest-xdist's -n",
    )
    group.addoption("--rig-firmware", help="your PlatformIO project, or its ELF or hex file")
    group.addoption("--rig-flash", action="store_true", help="upload to a real board first")
    group.addoption("--rig-out", help="where the run folders go")
    parser.addini("rig_firmware", "as --rig-firmware, relative to this file")
    parser.addini("rig_out", "as --rig-out, relative to this file", default="runs")


def _ports(config: pytest.Config) -> list[str]:
    return config.getoption("rig_port") or ["sim"]


def _is_virtual(port: str) -> bool:
    from pidrig.targets.ports import VIRTUAL_PORTS

    return port in VIRTUAL_PORTS


def rig_port_of(config: pytest.Config) -> str:
    """The port of this process: under pytest-xdist, each worker has its own."""
    ports = _ports(config)
    return (
        ports[int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % len(ports)]
        if hasattr(config, "workerinput")
        else ports[0]
    )


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers(config: pytest.Config) -> int | None:
    return len(_ports(config)) if config.getoption("rig_port") else None


def pytest_configure(config: pytest.Config) -> None:
    config.stash[_BOARDS] = _Boards(config)
    ports, workers = _ports(config), config.getoption("numprocesses", None) or 1
    if hasattr(config, "workerinput") or not config.getoption("rig_port"):
        return
    real = [port for port in ports if not _is_virtual(port)]
    if len(set(real)) < len(real):
        raise pytest.UsageError("--rig-port names one board twice. Name each once.")
    if workers < len(ports) or (real and workers > len(ports)):
        raise pytest.UsageError(
            f"{len(ports)} board(s) need as many workers. Use -n {len(ports)}, from pytest-xdist."
        )


def pytest_unconfigure(config: pytest.Config) -> None:
    if _BOARDS in config.stash:
        config.stash[_BOARDS].close()


class _Boards:
    """A virtual board is new for each test. A real one is opened once, as that costs a reset."""

    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._real: PytestRig | None = None
        self._hex_file: Path | None = None
        self._trouble: pidrig.RigError | None = None
        self._started = f"{datetime.now():%Y%m%d-%H%M%S}"

    def _path(self, name: str) -> Path | None:
        if given := self._config.getoption(name):
            return self._config.invocation_params.dir / str(given)
        written = self._config.getini(name)
        return self._config.rootpath / str(written) if written else None

    def _connect(self, port: str, probe: bool) -> "PytestRig":
        from pidrig.pytest_rig import PytestRig
        from pidrig.targets.opening import open_transport, program_name
        from pidrig.toolchain.firmware import hex_file_of

        firmware = self._path("rig_firmware")
        if _is_virtual(port):
            self._hex_file = self._hex_file or (firmware and hex_file_of(firmware))
            transport = open_transport(port, self._hex_file)
            transport.program = program_name(firmware) if firmware else None
            return PytestRig(transport, probe=probe)
        if not self._real:
            if self._config.getoption("rig_flash"):
                if firmware and not firmware.is_dir():
                    raise pidrig.InputError("--rig-flash uploads a project. Give its folder.")
                port = pidrig.flash(port, project=firmware)
            self._real = PytestRig(open_transport(port), probe=probe)
        return self._real

    def _folder(self, item: pytest.Item) -> Path:
        out = self._path("rig_out") or Path("runs")
        return out / self._started / re.sub(r"[^\w.]+", "-", item.nodeid).strip("-")[-120:]

    def watch(self, item: pytest.Item, scenario: "Scenario") -> "Result":
        """A watched sketch has a virtual board of its own, whatever the other tests run on."""
        firmware = None if scenario.sketch.path else self._path("rig_firmware")
        item.stash[_WATCHED] = pidrig.run(scenario, out=self._folder(item), firmware=firmware)
        return item.stash[_WATCHED]

    @contextmanager
    def rig_for(self, item: pytest.Item, probe: bool = False) -> Iterator["Rig"]:
        try:
            rig = None if self._trouble else self._connect(rig_port_of(self._config), probe)
        except pidrig.RigError as error:
            rig, self._trouble = None, error
        if not rig:
            pytest.fail(str(self._trouble), pytrace=False)
        runs = item.stash[_RUNS] = rig.begin_test(self._folder(item))
        try:
            yield rig
        finally:
            if rig is not self._real:
                rig.close()
            rig.end_test()
            # A trip that the test expected must not bar the next test. Any other trip does.
            results = [run.result for run in runs if run.result]
            tripped = [result.verdict == "pass" for result in results if result.trips]
            if rig is self._real and tripped and all(tripped):
                rig.clear()

    def close(self) -> None:
        if self._real:
            with suppress(pidrig.RigError):
                self._real.close()


@pytest.fixture(scope="session")
def rig_port(pytestconfig: pytest.Config) -> str:
    """The port behind `rig`."""
    return rig_port_of(pytestconfig)


@pytest.fixture
def rig(request: pytest.FixtureRequest) -> Iterator["Rig"]:
    """A connected board. Each run of the test gets a folder of its own."""
    with request.config.stash[_BOARDS].rig_for(request.node) as connected:
        yield connected


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, object, object]:
    """A test that passes without a look at a run that did not has most likely lost its check."""
    with collecting() as unread:
        outcome = yield
    for result in [result for result in unread.values() if result.verdict != "pass"]:
        text = (
            f"This test passed, but never looked at the verdict of its run '{result.name}', which "
            f"is {result.verdict}: {result.reasons[0]} Add .check(), or assert on .verdict."
        )
        item.warn(pytest.PytestWarning(text))
    return outcome


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    """Each verdict's figures go into the JUnit file, and its text below a failure."""
    report = yield
    results = [run.result for run in item.stash.get(_RUNS, []) if run.result]
    results += [item.stash[_WATCHED]] if _WATCHED in item.stash else []
    for number, result in enumerate(results if call.when == "call" else [], 1):
        names = ("verdict", "samples", "mismatches", "first_mismatch", "lost", "folder")
        figures = {name: getattr(result, name) for name in names} | asdict(result.timing)
        figures["findings"] = " ".join(finding.id for finding in result.findings) or None
        prefix = f"run{number}." if len(results) > 1 else ""
        item.user_properties += [(prefix + k, str(v)) for k, v in figures.items() if v is not None]
        if report.failed and str(result) not in str(call.excinfo and call.excinfo.value):
            report.sections.append((f"pidrig run {number}", str(result)))
    return report


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if not file_path.match("test_*.toml"):
        return None
    return _ScenarioFile.from_parent(parent, path=file_path)


class _ScenarioFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        yield _ScenarioItem.from_parent(self, name=self.path.stem)


class _ScenarioItem(pytest.Item):
    def runtest(self) -> None:
        scenario = pidrig.load_scenario(self.path)
        if scenario.run.mode == "watch":
            self.config.stash[_BOARDS].watch(self, scenario).check()
            return
        with self.config.stash[_BOARDS].rig_for(self, scenario.run.mode == "probe") as connected:
            connected.run(scenario).check()

    def repr_failure(self, excinfo: pytest.ExceptionInfo[BaseException], style: Any = None) -> Any:
        if isinstance(excinfo.value, AssertionError | pidrig.RigError | pytest.fail.Exception):
            return str(excinfo.value)
        return super().repr_failure(excinfo, style)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, self.name
