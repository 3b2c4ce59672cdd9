"""The sketch that is to be tuned, and the scenario that it is run in."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from pidrig.errors import InputError
from pidrig.runs.stored import StoredRun
from pidrig.scenario.load import ScenarioSource, load_scenario
from pidrig.scenario.model import Scenario
from pidrig.scenario.modes import TRAITS
from pidrig.sources.sampling import Sampling, plan_sampling, variable_names
from pidrig.toolchain.program import load_program

Tables = dict[str, Any]


@dataclass(frozen=True)
class Subject:
    tables: Tables
    """Its paths are absolute, and it states no law, as that would have the old gains."""

    def scenario(self, signals: Sequence[str] = ()) -> Scenario:
        sketch = self.tables["sketch"] | ({"signals": [*signals]} if signals else {})
        return load_scenario(self.tables | {"sketch": sketch})

    def inspect(self, keep: Sequence[str] = ()) -> Sampling:
        """Build it, and find what a run would read. The globals in `keep` stay variables."""
        scenario = self.scenario()
        sketch, names = scenario.sketch, [*variable_names(scenario), *keep]
        assert sketch.path
        program = load_program(
            Path(sketch.path), sketch.board, [*map(Path, sketch.libraries)], names
        )
        if not program.elf:
            raise InputError(
                "A hex file has no names, so the sketch's law cannot be read from it. Give the "
                "sketch, or its ELF file."
            )
        return plan_sampling(scenario, program)


def load_subject(
    source: ScenarioSource, firmware: str | PathLike[str] | None, port: str
) -> Subject:
    """From a `watch` scenario, or from the folder of a run of one."""
    if port not in ("sim", "sim-mega"):
        raise InputError(f"A watched sketch cannot run on {port}. Use --port sim.")
    folder = Path(source) if isinstance(source, str | PathLike) else None
    header = StoredRun(folder).header if folder and folder.is_dir() else None
    scenario = header.scenario if header else load_scenario(source)
    if not TRAITS[scenario.run.mode].watched:
        raise InputError(f'{scenario.name} has no sketch to tune: its mode is not "watch".')
    # A run keeps its paths as they were given, from a folder that is likely to be above it.
    homes = [Path(), *(folder.resolve().parents if folder and header else ())]

    def found(path: str) -> str:
        places = [home / path for home in homes]
        return str(next((one for one in places if one.exists()), places[0]).absolute())

    tables = scenario.to_dict()
    sketch = tables.setdefault("sketch", {})
    if not (firmware or scenario.sketch.path):
        raise InputError("[sketch] path is missing. Add it, or give --firmware.")
    sketch["path"] = str(Path(firmware).absolute()) if firmware else found(sketch["path"])
    if scenario.sketch.libraries:
        sketch["libraries"] = [*map(found, scenario.sketch.libraries)]
    if not scenario.sketch.board and (header.port if header else port) == "sim-mega":
        sketch["board"] = "mega"
    sketch.pop("signals", None)
    subject = Subject(_without_law(tables, scenario))
    if header and not firmware and subject.inspect().program.name != header.firmware.get("name"):
        raise InputError(
            f"The run in {folder} was of {header.firmware_name}, and its scenario names "
            f"{sketch['path']}. Give the sketch with --firmware."
        )
    return subject


def _without_law(tables: Tables, scenario: Scenario) -> Tables:
    events = [
        {key: value for key, value in table.items() if key == "setpoint" or key not in event.change}
        for table, event in zip(tables.get("event", []), scenario.event, strict=True)
    ]
    kept = {key: one for key, one in tables.items() if key not in ("controller", "reference")}
    return kept | {"event": [event for event in events if len(event) > 1]}
