"""Reading a scenario from a file, from the bundle or from a dictionary."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from pidrig.errors import InputError, printable, suggest
from pidrig.scenario.blanks import check_filled_in
from pidrig.scenario.explain import explained
from pidrig.scenario.model import Scenario
from pidrig.scenario.plan import schedule
from pidrig.scenario.toml_file import read_tables
from pidrig.scenario.wiring import check_tables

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
        where, tables = str(path), {"name": path.stem, **read_tables(path, MAX_BYTES)}
        _anchor(tables, path.parent)
    _spell_out_controls(tables)
    check_filled_in(tables, where)
    with explained(Scenario, where):
        scenario = Scenario.model_validate(tables)
    check_tables(scenario, where)
    schedule(scenario, where)
    return scenario


def _spell_out_controls(tables: dict[str, Any]) -> None:
    """The name and the unit are printed as they are."""
    if isinstance(name := tables.get("name"), str):
        tables["name"] = printable(name)
    if isinstance(run := tables.get("run"), Mapping) and isinstance(run.get("unit"), str):
        tables["run"] = {**run, "unit": printable(run["unit"])}


def _anchor(tables: dict[str, Any], folder: Path) -> None:
    """A file's paths are relative to its own folder."""

    def anchored(value: object) -> object:
        if isinstance(value, list):
            return [*map(anchored, value)]
        if not value or not isinstance(value, str):
            return value
        return str(Path.home() / value[2:] if value.startswith("~/") else folder / value)

    for name, key in (("reference", "python"), ("sketch", "path"), ("sketch", "libraries")):
        if isinstance(table := tables.get(name), dict) and key in table:
            table[key] = anchored(table[key])


def _find(path: Path) -> Path:
    if path.is_file() or path.suffix or len(path.parts) != 1:
        return path
    bundled = {file.stem: file for file in sorted(BUNDLE.glob("*.toml"))}
    if path.name not in bundled and not path.exists():
        raise InputError(
            f"'{path}' is neither a file nor a bundled scenario. {suggest(path.name, bundled)}"
        )
    return bundled.get(path.name, path)
