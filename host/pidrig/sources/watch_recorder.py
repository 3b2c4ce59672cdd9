"""From a watched board's records to the run folder."""

import math
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from pidrig.runs.folder import RunWriter
from pidrig.runs.observed import (
    AnalogUse,
    I2cUse,
    Moment,
    Observed,
    PartUse,
    PinUse,
    Reset,
    Stack,
    Tally,
)
from pidrig.sources.pid_object import PidFollower
from pidrig.sources.sample import Sample, Subscribers
from pidrig.sources.sampling import Sampling
from pidrig.targets.records import Record

LAST_LINE_BYTES = 200


def _short(value: float) -> float:
    """With float32's digits, which is all that is read back."""
    return float(str(np.float32(value))) if abs(value) < 3e38 else value


class WatchRecorder:
    def __init__(self, writer: RunWriter, subscribers: Subscribers, sampling: Sampling) -> None:
        self._writer, self._subscribers, self._sampling = writer, subscribers, sampling
        self._on_ticks = sampling.watched.sampled == "plant"
        self._follower, self._observed = PidFollower(), Observed()
        self._count, self._ticks, self._text = 0, 0, b""
        self._tick: tuple[float, Sequence[float]] | None = None
        self._waiting: tuple[float, Sequence[float]] | None = None
        """The last sample. Its drive is known only at the next."""

    def move_to(self, writer: RunWriter, subscribers: Subscribers) -> None:
        """For a copy, which goes on in a new folder. The old one must have been flushed."""
        writer.go_on_from(self._writer.path)
        self._writer, self._subscribers = writer, subscribers
        self._follower, self._observed = deepcopy((self._follower, self._observed))

    def tally(self, time: float) -> None:
        """After the board has reported on its parts in the middle of a run."""
        seen = self._observed
        uses = [part.uses for part in seen.parts]
        seen.tallies.append(Tally(t=time, printed=seen.printed, uses=uses))
        seen.parts = []

    def add_text(self, text: bytes) -> None:
        if text:
            self._observed.printed += len(text)
            self._writer.add_text(text)
            self._text = (self._text + text)[-LAST_LINE_BYTES:]

    def add(self, time: float, kind: Record, values: Sequence[float]) -> None:
        if kind == Record.TICK:
            self._add_tick(time, values)
        elif kind == Record.SAMPLE:
            self._add_sample(time, values)
        elif kind == Record.PID_SAMPLE:
            end = 6 + PidFollower.SETTINGS
            state = self._follower.state(values[5], values[6:end])
            self._add_sample(time, (*values[:5], *state, *values[end:]))
        elif kind in (Record.PID_STORE, Record.PID_SETTING):
            self._follower.add(kind, values)
        else:
            self._observe(time, kind, values)

    def _add_tick(self, time: float, values: Sequence[float]) -> None:
        *signals, actual, driven, meant, share, activity = values[:8]
        before, old = self._tick or (-1.0, (*values[:4], 0, 0, 0, 0))
        means = ((driven - old[4]) / (time - before), (meant - old[5]) / (time - before))
        row = (*signals, actual, *(round(mean, 9) for mean in means), share)
        self._writer.add_tick(round(time, 6), *map(_short, row), int(activity != old[7]))
        self._tick, self._ticks = (time, values), self._ticks + 1
        if self._on_ticks:
            self._add_sample(time, (*values[:5], *values[8:]))

    def _add_sample(self, time: float, values: Sequence[float]) -> None:
        self._write_waiting(time, values[4])
        self._waiting = (time, values)
        self._subscribers.add(Sample(self._count, time, values[0], values[1], values[2]))

    def _write_waiting(self, until: float, driven: float) -> None:
        if self._waiting:
            time, (*signals, actual, driven_before), more = (
                self._waiting[0],
                self._waiting[1][:5],
                self._waiting[1][5:],
            )
            drive = (driven - driven_before) / (until - time) if until > time else math.nan
            plant = (_short(actual), _short(round(drive, 6)))
            self._writer.add_sample(
                self._count, round(time, 6), *signals, 0, 0, 0.0, 0.0, 0, *plant, *more
            )
            self._count += 1
            self._waiting = None

    def _observe(self, time: float, kind: Record, values: Sequence[float]) -> None:
        observed, (first, second, *rest) = self._observed, values
        if kind == Record.PIN:
            flags = dict(zip(("output", "pulled_up", "pwm"), map(bool, values[1:]), strict=False))
            observed.pins[int(first)] = PinUse(**flags, changes=int(rest[2]))
        elif kind == Record.ANALOG:
            observed.analog[int(first)] = AnalogUse(
                conversions=int(second), reference_volts=rest[0]
            )
        elif kind == Record.I2C:
            observed.i2c[int(first)] = I2cUse(calls=int(second), answered=bool(rest[0]))
        elif kind == Record.PART:
            observed.parts.append(PartUse(uses=int(second), troubles=int(rest[0]), detail=rest[1]))
        elif kind == Record.RESET:
            cause: Any = "jump" if first else "watchdog"
            place = "" if first else self._place(rest[1:])
            observed.resets.append(Reset(t=time, place=place, cause=cause))
        elif kind == Record.STACK:
            observed.stack = Stack(
                t=time, place=self._place(rest), room=int(first), heap=int(second)
            )
        elif kind == Record.WILD:
            observed.wild_access = Moment(t=time, place=self._place(rest))
        elif kind == Record.PLACE:
            observed.place = self._place(rest)

    def _place(self, calls: Sequence[float]) -> str:
        symbols = self._sampling.symbols
        return symbols.where(*map(int, calls)) if symbols and calls else ""

    def close(self, end: dict[str, Any], observed: bool) -> None:
        """`observed`: the board has given its closing report, with a last tick."""
        if self._tick:
            self._write_waiting(self._tick[0], self._tick[1][4])
        lines = self._text.decode(errors="replace").strip().splitlines()
        self._observed.last_line = (
            "".join(filter(str.isprintable, lines[-1][-80:])) if lines else ""
        )
        seen = self._observed.model_dump(mode="json") if observed else None
        self._writer.close({**end, "taken": self._count, "ticks": self._ticks, "observed": seen})
