"""One mutant against the tests, on the host or on `sim`."""

import json
import os
import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Literal

from filelock import FileLock

from mutation.builds import LIBRARY, Builder, BuildError, Unit, digest
from mutation.operators import Mutant
from mutation.plan import Plan, path_of
from mutation.recordings import Recording, key_of
from mutation.suite import Ending, Suite
from pidrig.toolchain.system import ARDUINO_CORE

Verdict = Literal["caught", "survived", "undecided", "no build", "same code"]
# Seconds, for one test. On the host that is beyond the time-outs of the tests themselves.
_HOST_CPU_LIMIT, _SIM_CPU_LIMIT = 15, 60
_AVR = ["-Os", "-DF_CPU=16000000L", "-DARDUINO=10819", "-DPIDRIG_EVERY_LAW", "-I", LIBRARY]
_AVR += ["-DDECIMAL_DIG=__DECIMAL_DIG__", "-Werror=return-type", f"-I{ARDUINO_CORE}/cores/arduino"]
_UNO = ["-mmcu=atmega328p", f"-I{ARDUINO_CORE}/variants/standard"]
_MEGA = ["-mmcu=atmega2560", f"-I{ARDUINO_CORE}/variants/mega"]


class BaselineError(Exception):
    """A test fails with no fault planted."""


@dataclass
class Outcome:
    """What is known of a mutant. It holds for as long as the keys do."""

    name: str
    verdict: Verdict = "undecided"
    catcher: str = ""
    key: str = ""
    """That of the catcher, or else of the build."""
    passed: list[str] = field(default_factory=list)


def _avr_units() -> list[Unit]:
    c, cpp = ("avr-gcc", "-std=gnu99", *_AVR), ("avr-g++", "-std=gnu++11", *_AVR)
    port = sorted(map(str, Path(LIBRARY).glob("pidrig/board/avr_*.c")))
    return [
        *((*c, *_UNO, str(path)) for path in sorted(Path(LIBRARY).rglob("*.c"))),
        *((*c, *_MEGA, path) for path in port),
        (*cpp, *_MEGA, "-DPIDRIG_PORTABLE_BOARD", f"{LIBRARY}/pidrig/board/portable.cpp"),
        (*cpp, *_UNO, "-fkeep-inline-functions", "-x", "c++", f"{LIBRARY}/PidRig.h"),
    ]


@contextmanager
def _planted(mutant: Mutant, root: Path) -> Iterator[None]:
    path = root / LIBRARY / path_of(mutant.file)
    source = path.read_text(encoding="utf-8")
    path.write_text(mutant.applied_to(source), encoding="utf-8")
    try:
        yield
    finally:
        path.write_text(source, encoding="utf-8")


def _in_order(recordings: Sequence[Recording], weights: Counter[str]) -> list[Recording]:
    """The cheapest and likeliest first. The cases of one function are alike, so they take turns."""
    turns, scores = Counter[str](), {}
    for one in sorted(recordings, key=lambda one: one.cpu_seconds):
        turns[function := one.test.partition("[")[0]] += 1
        scores[one.test] = (1 / turns[function] + weights[one.test]) / one.cpu_seconds
    return sorted(recordings, key=lambda one: -scores[one.test])


