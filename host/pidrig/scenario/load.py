"""Reading a scenario from a file, from the bundle or from a dictionary."""

import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from pidrig.errors import InputError, suggest
from pidrig.scenario.explain import explained
from pidrig.scenario.model import Scenario
from pidrig.scenario.plan import schedule
from pidrig.textfile import read_text

BUNDLE = Path(__file__).parent.parent / "scenarios"
MAX_BYTES = 16 * 2**20

ScenarioSource = Scenario | Mapping[str, Any] | str | PathLike[str]


def load_scenario(source: ScenarioSource) -> Scenario:
    """Check a scenario: a TOML file, the name of a bundled one, or its tables as a dictionary."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        where, tables = "The scenario", dict(source)
    else:
        path = _find(Path(source))
        where, tables = str(path), {"name": path.stem, **_read(path)}
        reference = tables.get("reference")
        if isinstance(reference, dict) and isinstance(reference.get("python"), str):
            reference["python"] = str(path.parent / reference["python"])
    with explained(Scenario, where):
        scenario = Scenario.model_validate(tables)
    schedule(scenario, where)
    return scenario


def _find(path: Path) -> Path:
    if path.is_file() or path.suffix or len(path.parts) != 1:
        return path
    bundled = {file.stem: file for file in sorted(BUNDLE.glob("*.toml"))}
    if path.name not in bundled and not path.exists():
        raise InputError(
            f"'{path}' is neither a file nor a bundled scenario. {suggest(path.name, bundled)}"
        )
    return bundled.get(path.name, path)


def _read(path: Path) -> dict[str, Any]:
    text = read_text(path, "scenario", MAX_BYTES)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write each setting as key = value, "
            "numbers with a decimal point, and text in straight quotes."
        ) from None
