"""The `band` law: a proportional band, in power from 0 to 1.

P = 1/2 + e/band, limited to [0, 1]
D = -(td/band)·(y - y_prev)/ts
I = I + e·ts/(band·ti) inside the band; as it was on the first sample outside; then 0
u = low + (high - low)·(P + I + D, limited to [0, 1])
"""

from pidrig.reference.arithmetic import clamp
from pidrig.reference.law import SIGNALS, Law
from pidrig.reference.settings import Settings


class Band(Law):
    STATE = ("<4fB?", (*SIGNALS, "integral", "outside", "first"))

    def configure(self, settings: Settings) -> None:
        super().configure(settings)
        real = self.real
        self.zero, self.half, self.one = real(0), real(0.5), real(1)
        self.half_band = real(settings.band) / real(2)
        self.per_band = self.one / real(settings.band)
        self.ki_ts = self.per_band / real(settings.ti) * self.ts if settings.ti else self.zero
        self.kd_per_ts = self.per_band * real(settings.td) / self.ts
        self.span = self.high - self.low

    def start(self, setpoint: float, measurement: float, output: float, transfer: bool) -> None:
        super().start(setpoint, measurement, output, transfer)
        power = (output - self.low) * (self.one / self.span)
        self.integral = power - self.half if transfer and self.ki_ts else self.zero
        self.outside, self.first = 0, True

    def change(self, settings: Settings, output: float) -> None:
        super().change(settings, output)
        if not settings.ti:
            self.integral = self.zero

    def step(self, setpoint: float, measurement: float, feedback: float | None) -> float:
        error, fall = setpoint - measurement, self.measurement - measurement
        if self.reverse:
            error, fall = -error, -fall
        self.measurement = measurement
        inside = abs(error) <= self.half_band
        self.outside = 0 if inside else self.outside + 1
        if inside and not self.first:
            self.integral += self.ki_ts * error
        elif self.outside > 1:
            self.integral = self.zero
        self.first = False
        p = clamp(self.half + self.per_band * error, self.zero, self.one)
        p, i, d = self.terms = (p, self.integral, self.kd_per_ts * fall)
        power = clamp(p + i + d, self.zero, self.one)
        return clamp(self.low + self.span * power, self.low, self.high)
