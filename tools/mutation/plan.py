"""plan.toml and equivalent.toml: what is mutated, which tests run, and what none can catch."""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from mutation.builds import LIBRARY
from mutation.operators import Mutant, mutants_of

_HERE = Path(__file__).parent


def _matches(name: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)


@dataclass(frozen=True)
class Plan:
    generated_files: list[str]
    host_tests: list[str]
    critical: list[str]
    sim_tests: dict[str, list[str]]

    def files(self, root: Path) -> list[str]:
        paths = [path.relative_to(root / LIBRARY) for path in (root / LIBRARY).rglob("*.*")]
        return sorted(str(path) for path in paths if str(path) not in self.generated_files)

    def mutants(self, root: Path) -> list[Mutant]:
        return [
            mutant
            for file in self.files(root)
            if not file.endswith((".S", "_avr.h"))  # The assembly, and its macros.
            for mutant in mutants_of(
                file.removeprefix("pidrig/"), (root / LIBRARY / file).read_text(encoding="utf-8")
            )
        ]

    def is_critical(self, mutant: Mutant) -> bool:
        return _matches(mutant.name, self.critical)

    def test_paths(self) -> list[str]:
        starts = [*self.host_tests, *(test for tests in self.sim_tests.values() for test in tests)]
        folders = tuple(start for start in starts if start.endswith("/"))
        files = {start.partition("::")[0] for start in starts if not start.startswith(folders)}
        return [*folders, *sorted(files)]

    def tests_on_sim(self, mutant: Mutant, tests: Iterable[str]) -> list[str]:
        starts = next(v for files, v in self.sim_tests.items() if fnmatchcase(mutant.file, files))
        known = list(tests)
        return list(dict.fromkeys(t for start in starts for t in known if t.startswith(start)))


def path_of(file: str) -> str:
    """A mutant's file within the library."""
    return f"pidrig/{file}" if "/" in file else file


def load_plan() -> Plan:
    return Plan(**tomllib.loads((_HERE / "plan.toml").read_text(encoding="utf-8")))


def load_equivalents() -> dict[str, str]:
    """The reason for each mutant, by its name."""
    groups = tomllib.loads((_HERE / "equivalent.toml").read_text(encoding="utf-8"))["equivalent"]
    return {name: group["reason"] for group in groups for name in group["mutants"]}