@dataclass
class Trials:
    """The working directory is a copy of the checkout, and `sim` builds from it."""

    plan: Plan
    suite: Suite
    recordings: Sequence[Recording]
    store: Path
    scratch: Path
    cpu_budget: float

    def __post_init__(self) -> None:
        self._objects = self.store / "objects"
        self._programs = Builder(Path.cwd(), self._objects).programs()
        sources = sorted([*Path(LIBRARY).rglob("*.*"), *Path("virtual").rglob("*.[ch]")])
        self._sources = digest(*(path.read_bytes() for path in sources))
        self._build_key = digest(*(path.name for path in self._programs.values()))
        (self.store / "outcomes").mkdir(exist_ok=True)
        self._catches = self.store / "catches.jsonl"
        self._catches.touch()

    @cached_property
    def _own_root(self) -> Path:
        """Each process plants host mutants in sources of its own."""
        root = self.scratch / str(os.getpid())
        with FileLock(self.scratch / "sim.lock"):
            for folder in (LIBRARY, "virtual", "tests"):
                shutil.copytree(folder, root / folder)
        return root

    @contextmanager
    def _builder_with(self, mutant: Mutant) -> Iterator[Builder]:
        products = self._own_root / "products"
        shutil.rmtree(products, ignore_errors=True)
        with _planted(mutant, self._own_root):
            yield Builder(self._own_root, products, self._objects)

    def _likelihoods(self, mutant: Mutant) -> Counter[str]:
        """A test that has caught this mutant before, or its neighbours, is the likeliest to."""
        weights = Counter[str]()
        for line in set(self._catches.read_text(encoding="utf-8").splitlines()):
            name, file, function, test = json.loads(line)
            if file == mutant.file:
                weights[test] += (
                    10**6 if name == mutant.name else 20 ** (function == mutant.function)
                )
        return weights

    def outcome_of(self, mutant: Mutant, on_host: bool) -> Outcome:
        file = self.store / "outcomes" / digest(mutant.name, self._sources)
        outcome = Outcome(mutant.name)
        if file.exists():
            outcome = Outcome(**json.loads(file.read_text(encoding="utf-8")))
        if on_host:
            keys = {one.test: one.key for one in self.recordings}
        else:
            keys = {test: key_of(test) for test in self.plan.tests_on_sim(mutant, self.suite.items)}
        if outcome.verdict in ("no build", "same code") and outcome.key == self._build_key:
            return outcome
        if outcome.verdict == "caught" and outcome.key == keys.get(outcome.catcher):
            return outcome
        tried = set(outcome.passed) & set(keys.values())
        outcome = Outcome(mutant.name, "survived", key=self._build_key, passed=sorted(tried))
        if untried := {test: key for test, key in keys.items() if key not in tried}:
            try:
                (self._try_on_host if on_host else self._try_on_sim)(mutant, untried, outcome)
            except BuildError:
                outcome.verdict = "no build"
        if outcome.verdict == "caught":
            with self._catches.open("a", encoding="utf-8") as catches:
                row = [mutant.name, mutant.file, mutant.function, outcome.catcher]
                catches.write(json.dumps(row) + "\n")
        file.write_text(json.dumps(asdict(outcome)), encoding="utf-8")
        return outcome

    def _try_on_host(self, mutant: Mutant, untried: dict[str, str], outcome: Outcome) -> None:
        """A program is built only once a test needs it."""
        recordings = [one for one in self.recordings if one.test in untried]
        with self._builder_with(mutant) as builder:
            built, spent = cache(builder.program), 0.0
            for one in _in_order(recordings, self._likelihoods(mutant)):
                programs = self._programs | {name: built(name) for name in one.programs}
                if programs != self._programs and one.differs(programs):
                    if spent > self.cpu_budget:
                        outcome.verdict = "undecided"
                        return
                    limit = _HOST_CPU_LIMIT + int(4 * one.cpu_seconds)
                    trial = self.suite.run(one.test, "native", programs, limit)
                    spent += trial.cpu_seconds
                    if trial.ending == Ending.FAILED:
                        outcome.verdict, outcome.catcher, outcome.key = "caught", one.test, one.key
                        return
                outcome.passed.append(one.key)
            if all(built(name) == path for name, path in self._programs.items()):
                outcome.verdict = "same code"

    def _try_on_sim(self, mutant: Mutant, untried: dict[str, str], outcome: Outcome) -> None:
        original = Builder(self._own_root, self._objects)
        before = {unit: original.compile(unit).read_bytes() for unit in self._avr_units}
        with self._builder_with(mutant) as builder:
            if before == {unit: builder.compile(unit).read_bytes() for unit in before}:
                outcome.verdict = "same code"
                return
        weights, spent = self._likelihoods(mutant), 0.0
        with FileLock(self.scratch / "sim.lock"), _planted(mutant, Path.cwd()):
            for test in sorted(untried, key=lambda test: -weights[test]):
                if spent > self.cpu_budget:
                    outcome.verdict = "undecided"
                    return
                trial = self.suite.run(test, "sim", self._programs, _SIM_CPU_LIMIT)
                spent += trial.cpu_seconds
                if trial.ending == Ending.FAILED:
                    outcome.verdict, outcome.catcher, outcome.key = "caught", test, untried[test]
                    return
                outcome.passed.append(untried[test])

    @cached_property
    def _avr_units(self) -> list[Unit]:
        return _avr_units()

    def confirm_on_sim(self, test: str) -> None:
        """The host's tests passed as they were recorded. On `sim`, only the catchers need to."""
        mark = self.store / "outcomes" / digest(key_of(test), self._sources)
        if not mark.exists():
            if self.suite.run(test, "sim", self._programs, _SIM_CPU_LIMIT).ending != Ending.PASSED:
                raise BaselineError(f"{test} fails on sim with no fault planted.")
            mark.touch()
