"""The `incremental` law: Frans Schreuder's velocity form.

k1 = kp + ki·ts/2 + kd/ts      k2 = ki·ts/2 - kp - 2·kd/ts      k3 = kd/ts
v  = v + (k1·e[n] + k2·e[n-1] + k3·e[n-2])
u  = clamp(v)
"""

from pidrig.reference.arithmetic import clamp
from pidrig.reference.law import SIGNALS, Law
from pidrig.reference.settings import Settings


class Incremental(Law):
    STATE = ("<6f", (*SIGNALS, "sum", "error1", "error2"))

    def configure(self, settings: Settings) -> None:
        super().configure(settings)
        real = self.real
        kp, half_ki_ts = real(settings.kp), real(settings.ki) * self.ts / real(2)
        self.k3 = real(settings.kd) / self.ts
        self.k1 = kp + half_ki_ts + self.k3
        self.k2 = half_ki_ts - kp - real(2) * self.k3
        self.clamped = settings.anti_windup != "none"

    def start(self, setpoint: float, measurement: float, output: float, transfer: bool) -> None:
        self.sum = output if transfer else self.real(0)
        self.error1 = self.error2 = setpoint - measurement if transfer else self.real(0)

    def change(self, settings: Settings, output: float) -> None:
        super().change(settings, output)
        if self.clamped:
            self.sum = output

    def step(self, setpoint: float, measurement: float, feedback: float | None) -> float:
        error = setpoint - measurement
        move = self.k1 * error + self.k2 * self.error1 + self.k3 * self.error2
        self.error1, self.error2 = error, self.error1
        self.sum = self.sum - move if self.reverse else self.sum + move
        output = clamp(self.sum, self.low, self.high)
        if self.clamped:
            self.sum = output
        return output
