"""The scenario played on a model of the sketch's loop, with its limits, for many gains at once."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import expm

from pidrig.analysis.samples import Array
from pidrig.tuning.sketch.law import Law
from pidrig.tuning.sketch.loop import SketchLoop

USUAL_STEPS, MOST_STEPS = 10_000, 30_000
STEPS_TO_A_RADIAN = 20
Windup = Literal["clamp", "none", "hold", "track"]
"""The integral stays within the output's limits; has no limit; rests while the output is at one;
or gives up what the output cannot deliver."""
WINDUPS: tuple[Windup, ...] = ("clamp", "none", "hold", "track")


@dataclass(frozen=True)
class Forecast:
    """In the plant's units. `actual` has a column for each set of gains."""

    t: Array
    aim: Array
    actual: Array

    def deviation_pct(self, t: Array, actual: Array) -> float:
        """How far a run gets from the first column, against how far the plant is to move."""
        apart = np.abs(np.interp(self.t, t, actual) - self.actual[:, 0]).max()
        span = max(np.abs(self.aim - self.actual[0, 0]).max(), np.ptp(actual))
        return float(100 * apart / span)


class _Delay:
    """Of a signal with a value at each step. Between two steps it takes a share of both."""

    def __init__(self, steps: float, first: Array) -> None:
        self._whole, self._part, self._at = int(steps), steps % 1, 0
        self._ring = np.tile(first, (self._whole + 2, 1))

    def __call__(self, value: Array) -> Array:
        ring = self._ring
        self._at = (self._at + 1) % len(ring)
        ring[self._at] = value
        newer, older = ring[self._at - self._whole], ring[self._at - self._whole - 1]
        return np.asarray(newer + self._part * (older - newer))


class _Plant:
    def __init__(self, loop: SketchLoop, dt: float, count: int) -> None:
        model, system = loop.seen.plant, loop.seen.plant.system()
        self._ambient, self._output = model.ambient, system[-1].copy()
        system[-1] = 0
        self._step, self._state = expm(system * dt), np.zeros((len(system), count))
        self._felt = _Delay(model.dead_time / dt, np.zeros(count))

    def advance(self, drive: Array) -> Array:
        self._state[-1] = self._felt(drive)
        self._state = self._step @ self._state
        return np.asarray(self._ambient + self._output @ self._state)


class _Pid:
    def __init__(self, loop: SketchLoop, law: Law, gains: Array, dt: float, windup: Windup) -> None:
        kp, ki, kd = loop.sign * gains
        self._kp, self._ki, self._kd = kp, ki * dt, kd / dt
        self._on_error, self._windup, self._limits = law.on_error, windup, loop.limits
        self._kept = law.derivative_filter / (law.derivative_filter + dt)
        self._integral, self._slope = np.zeros((2, len(kp)))
        self._most = law.sum_limit * np.abs(ki) if law.sum_limit < math.inf else None
        self._before: Array | None = None

    def step(self, setpoint: float, reading: Array) -> Array:
        low, high = self._limits
        error = setpoint - reading
        rise = reading - (reading if self._before is None else self._before)
        self._before, self._slope = reading, rise + self._kept * (self._slope - rise)
        integral = self._integral + self._ki * error - (0 if self._on_error else self._kp * rise)
        if self._most is not None:
            integral = np.minimum(np.maximum(integral, -self._most), self._most)
        if self._windup == "clamp":
            integral = np.minimum(np.maximum(integral, low), high)
        asked = self._kp * error * self._on_error + integral - self._kd * self._slope
        output = np.minimum(np.maximum(asked, low), high)
        if self._windup == "hold":
            integral = np.where(output == asked, integral, self._integral)
        self._integral = integral + output - asked if self._windup == "track" else integral
        return np.asarray(output)


def simulate(
    loop: SketchLoop, law: Law, gains: Array, windup: Windup, crossover: float
) -> Forecast:
    """`gains` are rows of kp, ki and kd as they act. Until the loop starts, the drive is the
    recorded one. It ends with the loop, with the sketch's programme, or at a fault."""
    seen, sensing, driving, count = loop.seen, loop.sensing, loop.driving, gains.shape[1]
    start = float(loop.samples.t[0])
    faults = (event.at for event in seen.scenario.event if event.fault and event.at > start)
    end = min([float(loop.samples.t[-1]), seen.outcome.ended_at or math.inf, *faults])
    dt = max(loop.period, min(end / USUAL_STEPS, 1 / (STEPS_TO_A_RADIAN * crossover)))
    first = min(int(start / dt), MOST_STEPS)
    t = start + dt * np.arange(-first, min(max(int((end - start) / dt), 2), MOST_STEPS))
    setpoints, loads = loop.setpoint(t), np.zeros(len(t))
    for event in sorted(seen.scenario.event, key=lambda event: event.at):
        if event.load is not None:
            loads[t >= event.at] = event.load
    recorded = np.interp(t + dt / 2, seen.ticks.t, seen.ticks.drive)
    plant, pid = _Plant(loop, dt, count), _Pid(loop, law, gains, dt, windup)
    actual = np.empty((len(t), count))
    now = smooth = np.full(count, seen.plant.ambient)
    # A filter in steps is late by a half less than the real one, and a longer step holds longer.
    kept = math.exp(-dt / sensing.lag) if sensing.lag else 0.0
    late = sensing.delay + sensing.lag - dt * kept / (1 - kept)
    sensed = _Delay(max(late - (dt - loop.period) / 2, 0) / dt, now)
    driven, drive_of = _Delay(driving.delay / dt, np.zeros(count)), _Actuator(loop)
    with np.errstate(all="ignore"):
        for step, setpoint in enumerate(setpoints.tolist()):
            actual[step], smooth = now, now + kept * (smooth - now)
            reading = sensing.reading(sensed(smooth))
            if step < first:
                drive = np.full(count, recorded[step])
            else:
                drive = drive_of(pid.step(setpoint, reading))
            now = plant.advance(driven(drive) + loads[step])
    actual = np.nan_to_num(actual[first:], nan=1e30).clip(-1e30, 1e30)
    return Forecast(t[first:], sensing.actual(setpoints[first:]), actual)


class _Actuator:
    def __init__(self, loop: SketchLoop) -> None:
        first, *others = loop.seen.scenario.actuators
        self._driving, self._limits = loop.driving, loop.seen.drive_limits
        self._dead = 0.0 if others else first.dead_share * abs(first.full_scale)

    def __call__(self, output: Array) -> Array:
        asked = self._driving.scale * output + self._driving.offset
        if self._dead:
            asked = np.sign(asked) * np.maximum(np.abs(asked) - self._dead, 0)
        return np.asarray(np.minimum(np.maximum(asked, self._limits[0]), self._limits[1]))
