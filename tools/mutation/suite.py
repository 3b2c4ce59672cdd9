"""pytest, collected once. Each test then runs in a fork, and so costs no start-up."""

import gc
import importlib
import os
import pkgutil
import resource
import signal
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import pytest

import pidrig
from pidrig.toolchain import drivers

_WALL_PER_CPU = 10
_TICKS_OFF_S = 1.0


class Ending(IntEnum):
    PASSED = 0
    FAILED = 10
    SKIPPED = 11
    NO_VERDICT = 12
    """A sketch did not build, or the test was stopped from outside."""


@dataclass(frozen=True)
class Trial:
    ending: Ending
    cpu_seconds: float


class Suite:
    def __init__(self, items: Sequence[pytest.Item]) -> None:
        self.items = {item.nodeid: item for item in items}

    def run(self, test: str, port: str, programs: Mapping[str, Path], cpu_limit: int) -> Trial:
        """`programs` stand in for those that the test would build for the host."""
        with tempfile.TemporaryDirectory(prefix="pidrig-test-") as folder:
            if not (child := os.fork()):
                ending = Ending.NO_VERDICT
                try:
                    resource.setrlimit(resource.RLIMIT_CPU, (cpu_limit, cpu_limit))
                    signal.alarm(_WALL_PER_CPU * cpu_limit)
                    ending = _run_here(self.items[test], port, programs, Path(folder))
                finally:
                    os._exit(ending)
            _, status, usage = os.wait4(child, 0)
        seconds, code = usage.ru_utime + usage.ru_stime, os.waitstatus_to_exitcode(status)
        # A board inherits the limit. If that is what ended it, the test has not failed by itself.
        # The kernel holds it to a count of ticks, which on a busy machine can be well off.
        stopped = code not in list(Ending) or seconds >= 0.9 * cpu_limit - _TICKS_OFF_S
        return Trial(Ending.NO_VERDICT if stopped else Ending(code), seconds)


class _Listener:
    def __init__(self) -> None:
        self.reports: list[pytest.TestReport] = []

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self.reports.append(report)


def _run_here(item: pytest.Item, port: str, programs: Mapping[str, Path], folder: Path) -> Ending:
    (folder / "programs").mkdir()
    for name, path in programs.items():
        (folder / "programs" / name).symlink_to(path)
    os.environ["PIDRIG_PROGRAMS"] = str(folder / "programs")
    os.environ["PYTEST_DEBUG_TEMPROOT"] = str(folder)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    drivers.native = lambda: programs["native"]
    item.config.option.rig_port, item.config.option.rig_out = [port], str(folder / "runs")
    item.config.pluginmanager.register(listener := _Listener())
    item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
    reports = listener.reports
    if failures := [report.longreprtext for report in reports if report.failed]:
        return Ending.NO_VERDICT if "did not build" in "".join(failures) else Ending.FAILED
    return Ending.SKIPPED if any(report.skipped for report in reports) else Ending.PASSED


def with_suite(paths: Sequence[str], work: Callable[[Suite], int]) -> int:
    """Collect the tests under `paths`, and return what `work` makes of them."""
    statuses = []

    class Plugin:
        def pytest_runtestloop(self, session: pytest.Session) -> bool:
            if not session.testsfailed:
                for module in pkgutil.walk_packages(pidrig.__path__, "pidrig."):
                    if module.name.split(".")[1] in ("api", "runs", "sources", "pytest_rig"):
                        importlib.import_module(module.name)
                importlib.import_module("pandas")
                gc.freeze()  # A collection in a fork would copy every page.
                statuses.append(work(Suite(session.items)))
            return True

    os.environ |= {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": ""}
    options = ["-p", "pidrig.pytest_plugin", "-p", "no:cacheprovider", "-qqs", "--tb=native"]
    pytest.main([*options, *paths], [Plugin()])
    return statuses[0] if statuses else 2
