"""The PID_v1 library's law, in that library's own order of operations and in float32.

e = setpoint - y,  dy = y - y_prev
I = clamp(I + ki·e - kp·dy)      the last term only with the proportional on the measurement
u = clamp(kp·e + (I - kd·dy))    the first term only with it on the error

ki and kd have the sample time in them, and in reverse all three gains are negative. Version 1.1
adds from the left: (kp·e + I) - kd·dy. On going to automatic, I starts as the limited output.
"""

import math
from typing import NamedTuple

from pidrig.reference.arithmetic import FLOAT32
from pidrig.reference.law import Terms

# A change of the sample time rescales ki and kd, and each such change rounds them again.
RESCALING = 1e-5


class PidState(NamedTuple):
    """What the object has at one sample. These are columns of samples.csv."""

    kp: float
    ki: float
    kd: float
    """As the sketch gave them."""
    ts: float
    low: float
    high: float
    reverse: float
    on_error: float
    step_kp: float
    step_ki: float
    step_kd: float
    """As the object computes with them."""
    restart_output: float
    restart_measurement: float
    """What they were if the object went to automatic since the last sample. Otherwise NaN."""
    integral_low: float
    integral_high: float
    """What the limits of that time, and each change of them, left the integral within."""


def _limited(value: float, low: float, high: float) -> float:
    """NaN stays NaN."""
    return high if value > high else low if value < low else value


def step_gains(state: PidState) -> Terms:
    """The object's own, where those are what the given gains should come to.

    Their sign is the object's, as a direction that is set in manual does not reach the gains.
    """
    held = (state.step_kp, state.step_ki, state.step_kd)
    sign = FLOAT32(math.copysign(1, next((gain for gain in held if gain), 1)))
    wanted = (sign * state.kp, sign * state.ki * state.ts, sign * state.kd / state.ts)
    kp, ki, kd = (
        one if abs(one - right) <= slack * abs(right) else right
        for one, right, slack in zip(held, wanted, (0, RESCALING, RESCALING), strict=True)
    )
    return kp, ki, kd


class PidV1:
    """Its inputs must be float32."""

    def __init__(self, adds_from_left: bool = False) -> None:
        self._adds_from_left = adds_from_left
        self._integral = self._previous = self._zero = FLOAT32(0)
        self.terms: Terms = (0, 0, 0)

    def step(self, setpoint: float, measurement: float, state: PidState) -> float:
        if not (math.isnan(state.restart_output) and math.isnan(state.restart_measurement)):
            self._integral, self._previous = state.restart_output, state.restart_measurement
        integral = _limited(self._integral, state.integral_low, state.integral_high)
        kp, ki, kd = step_gains(state)
        error, rise = setpoint - measurement, measurement - self._previous
        integral = integral + ki * error
        if not state.on_error:
            integral = integral - kp * rise
        i = self._integral = _limited(integral, state.low, state.high)
        p, d = kp * error if state.on_error else self._zero, kd * rise
        self._previous, self.terms = measurement, (p, i, -d)
        total = p + i - d if self._adds_from_left else p + (i - d)
        return _limited(total, state.low, state.high)
