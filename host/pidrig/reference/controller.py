"""A law with manual and automatic modes around it, and changes of settings between samples."""

import struct

from pidrig.reference.arithmetic import FLOAT32, Real, clamp
from pidrig.reference.parallel import Parallel
from pidrig.reference.settings import Settings

# A snapshot of the state: the output, the integral and the last measurement.
_STATE = struct.Struct("<fff")


class Controller:
    """The reference controller. Its inputs must be numbers of its own `real` type."""

    def __init__(self, settings: Settings, real: Real = FLOAT32) -> None:
        self.real = real
        self.output = real(0)
        self._law = Parallel(real)
        self._engaged = False
        self.change(settings)

    @property
    def terms(self) -> tuple[float, float, float] | None:
        """P, I and D of the last step, or None in manual."""
        return self._law.terms if self._engaged else None

    def change(self, settings: Settings) -> None:
        real = self.real
        self.setpoint = real(settings.setpoint)
        self._manual = settings.manual
        low, high = map(real, settings.output)
        if settings.manual:
            self._engaged = False
        if settings.manual_output is not None:
            self.output = real(settings.manual_output)
        self.output = clamp(self.output, low, high)
        self._law.configure(settings, real(settings.period_us) / real(1e6), low, high)

    def step(self, setpoint: float, measurement: float) -> float:
        if not self._manual:
            if not self._engaged:
                self._law.start(measurement, self.output)
                self._engaged = True
            self.output = self._law.step(setpoint, measurement)
        return self.output

    def restore(self, snapshot: bytes) -> bool:
        """Take the board's state after a sample. False if it is not a snapshot of this law."""
        if len(snapshot) != _STATE.size:
            return False
        law = self._law
        self.output, law.integral, law.last_measurement = map(self.real, _STATE.unpack(snapshot))
        self._engaged = not self._manual
        return True
