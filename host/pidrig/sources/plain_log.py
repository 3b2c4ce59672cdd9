"""Verifying a plain log from any controller: no board, and no change to its firmware."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path

import numpy as np

from pidrig.analysis.samples import Array, Samples
from pidrig.errors import InputError
from pidrig.logs.table import Log, read_log
from pidrig.reference.guards import GuardSettings
from pidrig.reference.sketch import Sketch
from pidrig.runs.header import Command, End, Header, ReplaySource
from pidrig.runs.result import Result
from pidrig.runs.stored import StoredRun
from pidrig.runs.verification import LOG_PORT, judge
from pidrig.scenario.load import ScenarioSource, load_scenario
from pidrig.scenario.plan import make_plan
from pidrig.scenario.user_class import Reference

Column = str | int | None


class PlainLog(StoredRun):
    """A source whose samples have all been taken. So it is a record already, and needs no run."""

    def __init__(self, path: Path, header: Header, samples: Samples) -> None:
        self.folder, self.header, self.commands, self._samples = (
            path,
            header,
            header.commands,
            samples,
        )

    def snapshots(self) -> Iterator[tuple[int, bytes]]:
        return iter(())

    def samples(self) -> Iterator[Samples]:
        yield self._samples


def _signal(log: Log, column: Column, usual: str) -> Array:
    try:
        position = log.find(usual if column is None else column)
    except InputError as error:
        raise error if column else InputError(f"{error} Name it with --{usual} COL.") from None
    with np.errstate(over="ignore"):
        return log.numbers(position).astype(np.float32).astype(np.float64)


def verify_log(
    log: str | PathLike[str],
    scenario: ScenarioSource,
    *,
    measurement: Column = None,
    output: Column = None,
    setpoint: Column = None,
    tolerance: float | None = None,
    reference: Reference | None = None,
) -> Result:
    """Each row is one sample, from the controller's first. A column is by default the one of that
    name; without one for the setpoint, the scenario gives it. `tolerance` is absolute."""
    tables = load_scenario(scenario).to_dict()
    if "controller" not in tables:
        raise InputError(
            "[controller] is missing. Add it: it is the law that the log should follow."
        )
    if tolerance is not None:
        tables["reference"] = {**tables.get("reference", {}), "absolute": tolerance}
    loaded, table = load_scenario(tables), read_log(Path(log))
    if not loaded.has_controller:
        raise InputError("[controller] is missing. Add it: a log is compared with that law.")
    measurements, outputs = (
        _signal(table, measurement, "measurement"),
        _signal(table, output, "output"),
    )
    plan = make_plan(loaded, len(outputs))
    n = np.arange(len(outputs))
    steps = np.searchsorted([step.sample for step in plan.steps], n, "right") - 1
    named = any(name.lower().startswith("setpoint") for name in table.names)
    if setpoint or named or loaded.run.setpoint is None:
        setpoints = _signal(table, setpoint, "setpoint")
    else:
        planned = np.array([step.settings.setpoint for step in plan.steps], np.float32)
        setpoints = planned[steps].astype(np.float64)
    periods = np.array([step.settings.ts for step in plan.steps])[steps]
    zeros = np.zeros(len(n), np.int64)
    times, none = np.cumsum(periods) - periods, np.zeros(len(n))
    samples = Samples(
        n, times, setpoints, measurements, outputs, zeros, zeros, none, none, zeros, {}
    )
    header = Header(
        port=LOG_PORT,
        firmware={},
        sketch=Sketch(),
        scenario=loaded,
        mode="lockstep",
        guards=GuardSettings(),
        more_columns=[],
        replay=ReplaySource(log=str(log), measurement="", setpoint=None, notes=table.notes),
        planned=len(n),
        end=End(complete=True, reason="The log ended.", taken=len(n)),
        commands=[
            Command(asked=s.sample, sample=s.sample, change=s.change) for s in plan.steps[1:]
        ],
    )
    return judge(PlainLog(Path(log), header, samples), None, reference)
