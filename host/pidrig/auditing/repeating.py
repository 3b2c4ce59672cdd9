"""The scenario that repeats a finding."""

import textwrap
from pathlib import Path
from typing import Any

import tomli_w

from pidrig.auditing.result import CheckResult
from pidrig.errors import InputError
from pidrig.scenario.model import Scenario

WIDTH = 100


def _absolute(value: Any) -> Any:
    return [*map(_absolute, value)] if isinstance(value, list) else str(Path(value).resolve())


def write_scenario(path: Path, scenario: Scenario, checked: CheckResult, options: str) -> None:
    """Its paths are whole, so that it runs wherever on this machine it is moved to."""
    tables = {key: value for key, value in scenario.to_dict().items() if value != []}
    for name, key in (("sketch", "path"), ("sketch", "libraries"), ("reference", "python")):
        if key in tables.get(name, {}):
            tables[name][key] = _absolute(tables[name][key])
    said = [
        *(problem.evidence for problem in checked.problems),
        f"To repeat this: pidrig run {path.name}{options}",
        "To keep it as a test, move it beside your others, and make its paths relative to there.",
    ]
    if scenario.check and checked.status == "warned":
        said.append("A warning fails that test only with [check] strict = true.")
    shown = ("".join(filter(str.isprintable, text)) for text in said)
    head = "".join(f"# {line}\n" for text in shown for line in textwrap.wrap(text, WIDTH - 2))
    try:
        path.write_text(f"{head}\n{tomli_w.dumps(tables)}", "utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Give another --out.") from None
