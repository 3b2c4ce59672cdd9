"""Reading a scenario from a file, from the bundle or from a dictionary."""

import re
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from pidrig.errors import InputError, suggest
from pidrig.scenario.blanks import check_filled_in
from pidrig.scenario.explain import explained
from pidrig.scenario.model import MAX_EVENTS, Scenario
from pidrig.scenario.plan import schedule
from pidrig.scenario.wiring import check_tables
from pidrig.textfile import read_text

BUNDLE = Path(__file__).parent.parent / "scenarios"
MAX_BYTES = 16 * 2**20
_EVENT = re.compile(r"^[ \t]*\[\[[ \t]*event[ \t]*\]\]", re.MULTILINE)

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
        _anchor(tables, path.parent)
    check_filled_in(tables, where)
    with explained(Scenario, where):
        scenario = Scenario.model_validate(tables)
    check_tables(scenario, where)
    schedule(scenario, where)
    return scenario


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


def _read(path: Path) -> dict[str, Any]:
    text = read_text(path, "scenario", MAX_BYTES)
    # Counted before parsing, which takes seconds for that many.
    if (events := len(_EVENT.findall(text))) > MAX_EVENTS:
        raise InputError(
            f"{path} has {events:,} events, and the limit is {MAX_EVENTS:,}. Split the run."
        )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write each setting as key = value, "
            "numbers with a decimal point, and text in straight quotes."
        ) from None
