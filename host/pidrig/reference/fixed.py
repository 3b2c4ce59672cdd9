"""The `parallel` law in integers. Every >> rounds down, and no value has a limit on its size.

    I = clamp(I + ki·ts·e + (1 - b)·kp·fall)            in 2^-32, exact
    D = (D·memory >> 16) + (kd'·fall >> 16)             in 2^-16
    u = clamp((I >> 24) + (b·kp·e >> 24) + (D >> 8) + 128 >> 8)

with each gain in 2^-32, and fall = y_prev - y.
"""

import math

from pidrig.reference.law import Law
from pidrig.reference.settings import Settings


def whole(value: float) -> int:
    """The nearest int16, with ties to even."""
    return min(max(round(float(value)), -32768), 32767)


def held(gain: float) -> int:
    """The gain in 2^-32, rounded half up to as many bytes after the point as 24 bits allow."""
    places = next(places for places in (32, 24, 16, 8) if float(gain) * 2**places < 2**24)
    return math.floor(math.ldexp(gain, places) + 0.5) << (32 - places)


class Fixed(Law):
    def configure(self, settings: Settings) -> None:
        super().configure(settings)
        real, ts = self.real, self.ts
        kp, lag = real(settings.kp), real(settings.derivative_filter)
        on_error = real(settings.setpoint_weight) * kp
        self.kp, self.kp_on_measurement = held(on_error), held(kp - on_error)
        self.ki_ts = held(real(settings.ki) * ts)
        self.memory = int(lag / (lag + ts) * real(65536) + real(0.5))
        self.kd_per_ts = held(real(settings.kd) / ts * real(1 - self.memory / 65536))
        self.bottom, self.top = int(self.low), int(self.high)

    def start(self, setpoint: float, measurement: float, output: float, transfer: bool) -> None:
        self.integral, self.derivative, self.last = int(output) << 32, 0, int(measurement)

    def change(self, settings: Settings, output: float) -> None:
        was_filtered = self.memory
        super().change(settings, output)
        self.integral = min(max(self.integral, self.bottom << 32), self.top << 32)
        if not was_filtered:
            self.derivative = 0

    def step(self, setpoint: float, measurement: float, feedback: float | None) -> float:
        now = int(measurement)
        error, fall = int(setpoint) - now, self.last - now
        if self.reverse:
            error, fall = -error, -fall
        self.last = now
        integral = self.integral + self.ki_ts * error + self.kp_on_measurement * fall
        i = self.integral = min(max(integral, self.bottom << 32), self.top << 32)
        d = self.derivative = (self.derivative * self.memory >> 16) + (self.kd_per_ts * fall >> 16)
        p = self.kp * error >> 24
        self.terms = (p / 2**8, i / 2**32, d / 2**16)
        return min(max((i >> 24) + p + (d >> 8) + 128 >> 8, self.bottom), self.top)

    def restore(self, snapshot: bytes) -> None:
        self.integral = int.from_bytes(snapshot[:6], "little") + (self.bottom << 32)
        self.last = int.from_bytes(snapshot[6:8], "little", signed=True)
        self.derivative = int.from_bytes(snapshot[8:14], "little", signed=True)
