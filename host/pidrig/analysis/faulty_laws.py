"""The parallel law as it is commonly got wrong."""

from collections.abc import Iterable
from dataclasses import dataclass

from pidrig.reference.settings import Settings


@dataclass(frozen=True)
class Flaws:
    """How a law differs from the right one. The defaults are no difference."""

    kp: float = 1.0
    ki: float = 1.0
    kd: float = 1.0
    """Factors on the gains."""
    ki_periods: int = 1
    kd_periods: int = -1
    """The power of ts in each of those gains."""
    derivative_on_error: bool = False
    last_starts_at_zero: bool = False
    last_never_updated: bool = False
    unlimited_integral: bool = False
    whole_integral: bool = False
    trapezoid: bool = False
    integral_after_output: bool = False
    stale_measurement: bool = False
    wraps: str | None = None
    """What overflows 16 bits: "p", "d", "integral", "errors" (their sum) or "output"."""


def simulate(
    flaws: Flaws, stretches: Iterable[tuple[Settings, list[float], list[float]]]
) -> tuple[list[float], int | None]:
    """The outputs for these setpoints and measurements, and the sample of the first overflow."""
    outputs: list[float] = []
    overflow = None

    def stored(what: str, value: float) -> float:
        nonlocal overflow
        if flaws.wraps != what or -32768 <= value < 32768:
            return value
        overflow = len(outputs) if overflow is None else overflow
        return (value + 32768) % 65536 - 32768

    integral = last = previous = last_error = errors = 0.0
    for settings, setpoints, measurements in stretches:
        sign, (low, high) = -1 if settings.direction == "reverse" else 1, settings.output
        kp = sign * flaws.kp * settings.kp
        ki = sign * flaws.ki * settings.ki * settings.ts**flaws.ki_periods
        kd = sign * flaws.kd * settings.kd * settings.ts**flaws.kd_periods
        free = flaws.unlimited_integral or flaws.wraps in ("integral", "errors")
        bottom, top = (-float("inf"), float("inf")) if free else (low, high)
        integral = min(max(integral, bottom), top)
        for setpoint, reading in zip(setpoints, measurements, strict=True):
            measurement = previous if flaws.stale_measurement and outputs else reading
            error = setpoint - measurement
            watched = error if flaws.derivative_on_error else -measurement
            if not outputs:
                last = 0.0 if flaws.last_starts_at_zero else watched
            before = integral
            integral += ki * ((error + last_error) / 2 if flaws.trapezoid else error)
            if flaws.wraps == "errors":
                errors = stored("errors", errors + error)
                integral = ki * errors
            integral = stored("integral", min(max(integral, bottom), top))
            integral = float(int(integral)) if flaws.whole_integral else integral
            i = before if flaws.integral_after_output else integral
            total = stored("p", kp * error) + i + stored("d", kd * (watched - last))
            outputs.append(min(max(stored("output", total), low), high))
            last = last if flaws.last_never_updated else watched
            previous, last_error = reading, error
    return outputs, overflow
