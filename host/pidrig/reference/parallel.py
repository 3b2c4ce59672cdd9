"""The `parallel` law.

    I = clamp(I + ki·ts·e)
    u = clamp(kp·e + I - (kd/ts)·(y - y_prev))

Reverse action flips the sign of e and of every change of y. Sums go from left to right.
"""

from pidrig.reference.arithmetic import Real, clamp
from pidrig.reference.settings import Settings


class Parallel:
    def __init__(self, real: Real) -> None:
        self._real = real
        self.integral = self.last_measurement = real(0)
        self.terms = (0.0, 0.0, 0.0)

    def configure(self, settings: Settings, ts: float, low: float, high: float) -> None:
        real = self._real
        self.kp = real(settings.kp)
        self.ki_ts = real(settings.ki) * ts
        self.kd_per_ts = real(settings.kd) / ts
        self.reverse = settings.direction == "reverse"
        self.low, self.high = low, high
        self.integral = clamp(self.integral, low, high)

    def start(self, measurement: float, output: float) -> None:
        self.integral = output
        self.last_measurement = measurement

    def step(self, setpoint: float, measurement: float) -> float:
        error = setpoint - measurement
        rise = measurement - self.last_measurement
        if self.reverse:
            error, rise = -error, -rise
        self.last_measurement = measurement
        self.integral = clamp(self.integral + self.ki_ts * error, self.low, self.high)
        p, i, d = self.terms = (self.kp * error, self.integral, -(self.kd_per_ts * rise))
        return clamp(p + i + d, self.low, self.high)
