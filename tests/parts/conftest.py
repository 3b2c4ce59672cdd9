"""A bench for the parts: tests/sketches/Workbench, which does what is typed to it."""

from dataclasses import dataclass
from functools import cache
from itertools import count
from pathlib import Path

import pandas as pd
import pytest

import pidrig
from pidrig.sources.job import job_to_run
from pidrig.sources.watch import WatchSource
from pidrig.toolchain.program import load_program

WORKBENCH = Path(__file__).parents[1] / "sketches/Workbench"
# A scenario needs a sensor and an actuator. These stand in for those that a test leaves out.
SPARE_SENSOR = {"type": "analog", "pin": "A3", "volts_per_unit": 0.01}
SPARE_ACTUATOR = {"type": "relay", "pin": "A2"}
ACTUATORS = ("pwm", "relay", "h-bridge", "servo")


@cache
def hex_file(board):
    return load_program(WORKBENCH, "uno" if board == "nano" else board).hex_file


@dataclass
class Outcome:
    folder: Path

    @property
    def lines(self):
        """The answer to each order that has one."""
        text = (self.folder / "board.log").read_text()
        return [[int(word) for word in line.split()] for line in text.splitlines()]

    @property
    def numbers(self):
        return [number for line in self.lines for number in line]

    @property
    def plant(self):
        return pd.read_csv(self.folder / "plant.csv")

    def drives(self, *times):
        """The plant's input just before each time."""
        plant = self.plant
        return [plant.drive[plant.t < time].iloc[-1] for time in times]


def tables_of(parts, board=None, **tables):
    drives = [part["type"] in ACTUATORS for part in parts]
    passive = (*ACTUATORS, "button", "i2c")
    senses = [part["type"] not in passive and "value" not in part for part in parts]
    return {
        "plant": {"gain": 1, "tau": 1},
        "run": {"mode": "watch", "duration": 1, "setpoint": 0},
        **tables,
        "part": [
            *parts,
            *[SPARE_SENSOR] * (not any(senses)),
            *[SPARE_ACTUATOR] * (not any(drives)),
        ],
        "sketch": {"board": board or "uno", **tables.get("sketch", {})},
    }


@pytest.fixture
def bench(tmp_path):
    """Record a run, with no verdict. `script` has, by time, orders to type or an event's keys.

    Without a `plant`, the plant's value is `ambient` plus its input, at once.
    """
    numbers = count()

    def run(parts, script, *, ambient=0, plant=None, board="uno", until=None, sketch=(), **tables):
        events = [
            {"at": at, **({"serial": f"{step};"} if isinstance(step, str) else step)}
            for at, step in script.items()
        ]
        at_once = {"model": "transfer", "numerator": [1], "denominator": [1], "ambient": ambient}
        scenario = tables_of(
            parts,
            board,
            sketch={"path": str(hex_file(board)), **dict(sketch)},
            plant=plant if plant and "model" in plant else at_once | (plant or {}),
            run={"mode": "watch", "duration": until or max(script) + 0.06, "setpoint": 0},
            event=events,
            **tables,
        )
        folder = tmp_path / f"run{next(numbers)}"
        source = WatchSource(job_to_run(scenario, folder))
        source.start()
        while source.running:
            source.turn()
        return Outcome(folder)

    return run


@pytest.fixture
def refusal():
    """The message for a scenario with these parts and tables."""

    def refuse(*parts, **tables):
        with pytest.raises(pidrig.InputError) as caught:
            pidrig.load_scenario(tables_of(parts, **tables))
        return str(caught.value)

    return refuse
