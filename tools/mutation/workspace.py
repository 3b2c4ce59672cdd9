"""A copy of the checkout to plant faults in, and processes that share the work there."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock

from mutation.builds import Builder
from mutation.plan import Plan
from mutation.recordings import Recording, key_of, recording_of
from mutation.suite import Suite

_ROOT = Path(__file__).resolve().parents[2]
_FOLDERS = ("arduino", "hil", "host", "tests", "tools", "virtual")
_FILES = ("conftest.py", "platformio.ini", "pyproject.toml")
_VARIABLE = "PIDRIG_MUTATION_STORE"
_Job = TypeVar("_Job")
_Result = TypeVar("_Result")
_work: list[Callable[[Any], Any]] = []


def enter_copy(script: str) -> Path:
    """Run `script` again in the copy, and end with it. There, return the folder for the caches."""
    if store := os.environ.get(_VARIABLE):
        return Path(store)
    folder = _ROOT / ".pio/mutation"
    (copy := folder / "checkout").mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "lock"):
        for name in _FOLDERS:
            shutil.rmtree(copy / name, ignore_errors=True)
            shutil.copytree(_ROOT / name, copy / name, ignore=shutil.ignore_patterns(".pio"))
        for name in _FILES:
            shutil.copy(_ROOT / name, copy)
        paths = os.pathsep.join([str(copy / "host"), os.environ.get("PYTHONPATH", "")])
        own = {_VARIABLE: str(folder), "PYTHONPATH": paths, "OMP_NUM_THREADS": "1"}
        command = [sys.executable, f"tools/{Path(script).name}", *sys.argv[1:]]
        sys.exit(subprocess.call(command, cwd=copy, env=os.environ | own))


def _call(job: Any) -> Any:
    return _work[-1](job)


def spread(work: Callable[[_Job], _Result], jobs: Sequence[_Job], count: int) -> Iterator[_Result]:
    """The forks inherit `work`, which holds a pytest session and cannot be pickled."""
    _work.append(work)
    with ProcessPoolExecutor(count, multiprocessing.get_context("fork")) as pool:
        yield from pool.map(_call, jobs)


def record_all(plan: Plan, suite: Suite, store: Path, processes: int) -> list[Recording]:
    """The tests that start a host program, or fail. Recordings of changed tests are removed."""
    programs, folder = Builder(Path.cwd(), store / "objects").programs(), store / "recordings"
    tests = [test for test in suite.items if test.startswith(tuple(plan.host_tests))]
    every = list(spread(lambda test: recording_of(suite, test, programs, folder), tests, processes))
    for stale in set(folder.iterdir()) - {folder / key_of(test) for test in tests}:
        shutil.rmtree(stale)
    return [one for one in every if one.answers or one.fails]
