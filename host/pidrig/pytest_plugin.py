"""The pytest plugin: the `rig` fixture, and each test_*.toml as a test.

pytest loads this for every project in the environment, so it imports pidrig's parts late.
"""

from collections.abc import Generator, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

import pidrig
from pidrig.pytest_arguments import joined
from pidrig.pytest_boards import AUDITED, RUNS, WATCHED, Boards, is_virtual, ports_of, rig_port_of
from pidrig.runs.unread import collecting

if TYPE_CHECKING:
    from pidrig import Rig

_BOARDS = pytest.StashKey[Boards]()
_MENDED = pytest.StashKey[list[str]]()


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("pidrig")
    group.addoption(
        "--rig-port",
        action="append",
        help="sim (default), sim-mega, sim-16u2, sim-ftdi, native, cortex-m4, auto, a device or a "
        "URL. Repeat it for several boards, with pytest-xdist's -n",
    )
    group.addoption("--rig-firmware", help="your PlatformIO project, or its ELF or hex file")
    group.addoption("--rig-flash", action="store_true", help="upload to a real board first")
    group.addoption("--rig-audit", action="store_true", help="also audit each test_*.toml")
    group.addoption("--rig-out", help="where the run folders go")
    parser.addini("rig_firmware", "as --rig-firmware, relative to this file")
    parser.addini("rig_out", "as --rig-out, relative to this file", default="runs")


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_load_initial_conftests(
    early_config: pytest.Config, args: list[str]
) -> Generator[None, object, object]:
    """If this pytest has the wrong settings, it is to do nothing but start another."""
    called = early_config.invocation_params
    if (mended := joined(called.args, called.dir)) != list(called.args):
        early_config.stash[_MENDED], args[:] = mended, []
        early_config.known_args_namespace.noconftest = True
        early_config.known_args_namespace.capture = "no"
    return (yield)


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config: pytest.Config) -> int | None:
    if _MENDED not in config.stash:
        return None
    return pytest.main(config.stash[_MENDED], config.invocation_params.plugins)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers(config: pytest.Config) -> int | None:
    return len(ports_of(config)) if config.getoption("rig_port") else None


def pytest_configure(config: pytest.Config) -> None:
    config.stash[_BOARDS] = Boards(config)
    ports, workers = ports_of(config), config.getoption("numprocesses", None) or 1
    if hasattr(config, "workerinput") or not config.getoption("rig_port"):
        return
    real = [port for port in ports if not is_virtual(port)]
    if len(set(real)) < len(real):
        raise pytest.UsageError("--rig-port names one board twice. Name each once.")
    if workers < len(ports) or (real and workers > len(ports)):
        raise pytest.UsageError(
            f"{len(ports)} board(s) need as many workers. Use -n {len(ports)}, from pytest-xdist."
        )


def pytest_unconfigure(config: pytest.Config) -> None:
    if _BOARDS in config.stash:
        config.stash[_BOARDS].close()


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
    results = [run.result for run in item.stash.get(RUNS, []) if run.result]
    results += [item.stash[WATCHED]] if WATCHED in item.stash else []
    for number, result in enumerate(results if call.when == "call" else [], 1):
        names = ("verdict", "samples", "mismatches", "first_mismatch", "lost", "folder")
        figures = {name: getattr(result, name) for name in names} | asdict(result.timing)
        figures["findings"] = " ".join(finding.id for finding in result.findings) or None
        prefix = f"run{number}." if len(results) > 1 else ""
        item.user_properties += [(prefix + k, str(v)) for k, v in figures.items() if v is not None]
        if report.failed and str(result) not in str(call.excinfo and call.excinfo.value):
            report.sections.append((f"pidrig run {number}", str(result)))
    if call.when == "call" and (audit := item.stash.get(AUDITED, None)):
        found = " ".join(dict.fromkeys(finding.id for finding in audit.findings))
        item.user_properties += [("verdict", audit.verdict), ("folder", str(audit.folder))]
        item.user_properties += [("findings", found)] * bool(found)
        item.user_properties += [(f"check.{one.name}", one.status) for one in audit.checks]
    return report


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if not file_path.match("test_*.toml"):
        return None
    return _ScenarioFile.from_parent(parent, path=file_path)


class _ScenarioFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        yield _ScenarioItem.from_parent(self, name=self.path.stem)
        if self._is_audited():
            yield _AuditItem.from_parent(self, name="audit")

    def _is_audited(self) -> bool:
        try:
            scenario = pidrig.load_scenario(self.path)
        except pidrig.RigError:  # The file's own test says what is wrong with it.
            return False
        asked = self.config.getoption("rig_audit") and not scenario.why_no_audit
        return bool(scenario.audit or asked)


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


class _AuditItem(_ScenarioItem):
    def runtest(self) -> None:
        audit = self.config.stash[_BOARDS].audit(self, pidrig.load_scenario(self.path)).check()
        for one in [one for one in audit.checks if one.status == "warned"]:
            texts = (finding.text for finding in one.findings)
            self.warn(pytest.PytestWarning(f"{one.name}: {' '.join(texts)}"))
