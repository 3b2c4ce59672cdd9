"""Line and branch coverage of the firmware, under the tests that run it on the host."""

import json
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mutation.builds import LIBRARY, Builder
from mutation.plan import load_plan
from mutation.recordings import Recording, replay
from mutation.suite import Suite, with_suite
from mutation.workspace import enter_copy, record_all

# gcov keeps its notes beside the name that the compiler was given, so the builds are made afresh.
FLAGS = ["-O0", "--coverage", "-fno-keep-inline-functions", "-fno-exceptions"]
PROCESSES, LONGEST_REPLAY = 2, 60


def measure(recordings: Sequence[Recording], pages: Path) -> dict[str, Any]:
    """Replay each test's input to programs that count, and return gcovr's summary."""
    with tempfile.TemporaryDirectory(prefix="pidrig-coverage-") as folder:
        builder = Builder(Path.cwd(), Path(folder), flags=FLAGS)
        programs = builder.programs()
        for one in recordings:
            for given in one.answers:
                replay(programs[given.stem], given, LONGEST_REPLAY)
        pages.mkdir(exist_ok=True)
        builder.run(
            *(sys.executable, "-m", "gcovr", folder, "--filter", LIBRARY, "--merge-lines"),
            *("--json-summary", pages / "summary.json", "--html-details", pages / "index.html"),
        )
    summary: dict[str, Any] = json.loads((pages / "summary.json").read_text(encoding="utf-8"))
    return summary


def row(name: str, counts: dict[str, int]) -> str:
    def share(kind: str) -> str:
        covered, total = counts[f"{kind}_covered"], counts[f"{kind}_total"]
        return f"{covered:5}/{total:<5}{100 * covered / total:6.1f} %" if total else ""

    return f"{name:32}{share('line'):22}{share('branch')}".rstrip()


def main() -> int:
    store, plan = enter_copy(__file__), load_plan()

    def work(suite: Suite) -> int:
        recordings = record_all(plan, suite, store, PROCESSES)
        summary = measure(recordings, store / "coverage")
        files = {one["filename"].removeprefix(f"{LIBRARY}/"): one for one in summary["files"]}
        print(f"{'File':34}{'Lines':22}Branches")
        print(*(row(name, counts) for name, counts in sorted(files.items())), sep="\n")
        print(row("All", summary))
        others = [name for name in plan.files(Path.cwd()) if name not in files]
        ported = [name for name in others if "avr" in name or not name.endswith(".h")]
        print("Not measured, as the host does not compile them:", *ported, sep="\n  ")
        print(f"The other headers have no code. Each line: {store / 'coverage/index.html'}")
        for test in (failing := [one.test for one in recordings if one.fails]):
            print(f"Left out, as it fails: {test}")
        return 1 if failing else 0

    return with_suite(plan.test_paths(), work)


if __name__ == "__main__":
    sys.exit(main())
