"""The `approach` law: PI on a working setpoint c that leads the measurement (the MicroHTR method).

if c ≠ r:  A = 0;  c = min(y + lead, r) if c < r, else max(y - lead, r)
e = c - y
A = A + (e + e_prev)·ts/2
u = clamp(kp·e + ki·A)
"""

from pidrig.reference.arithmetic import clamp
from pidrig.reference.law import SIGNALS, Law
from pidrig.reference.settings import Settings


class Approach(Law):
    STATE = ("<7f", (*SIGNALS, "working", "area", "error", "carried"))

    def configure(self, settings: Settings) -> None:
        super().configure(settings)
        real = self.real
        sign = real(-1 if self.reverse else 1)
        self.kp, self.ki = sign * real(settings.kp), sign * real(settings.ki)
        self.lead, self.half_ts = real(settings.lead), self.ts / real(2)

    def start(self, setpoint: float, measurement: float, output: float, transfer: bool) -> None:
        super().start(setpoint, measurement, output, transfer)
        self.working = measurement
        self.area = self.error = self.real(0)
        self.carried = output if transfer else self.real(0)

    def change(self, settings: Settings, output: float) -> None:
        was_reverse = self.reverse
        super().change(settings, output)
        if self.reverse != was_reverse:
            self.area = -self.area

    def step(self, setpoint: float, measurement: float, feedback: float | None) -> float:
        zero = self.real(0)
        if setpoint != self.setpoint:
            self.setpoint, self.carried = setpoint, zero
        if self.working < setpoint:
            self.area, self.working = zero, min(measurement + self.lead, setpoint)
        elif self.working > setpoint:
            self.area, self.working = zero, max(measurement - self.lead, setpoint)
        error = self.working - measurement
        self.area += (error + self.error) * self.half_ts
        self.error = error
        p, i, _ = self.terms = (self.kp * error, self.ki * self.area + self.carried, zero)
        return clamp(p + i, self.low, self.high)
