"""A sketch's PID law: what it does, and how the numbers in the sketch are meant."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from pidrig.analysis.implied_gains import implied_gains
from pidrig.analysis.samples import Samples
from pidrig.tuning.sketch.limited_sum import fit_limited_sum
from pidrig.tuning.sketch.loop import SketchLoop, period_of

SAME_FACTOR = 0.05
Form = Literal["parallel", "standard", "times"]
"""kp, ki and kd each have a term of their own; kp multiplies all three; or they are Ti and Td."""


class Triple(NamedTuple):
    kp: float
    ki: float
    kd: float

    def __str__(self) -> str:
        return f"kp = {self.kp:.4g}, ki = {self.ki:.4g}, kd = {self.kd:.4g}"


@dataclass(frozen=True)
class Law:
    acting: Triple
    """As a parallel law's, per second of real time."""
    sign: int
    """1 if a measurement below the setpoint raises the output, and else -1."""
    derivative_filter: float = 0.0
    on_error: bool = True
    """Whether the proportional term sees the setpoint."""
    sum_limit: float = math.inf
    """Of the error's integral over time, before ki multiplies it."""


def law_of(samples: Samples, loop: SketchLoop) -> Law | None:
    """A PID object's in the end, or the one that explains own code's outputs, if any does.
    The samples may be of another run of that loop's scenario."""
    period = period_of(samples)
    if "step_kp" in samples.more:
        kp, ki, kd = (float(samples.more[f"step_{key}"][-1]) for key in Triple._fields)
        acting = Triple(abs(kp), abs(ki) / period, abs(kd) * period)
        return Law(acting, -1 if kp + ki + kd < 0 else 1, 0.0, bool(samples.more["on_error"][-1]))
    found = implied_gains(samples.t, samples.setpoint, samples.measurement, samples.output)
    if not found or not found.ki:
        named, aim = np.isfinite(samples.setpoint).all(), loop.aim(samples.t)
        for setpoint in [samples.setpoint] if named else [aim, loop.sensing.reading(aim)]:
            if fit := fit_limited_sum(samples.t, setpoint, samples.measurement, samples.output):
                gains, limit = fit
                return Law(Triple(*np.abs(gains).tolist()), int(np.sign(gains[0])), sum_limit=limit)
    if not found:
        return None
    sign = -1 if found.direction == "reverse" else 1
    return Law(Triple(found.kp, found.ki, found.kd), sign, found.derivative_filter)


def _units(period: float) -> dict[str, float]:
    """The times that ki and kd are usually counted in."""
    return {"seconds": 1.0, "samples": period, "milliseconds": 0.001, "minutes": 60.0}


def _unit_of(seconds: float, period: float) -> str | None:
    near = (name for name, size in _units(period).items() if is_near(seconds, size))
    return next(near, None)


def is_near(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=SAME_FACTOR)


@dataclass(frozen=True)
class Meaning:
    """From the numbers in a sketch to the gains that act."""

    scale: float = 1.0
    """What the sum of the three terms is multiplied by."""
    integral_s: float = 1.0
    derivative_s: float | None = 1.0
    """The real seconds in the unit of time of ki, and of kd. None if kd is not to be used."""
    form: Form = "parallel"

    def acting(self, typed: Triple) -> Triple:
        common = self.scale * (1 if self.form == "parallel" else typed.kp)
        ki = 1 / typed.ki if self.form == "times" and typed.ki else typed.ki
        kd = typed.kd * (self.derivative_s or 0)
        return Triple(self.scale * typed.kp, common * ki / self.integral_s, common * kd)

    def typed(self, acting: Triple) -> Triple:
        common = self.scale if self.form == "parallel" else acting.kp
        ki, kd = acting.ki * self.integral_s / common, acting.kd / (self.derivative_s or math.inf)
        return Triple(acting.kp / self.scale, 1 / ki if self.form == "times" else ki, kd / common)

    def is_usual(self, period: float) -> bool:
        """Whether its units are those that people choose, or those of one assumed period."""
        same = self.derivative_s is not None and is_near(self.integral_s, self.derivative_s)
        return same or _unit_of(self.integral_s, period) is not None

    def describe(self, period: float) -> str:
        def unit(seconds: float) -> str:
            return _unit_of(seconds, period) or f"units of {seconds:.3g} s"

        names = ("Ti", "Td") if self.form == "times" else ("ki", "kd")
        times = {names[0]: self.integral_s, names[1]: self.derivative_s}
        units = {name: unit(seconds) for name, seconds in times.items() if seconds}
        words = [f"{name} counts time in {one}" for name, one in units.items()]
        if len(units) == 2 and len({*units.values()}) == 1:
            words = [f"{' and '.join(units)} count time in {units[names[0]]}"]
        words += ["kp multiplies all three terms"] * (self.form != "parallel")
        words += [f"the sum is multiplied by {self.scale:.4g}"] * (not is_near(self.scale, 1))
        return "; ".join(words)


def meaning_of(typed: Triple, acting: Triple, period: float, times: bool) -> Meaning | None:
    """None without a proportional term. A ki that shows no effect is guessed to count as kd does.
    With `times`, the sketch's names say that they are Ti and Td."""
    if not (typed.kp and acting.kp):
        return None
    scale, options = acting.kp / typed.kp, []
    forms: tuple[Form, ...] = ("times",) if times else ("parallel", "standard")
    for form in forms:
        plain = Meaning(scale, form=form).acting(typed)
        derivative_s = acting.kd / plain.kd if plain.kd and acting.kd else None
        integral_s = plain.ki / acting.ki if plain.ki and acting.ki else derivative_s or 1.0
        options.append(Meaning(scale, integral_s, derivative_s, form))

    def oddness(one: Meaning) -> int:
        seconds = [one.integral_s, one.derivative_s or one.integral_s]
        return sum(_unit_of(time, period) is None for time in seconds)

    return min(options, key=oddness)
