"""The `parallel` law. With no option:

    I = clamp(I + ki·ts·e)
    u = clamp(kp·e + I - (kd/ts)·(y - y_prev))

docs/laws.md has the options. Reverse action flips the sign of e and of every change of y. Sums go
from left to right.
"""

from pidrig.reference.arithmetic import clamp
from pidrig.reference.law import SIGNALS, Law
from pidrig.reference.settings import Settings

SMALL_SHARE = 2.0**-18


class Parallel(Law):
    STATE = ("<6f", (*SIGNALS, "integral", "derivative", "residue"))

    def configure(self, settings: Settings) -> None:
        super().configure(settings)
        real, ts = self.real, self.ts
        self.settings = settings
        kp, lag = real(settings.kp), real(settings.derivative_filter)
        self.kp = real(settings.setpoint_weight) * kp
        self.kp_on_measurement = kp - self.kp
        self.ki_ts = real(settings.ki) * ts
        self.kd_per_ts = real(settings.kd) / (lag + ts)
        self.memory = lag / (lag + ts)
        self.feed_forward, self.kf = real(settings.feed_forward), real(settings.kf)
        self.largest_move = real(settings.rate_limit) * ts
        part, whole = (
            (ts, real(settings.tracking_time)) if settings.tracking_time else (self.ki_ts, kp)
        )
        self.tracking = real(0) if not self.ki_ts else part / whole if part < whole else real(1)
        self.compensated = 0 < self.ki_ts < max(-self.low, self.high) * real(SMALL_SHARE)
        self.plain = not (
            self.compensated
            or settings.anti_windup != "clamp"
            or settings.setpoint_weight != 1
            or any((lag, self.feed_forward, self.kf, settings.rate_limit))
            or any((settings.external_reset, settings.no_jump))
        )

    def _fed(self, setpoint: float) -> float:
        return self.feed_forward + self.kf * setpoint

    def _directed(self, value: float) -> float:
        return -value if self.reverse else value

    def start(self, setpoint: float, measurement: float, output: float, transfer: bool) -> None:
        super().start(setpoint, measurement, output, transfer)
        self.integral = output - self._fed(setpoint) if transfer else output
        self.derivative = self.residue = self.real(0)
        if transfer and self.settings.no_jump:
            self.integral -= (self.kp + self.ki_ts) * self._directed(setpoint - measurement)

    def change(self, settings: Settings, output: float) -> None:
        old_kp, old_limits = self._directed(self.kp), (self.low, self.high)
        was_free = self.settings.no_jump
        super().change(settings, output)
        if settings.no_jump:
            self.integral += (old_kp - self._directed(self.kp)) * (self.setpoint - self.measurement)
        if (self.low, self.high) != old_limits or (was_free and not settings.no_jump):
            fed = self._fed(self.setpoint)
            self.integral = clamp(self.integral, self.low - fed, self.high - fed)
        if not settings.derivative_filter:
            self.derivative = self.real(0)
        if not self.compensated:
            self.residue = self.real(0)

    def step(self, setpoint: float, measurement: float, feedback: float | None) -> float:
        if self.reverse:
            error, fall = measurement - setpoint, measurement - self.measurement
        else:
            error, fall = setpoint - measurement, self.measurement - measurement
        self.setpoint, self.measurement = setpoint, measurement
        if not self.plain:
            self.output = self._with_options(error, fall, feedback)
            return self.output
        self.integral = clamp(self.integral + self.ki_ts * error, self.low, self.high)
        p, i, d = self.terms = (self.kp * error, self.integral, self.kd_per_ts * fall)
        self.output = clamp(p + i + d, self.low, self.high)
        return self.output

    def _with_options(self, error: float, fall: float, feedback: float | None) -> float:
        settings, zero, before = self.settings, self.real(0), self.integral
        p, d = self.kp * error, self.kd_per_ts * fall
        if settings.derivative_filter:
            d = self.derivative = self.memory * self.derivative + d
        growth = self.ki_ts * error + self.kp_on_measurement * fall
        if settings.external_reset and feedback is not None:
            growth += self.tracking * (feedback - self.output)

        fed = self._fed(self.setpoint)
        low, high = self.low - fed, self.high - fed
        if settings.no_jump:
            low, high = min(low, before), max(high, before)
        added = growth + self.residue
        total = before + added
        i = self.integral = clamp(total, low, high)
        self.residue = added - (total - before) if self.compensated and i == total else zero
        self.terms = (p, i, d)

        wanted = p + i + d + fed
        output = clamp(wanted, self.low, self.high)
        if settings.rate_limit:
            output = clamp(output, self.output - self.largest_move, self.output + self.largest_move)
        winding = (wanted > output and growth > 0) or (wanted < output and growth < 0)
        if settings.anti_windup == "conditional" and winding:
            self.integral, self.residue = clamp(before, low, high), zero
        elif settings.anti_windup == "back-calculation":
            self.integral = clamp(i + self.tracking * (output - wanted), low, high)
        return output
