"""Measurements from a log, in place of a plant."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from pidrig.errors import InputError
from pidrig.logs.table import Log, read_log
from pidrig.reference.settings import LARGEST


@dataclass(frozen=True)
class Replay:
    """A log whose every row is one sample. A column is a header name, or a number from 1."""

    log: str | PathLike[str]
    measurement: str | int
    setpoint: str | int | None = None


@dataclass(frozen=True)
class Replayed:
    source: Replay
    measurements: list[float]
    setpoints: list[float] | None
    notes: list[str]


def read_replay(replay: Replay) -> Replayed:
    log = read_log(Path(replay.log))
    setpoints = None if replay.setpoint is None else _signal(log, replay.setpoint)
    return Replayed(replay, _signal(log, replay.measurement), setpoints, log.notes)


def _signal(log: Log, column: str | int) -> list[float]:
    values = log.numbers(log.find(column))
    for row in np.flatnonzero(np.abs(values) > LARGEST)[:1]:
        raise InputError(
            f"{log.path}, line {log.lines[row]}: {values[row]:g} is beyond ±{LARGEST:g}. "
            f"Check that '{column}' is the right column."
        )
    signal: list[float] = values.astype(np.float32).tolist()
    return signal
