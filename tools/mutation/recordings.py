"""What each test gave the host programs, and what they answered without a fault.

The programs are deterministic. If a mutant answers a test's recorded input with the same bytes,
the test cannot tell it from the original, and need not run.
"""

import fcntl
import json
import resource
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from mutation.builds import digest
from mutation.suite import Ending, Suite

_LONGEST_TEST = 300
_RECORDER = """#!/bin/bash
input=$(mktemp {folder}/{name}.XXXXXX)
for argument; do echo "$argument"; done >"$input.arguments"
exec {program} "$@" < <(exec flock "$input" tee -p "$input" 2>/dev/null)
"""


@dataclass(frozen=True)
class Recording:
    test: str
    key: str
    """Changes with the test, with what it imports and with the programs that it starts."""
    cpu_seconds: float
    answers: dict[Path, str]
    """For the input of each start of a program, which is named for it, a digest of its answer."""
    fails: bool
    """With no fault planted. It then has no answers, and catches nothing."""

    @property
    def programs(self) -> set[str]:
        return {given.stem for given in self.answers}

    def differs(self, programs: Mapping[str, Path]) -> bool:
        return any(
            replay(programs[given.stem], given) != was for given, was in self.answers.items()
        )


def replay(program: Path, given: Path, cpu_limit: int = 1) -> str:
    arguments = Path(f"{given}.arguments").read_text(encoding="utf-8").splitlines()
    with given.open("rb") as stdin, tempfile.TemporaryFile() as out:
        child = subprocess.Popen([program, *arguments], stdin=stdin, stdout=out, stderr=out)
        with suppress(ProcessLookupError):
            resource.prlimit(child.pid, resource.RLIMIT_CPU, (cpu_limit, cpu_limit))
        status = child.wait()
        out.seek(0)
        return digest(str(status), out.read())


@cache
def _digest_of_helpers(folder: Path) -> str:
    patterns = [f"{place}/*.py" for place in (folder, *folder.parents, "hil", "host/**")]
    paths = {path for pattern in (*patterns, "tests/vectors/*") for path in Path().glob(pattern)}
    return digest(*(path.read_bytes() for path in sorted(paths) if not path.match("test_*.py")))


@cache
def key_of(test: str) -> str:
    """A digest of the test's file, the helpers and vectors that it may use, and the package."""
    file = Path(test.partition("::")[0])
    return digest(test, file.read_bytes(), _digest_of_helpers(file.parent))


def _record(suite: Suite, test: str, programs: Mapping[str, Path], folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    (inputs := folder / "inputs").mkdir(parents=True)
    recorders = {name: folder / name for name in programs}
    for name, path in recorders.items():
        places = {"folder": shlex.quote(str(inputs)), "program": shlex.quote(str(programs[name]))}
        path.write_text(_RECORDER.format(name=name, **places), encoding="utf-8")
        path.chmod(0o755)
    trial = suite.run(test, "native", recorders, _LONGEST_TEST)
    answers, used = {}, {}
    for given in inputs.iterdir():
        if trial.ending == Ending.PASSED and given.suffix != ".arguments":
            with given.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_EX)  # tee may still be writing.
            answers[given.name] = replay(programs[given.stem], given, _LONGEST_TEST)
            used[given.stem] = programs[given.stem].name
    facts = {"seconds": trial.cpu_seconds, "answers": answers, "programs": used}
    facts["fails"] = trial.ending not in (Ending.PASSED, Ending.SKIPPED)
    (folder / "facts.json").write_text(json.dumps(facts), encoding="utf-8")


def recording_of(suite: Suite, test: str, programs: Mapping[str, Path], store: Path) -> Recording:
    """Runs the test, unless `store` has it as it is now."""
    folder = store / key_of(test)
    file = folder / "facts.json"
    facts = json.loads(file.read_text(encoding="utf-8")) if file.exists() else None
    used = facts["programs"].items() if facts else ()
    if not facts or facts.get("fails") or any(programs[name].name != was for name, was in used):
        _record(suite, test, programs, folder)
        facts = json.loads(file.read_text(encoding="utf-8"))
    answers = {folder / "inputs" / name: answer for name, answer in facts["answers"].items()}
    key = digest(folder.name, *sorted(facts["programs"].values()))
    return Recording(test, key, facts["seconds"], answers, facts.get("fails", False))
