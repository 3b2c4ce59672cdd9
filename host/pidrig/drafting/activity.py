"""What a sketch did with its pins and buses, from the records of virtual/watch/survey.c."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pidrig.drafting.ports import Chip
from pidrig.targets.records import Record
from pidrig.targets.virtual import CYCLES_PER_SECOND

_CHANGE, _READ, _TOTALS, _INTERRUPTS = range(4)


class Change(NamedTuple):
    time: float
    output: bool
    duty: float
    """For an input, 1 means that its pull-up is on."""


@dataclass
class Slice:
    """A stretch of the run. A busy pin's lists have only its first events in it."""

    seconds: float = 0.0
    changes: dict[int, list[Change]] = field(default_factory=lambda: defaultdict(list))
    reads: dict[int, list[float]] = field(default_factory=lambda: defaultdict(list))
    high: dict[int, float] = field(default_factory=dict)
    """The share of the time that each pin was high, or pulled up."""
    read_in_interrupt: set[int] = field(default_factory=set)
    converted: set[int] = field(default_factory=set)

    def followed_by(self, later: "Slice") -> "Slice":
        """The events of both, so that no pulse is cut in two."""
        both = Slice(self.seconds + later.seconds)
        for one in (self, later):
            for pin, changes in one.changes.items():
                both.changes[pin] += changes
            for pin, reads in one.reads.items():
                both.reads[pin] += reads
        return both


class Activity:
    def __init__(self, chip: Chip) -> None:
        self._chip = chip
        self.slice = Slice()
        self.outputs: set[int] = set()
        self.pwm: set[int] = set()
        self.pulled_up: set[int] = set()
        self.read: set[int] = set()
        self.interrupts: set[int] = set()
        self.switches: Counter[int] = Counter()
        """How often each pin's level, duty or pull-up changed."""
        self.references: dict[int, float] = {}
        """The volts that each analog channel was last converted against."""
        self.i2c: dict[int, int] = {}
        """The calls to each address."""
        self._duties: dict[int, float] = {}
        self._conversions: dict[int, float] = {}

    def add(self, time: float, kind: Record, values: Sequence[float]) -> None:
        if kind == Record.ANALOG:
            channel, count, self.references[int(values[0])] = int(values[0]), values[1], values[2]
            if count != self._conversions.get(channel):
                self.slice.converted.add(channel)
            self._conversions[channel] = count
        elif kind == Record.I2C:
            self.i2c[int(values[0])] = int(values[1])
        elif kind == Record.SURVEY and values[0] == _INTERRUPTS:
            self.interrupts |= self._chip.interrupting(*map(int, values[1:]))
        elif kind == Record.SURVEY:
            self._add_pin(time, int(values[0]), int(values[1]), values[2:])

    def _add_pin(self, time: float, form: int, pin: int, values: Sequence[float]) -> None:
        if form == _CHANGE:
            output, duty, period = values
            self.slice.changes[pin].append(Change(time, bool(output), duty))
            self.switches[pin] += duty != self._duties.get(pin, 0)
            self._duties[pin] = duty
            if output or duty:
                (self.outputs if output else self.pulled_up).add(pin)
            if period and 0 < duty < 1:
                self.pwm.add(pin)
        elif form == _READ:
            self.slice.reads[pin].append(time)
            self.read.add(pin)
        elif form == _TOTALS and self.slice.seconds:
            high_cycles, _, _, interrupt_reads = values
            self.slice.high[pin] = high_cycles / CYCLES_PER_SECOND / self.slice.seconds
            if interrupt_reads:
                self.slice.read_in_interrupt.add(pin)
