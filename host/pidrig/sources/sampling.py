"""What is read from a watched program's memory, and what is written there."""

import math
import re
import struct
from contextlib import closing
from dataclasses import dataclass

from pidrig.errors import InputError, suggest
from pidrig.reference.pid_v1 import PidState
from pidrig.runs.folder import TRUTH
from pidrig.runs.observed import Watched
from pidrig.scenario.model import Scenario
from pidrig.sources.pid_object import PidObject, find_pid_objects
from pidrig.targets.opening import open_program
from pidrig.targets.records import KINDS
from pidrig.targets.virtual import VirtualBoard, cycles
from pidrig.toolchain.elf import Symbols, Variable
from pidrig.toolchain.program import Program

# Long enough for the constructors, and for a `new` early in setup().
CONSTRUCTION_S = 0.1
# One output that is stored again sooner than this is taken for a sketch that only waits.
IDLE_GAP_S = 0.001
# Writes of the output that are further apart than this, and than half the period, are two samples.
PAUSE_S = 0.002
_CODES = dict(zip(KINDS, "fbBhHiIqQ", strict=True))


def variable_names(scenario: Scenario) -> list[str]:
    written = (name for event in scenario.event for name in event.set)
    return [*dict.fromkeys([*scenario.sketch.named.values(), *scenario.sketch.signals, *written])]


def _place(variable: Variable) -> list[int]:
    return [variable.address, KINDS.index(variable.kind)]


@dataclass(frozen=True)
class Sampling:
    scenario: Scenario
    program: Program
    symbols: Symbols | None
    variables: dict[str, Variable]
    """By the scenario's spelling."""
    pid: PidObject | None
    watched: Watched

    @property
    def columns(self) -> list[str]:
        own = [f"own_{signal_name(name)}" for name in self.scenario.sketch.signals]
        return [*TRUTH, *(PidState._fields if self.pid else ()), *own]

    def begin(self, board: VirtualBoard, tick: float) -> None:
        sketch = self.scenario.sketch
        heap_end = self.symbols and self.symbols.address_of("__brkval")
        if self.scenario.run.skip_waits:
            board.order("skip")
        board.order(
            "watch",
            tick=cycles(tick),
            data_end=self.program.data_end or 0,
            heap_end=[heap_end, KINDS.index("u16")] if heap_end else [],
            signals=[n for name in sketch.signals for n in _place(self.variables[name])],
        )
        if self.pid:
            board.order("pid", **self.pid.values())
            return
        half = self.scenario.controller.ts / 2
        gap, pause = min(IDLE_GAP_S, half), max(PAUSE_S, half * self.scenario.has_controller)
        places = {key: _place(self.variables[name]) for key, name in sketch.named.items()}
        board.order("variables", idle_gap=cycles(gap), pause=cycles(pause), **places)

    def write(self, board: VirtualBoard, name: str, value: float) -> None:
        variable = self.variables[name]
        board.order("set", address=variable.address, bytes=[*_packed(variable, value)])


def signal_name(variable: str) -> str:
    """As a column and as an attribute: `cfg.kp` is cfg_kp."""
    return re.sub(r"[^a-z0-9]+", "_", re.sub(r":[fiu]\d+$", "", variable).lower()).strip("_")


def plan_sampling(scenario: Scenario, program: Program) -> Sampling:
    sketch, names = scenario.sketch, variable_names(scenario)
    symbols = Symbols(program.elf) if program.elf else None
    if not symbols and (names or sketch.pid):
        raise InputError(
            f"A hex file has no names, so '{sketch.pid or names[0]}' cannot be found in it. Give "
            "the sketch or its ELF file, or name no variables."
        )
    variables = {name: symbols.variable(name) for name in names} if symbols else {}
    for event in scenario.event:
        for name, value in event.set.items():
            _packed(variables[name], value)
    if len({*map(signal_name, sketch.signals)}) < len(sketch.signals):
        raise InputError("Two of [sketch] signals would have one column. Name each variable once.")
    ram = _constructed(program) if symbols else b""
    pids = find_pid_objects(symbols, ram) if symbols else []
    addresses = {key: variables[name].address for key, name in sketch.named.items()}
    pid, shown = _choose(pids, sketch.pid, addresses, ram), sketch.named
    if pid and symbols:
        addresses = pid.signals(ram)
        shown = {"pid": pid.instance.name}
        shown |= {key: found for key, at in addresses.items() if (found := symbols.name_at(at))}
    watched = Watched(
        board=program.board,
        libraries=program.libraries,
        notes=[*program.notes, *_notes(program, variables)],
        sampled="pid" if pid else "variables" if sketch.output else "plant",
        library=pid.library if pid else None,
        names=shown,
        other_pids=[one.instance.name for one in pids if one is not pid],
        followed_events=[
            index
            for index, event in enumerate(scenario.event)
            if any(variables[name].address == addresses.get("setpoint") for name in event.set)
        ],
    )
    _check_enough(scenario, watched)
    return Sampling(scenario, program, symbols, variables, pid, watched)


def _constructed(program: Program) -> bytes:
    with closing(open_program(program)) as board:
        board.order("alone")
        while board.now() < CONSTRUCTION_S:
            board.read(CONSTRUCTION_S - board.now())
        return board.data_space()


def _choose(
    pids: list[PidObject], wanted: str | None, named: dict[str, int], ram: bytes
) -> PidObject | None:
    """A named output that is no object's makes the samples itself."""
    if wanted:
        by_name = {one.instance.name: one for one in pids}
        if wanted not in by_name:
            cure = suggest(wanted, by_name) if pids else "It has none: name its variables instead."
            raise InputError(f"The sketch has no PID_v1 object '{wanted}'. {cure}")
        return by_name[wanted]
    for key in ("output", "measurement", "setpoint"):
        fitting = [one for one in pids if key in named and one.signals(ram).get(key) == named[key]]
        if fitting or (key in named and key == "output"):
            return next(iter(fitting), None)
    return next(iter(pids), None)


def _notes(program: Program, variables: dict[str, Variable]) -> list[str]:
    notes = [
        f"The file does not give the type of {one.name}, so it is read as {one.kind}. If it is "
        f'another, write it as "{one.name}:{"i32" if one.kind == "f32" else "u16"}".'
        for one in variables.values()
        if one.guessed
    ]
    if program.eeprom.strip(b"\0"):
        notes.append("An upload does not write a sketch's EEMEM values. Give them in [[eeprom]].")
    return notes


def _check_enough(scenario: Scenario, watched: Watched) -> None:
    if watched.sampled == "pid":
        return
    if scenario.run.setpoint is None and "setpoint" not in watched.names:
        raise InputError(
            "[run] setpoint is missing. Add it, in the plant's units, or name the sketch's "
            "variable in [sketch] setpoint."
        )
    missing = [key for key in ("measurement", "output") if key not in watched.names]
    if scenario.has_controller and missing:
        raise InputError(
            f"[controller] cannot be compared without the sketch's {' and '.join(missing)}. Name "
            "the variables in [sketch], or remove [controller]."
        )


def _packed(variable: Variable, value: float) -> bytes:
    whole = variable.kind != "f32"
    try:
        if whole and value != math.floor(value):
            raise ValueError
        return struct.pack(f"<{_CODES[variable.kind]}", int(value) if whole else value)
    except (ValueError, OverflowError, struct.error):
        raise InputError(
            f"set: {value:g} does not fit {variable.name}, which is of the kind {variable.kind}. "
            "Give a value that the variable can hold."
        ) from None
