"""What every law of the reference has."""

import struct
from abc import ABC, abstractmethod
from typing import ClassVar

from pidrig.reference.arithmetic import Real
from pidrig.reference.settings import Settings

Terms = tuple[float, float, float]


class Law(ABC):
    """One object runs from a start until the next. Its signals are numbers of its `real` type."""

    STATE: ClassVar[tuple[str, tuple[str, ...]]]
    """The firmware's snapshot of this law: a struct format, and the attribute for each field."""
    gave_nan = False
    """Whether the last step's result was NaN, for which the lower limit stood in."""

    def __init__(self, real: Real, settings: Settings) -> None:
        self.real = real
        self.output = self.setpoint = self.measurement = real(0)
        self.terms: Terms | None = None
        """P, I and D of the last step, if the law has such terms."""
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Work out the coefficients."""
        real = self.real
        self.ts = real(settings.period_us) / real(1e6)
        self.low, self.high = map(real, settings.output)
        self.reverse = settings.direction == "reverse"

    def change(self, settings: Settings, output: float) -> None:
        """New settings between two steps. `output` is the last one, within the new limits."""
        self.configure(settings)
        self.output = output

    def start(self, setpoint: float, measurement: float, output: float, transfer: bool) -> None:
        """Just before the first step. With `transfer`, something else set the output."""
        self.setpoint, self.measurement, self.output = setpoint, measurement, output

    @abstractmethod
    def step(self, setpoint: float, measurement: float, feedback: float | None) -> float: ...

    def restore(self, snapshot: bytes) -> None:
        layout, names = self.STATE
        for name, value in zip(names, struct.unpack_from(layout, snapshot), strict=True):
            setattr(self, name, self.real(value) if isinstance(value, float) else value)


SIGNALS = ("output", "setpoint", "measurement")
