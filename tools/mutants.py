"""Plant the faults of mutants.toml, one at a time, and check that the HIL suite catches each.

All of it happens in a scratch copy of the checkout. Only a failing test is a catch, and only if
that test passes without the fault. A build that fails and a suite that hangs are errors.
"""

import argparse
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LIST = ROOT / "tools/mutants.toml"
FIRMWARE = "arduino/PidRig/src/pidrig"
FOLDERS = ("arduino", "hil", "host", "tests/vectors", "tools", "virtual")
FILES = ("platformio.ini", "pyproject.toml")
LONGEST_RUN = 3600
# Each prints the path of what it built.
BUILDS = {
    "native": "from pidrig.toolchain.drivers import native; print(native())",
    "sim": "from pidrig.toolchain.firmware import build_firmware; print(build_firmware())",
}


class NoVerdictError(Exception):
    """The trial shows nothing about the suite."""


@dataclass(frozen=True)
class Mutant:
    name: str
    file: str
    old: str
    new: str
    first: str
    """The tests to try before the whole suite, as for `pytest -k`."""
    target: str = "native"

    def applied_to(self, source: str) -> str:
        if (count := source.count(self.old)) != 1:
            raise NoVerdictError(f"{self.old!r} occurs {count} times in {self.file}, not once.")
        return source.replace(self.old, self.new)


def load(path: Path = LIST) -> list[Mutant]:
    groups = tomllib.loads(path.read_text(encoding="utf-8"))
    return [
        Mutant(f"{group}.{name}", **fields)
        for group, members in groups.items()
        for name, fields in members.items()
    ]


def sample(mutants: Sequence[Mutant], count: int, seed: int) -> list[Mutant]:
    """One from each group in turn, and only for `native`, which builds in seconds."""
    chance = random.Random(seed)
    groups: dict[str, list[Mutant]] = {}
    for mutant in mutants:
        if mutant.target == "native":
            groups.setdefault(mutant.name.partition(".")[0], []).append(mutant)
    turns = [
        (turn, chance.random(), mutant)
        for group in groups.values()
        for turn, mutant in enumerate(chance.sample(group, len(group)))
    ]
    return [mutant for *_, mutant in sorted(turns, key=lambda entry: entry[:2])[:count]]


class Scratch:
    """A copy of the checkout. pidrig builds the sources that lie beside the package it runs."""

    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        for name in FOLDERS:
            shutil.copytree(ROOT / name, root / name, ignore=shutil.ignore_patterns("__pycache__"))
        for name in FILES:
            shutil.copy(ROOT / name, root)

    @contextmanager
    def planted(self, mutant: Mutant) -> Iterator[None]:
        path = self.root / FIRMWARE / mutant.file
        source = path.read_text(encoding="utf-8")
        path.write_text(mutant.applied_to(source), encoding="utf-8")
        try:
            yield
        finally:
            path.write_text(source, encoding="utf-8")

    def _python(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        own = {"PYTHONPATH": str(self.root / "host"), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
        try:
            return subprocess.run(
                [sys.executable, *arguments],
                cwd=self.root,
                env={**os.environ, **own, "PYTEST_ADDOPTS": ""},
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                encoding="utf-8",
                errors="replace",
                timeout=LONGEST_RUN,
            )
        except subprocess.TimeoutExpired:
            raise NoVerdictError(f"No end after {LONGEST_RUN} s.") from None

    def build(self, target: str) -> None:
        done = self._python("-c", BUILDS[target])
        if done.returncode:
            raise NoVerdictError(f"It does not build.\n{done.stdout[-1500:]}")
        if not done.stdout.splitlines()[-1].startswith(str(self.root)):
            raise NoVerdictError(f"pidrig built outside the scratch copy: {done.stdout}")

    def first_failure(self, target: str, *selection: str) -> str | None:
        """The ID of the first test that fails, or None if all pass."""
        done = self._python(
            *("-m", "pytest", "-p", "pidrig.pytest_plugin", "-x", "-q", "--tb=line"),
            *("--cache-clear", "--basetemp=.pio/tmp", f"--rig-port={target}", *selection),
        )
        if done.returncode == 0:
            return None
        record = self.root / ".pytest_cache/v/cache/lastfailed"
        # A test may build a sketch of its own.
        if done.returncode != 1 or not record.exists() or "did not build" in done.stdout:
            raise NoVerdictError(f"pytest could not run the tests.\n{done.stdout[-1500:]}")
        return str(next(iter(json.loads(record.read_text(encoding="utf-8")))))

    def catcher_of(self, mutant: Mutant, whole_suite: bool) -> str | None:
        with self.planted(mutant):
            self.build(mutant.target)
            test = self.first_failure(mutant.target, "hil", "-k", mutant.first)
            if not test and whole_suite:
                test = self.first_failure(mutant.target, "hil", "-k", f"not ({mutant.first})")
            return test


def try_all(scratch: Scratch, mutants: Sequence[Mutant], whole_suite: bool = True) -> bool:
    """Print each outcome. True if every mutant was caught."""
    started = time.monotonic()
    catchers: dict[str, set[str]] = {}
    survived = errors = 0
    for mutant in mutants:
        try:
            if test := scratch.catcher_of(mutant, whole_suite):
                catchers.setdefault(mutant.target, set()).add(test)
                outcome = f"caught on {mutant.target} by {test}"
            else:
                survived += 1
                outcome = "SURVIVED"
        except NoVerdictError as error:
            errors += 1
            outcome = f"ERROR: {error}"
        print(f"{mutant.name}: {outcome}", flush=True)
    for target, tests in catchers.items():
        if test := scratch.first_failure(target, *sorted(tests)):
            raise NoVerdictError(f"{test} fails on {target} with no fault planted.")
    caught, seconds = len(mutants) - survived - errors, time.monotonic() - started
    print(
        f"{caught} of {len(mutants)} caught, {survived} survived, {errors} errors, "
        f"in {seconds:.0f} s."
    )
    return caught == len(mutants)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only the mutants whose names start like this")
    parser.add_argument("--sample", type=int, metavar="N", help="only N, of those for native")
    parser.add_argument("--seed", type=int, default=1, help="chooses the sample")
    parser.add_argument("--first-only", action="store_true", help="never try the whole suite")
    options = parser.parse_args()
    mutants = [one for one in load() if one.name.startswith(tuple(options.names or [""]))]
    if options.sample is not None:
        mutants = sample(mutants, max(options.sample, 0), options.seed)
    if not mutants:
        parser.error(f"that leaves no mutant. {LIST} has their names.")
    with tempfile.TemporaryDirectory(prefix="pidrig-mutants-") as folder:
        try:
            return 0 if try_all(Scratch(Path(folder)), mutants, not options.first_only) else 1
        except NoVerdictError as error:
            print(f"No catch counts: {error}", file=sys.stderr)
            return 2


if __name__ == "__main__":
    sys.exit(main())
