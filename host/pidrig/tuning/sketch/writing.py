"""Putting new gains into a sketch: the scenario of a trial."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import numpy as np

from pidrig.analysis.samples import Samples
from pidrig.errors import InputError
from pidrig.sources.sampling import signal_name
from pidrig.toolchain.program import project_of
from pidrig.tuning.sketch.places import KEYS, Places
from pidrig.tuning.sketch.proposal import Proposal
from pidrig.tuning.sketch.subject import Subject, Tables

Method = Literal["variables", "copy"]
"""The gains are written into the running sketch, or typed into a copy of its source."""
BEFORE_SAMPLE_S = 5e-6


def methods(places: Places, proposal: Proposal) -> Iterator[Method]:
    """Those that may work, the most direct first."""
    knobs, samples, typed = proposal.knobs, proposal.loop.samples, proposal.typed
    gains = zip(knobs.places, knobs.present, typed, strict=True)
    in_variables = all(place.variables or old == new for place, old, new in gains)
    in_variables &= any(place.variables for place in knobs.places)
    # An object whose gains change would lose what is written, unless it takes it from variables.
    changing = [
        place
        for key, place in zip(KEYS, knobs.places, strict=True)
        if places.sampling.pid and np.ptp(samples.more[key])
    ]
    lasts = all(len(place.variables) >= len(place.names) > 0 for place in changing)
    if knobs.found and (in_variables or places.members) and lasts:
        yield "variables"
    home, values = _home(places), knobs.literals(typed)
    if home and values and all(one.file.is_relative_to(home) for one in values):
        yield "copy"


def _home(places: Places) -> Path | None:
    """The folder of the sketch or the project. An ELF file has none."""
    path = Path(places.sampling.scenario.sketch.path or "").resolve()
    is_source = path.is_dir() or path.suffix.lower() in (".ino", ".pde")
    return project_of(path) or (None if not is_source else path if path.is_dir() else path.parent)


def with_variables(tables: Tables, places: Places, proposal: Proposal) -> Tables:
    """They are written at the reset, as the source would have them. They are written again when
    the loop starts, as by then setup() may have loaded others, and has set the object's period."""
    knobs, samples, typed = proposal.knobs, proposal.loop.samples, proposal.typed
    values: dict[str, float] = {
        variable.name: math.copysign(new, _last(samples, variable.name))
        for place, new in zip(knobs.places, typed, strict=True)
        for variable in place.variables
    }
    later = dict(values)
    if places.members:
        ts = float(samples.more["ts"][0])
        steps = (proposal.law.sign * one for one in (typed.kp, typed.ki * ts, typed.kd / ts))
        later |= zip(places.members, (*typed, *(float(f"{x:.8g}") for x in steps)), strict=True)
    start = float(samples.t[0]) + BEFORE_SAMPLE_S * (-1 if places.sampling.pid else 1)
    ours = [{"at": 0, "set": values}, {"at": round(max(start, 0), 6), "set": later}]
    return tables | {"event": [*_without(tables, {*later}), *(one for one in ours if one["set"])]}


def _last(samples: Samples, name: str) -> float:
    """Own code may get its direction from gains below 0."""
    return float(samples.more.get(f"own_{signal_name(name)}", [1.0])[-1]) or 1.0


def _without(tables: Tables, names: set[str]) -> Iterator[Tables]:
    """The scenario's events, but for what they write to these variables."""
    for event in tables.get("event", []):
        others = {name: one for name, one in event.get("set", {}).items() if name not in names}
        kept = {key: one for key, one in (event | {"set": others}).items() if one != {}}
        yield from [kept] * (len(kept) > 1)


def with_copy(tables: Tables, places: Places, proposal: Proposal, to: Path) -> Tables | None:
    """None if the copy does not build, as when it needs a file from outside its folder."""
    home, sketch = _home(places), dict(tables["sketch"])
    assert home
    try:
        places.source.copy(home, to / home.name, proposal.knobs.literals(proposal.typed))
    except OSError as error:
        raise InputError(f"Cannot copy {home} to {to}: {error}. Give another --out.") from None
    sketch["path"] = str(to.absolute() / Path(sketch["path"]).resolve().relative_to(home.parent))
    # The copy of a library's example is no longer in that library.
    if around := [str(one.parent) for one in home.parents if one.name == "examples"]:
        sketch["libraries"] = [*sketch.get("libraries", []), around[0]]
    try:
        Subject(tables | {"sketch": sketch}).inspect()
    except InputError:
        return None
    return tables | {"sketch": sketch}
