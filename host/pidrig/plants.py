"""Plant models. Each is solved exactly between changes of its input, so no step size matters."""

import math
import random
from collections import deque
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pidrig.reference.settings import Signal, Table

Seconds = Annotated[float, Field(ge=0, le=1e9)]
Lag = Annotated[float, Field(ge=1e-9, le=1e9)]
Size = Annotated[float, Field(ge=0, le=1e9)]


class PlantModel(Table):
    """The `[plant]` table, in the measurement's units."""

    model: Literal["fopdt", "sopdt", "integrating"] = "fopdt"
    gain: Signal
    tau: Lag | None = None
    tau2: Lag | None = None
    dead_time: Seconds = 0.0
    ambient: Signal = 0.0
    noise: Size = 0.0
    quantum: Size = 0.0
    seed: Annotated[int, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _check_lags(self) -> Self:
        if self.tau is None and self.model != "integrating":
            raise ValueError(f'model = "{self.model}" needs tau, its time constant in seconds')
        if self.tau2 is None and self.model == "sopdt":
            raise ValueError('model = "sopdt" needs tau2, its second time constant in seconds')
        if self.tau2 is not None and self.model != "sopdt":
            raise ValueError('tau2 needs model = "sopdt"')
        if 0 < self.quantum < 1e-12:
            raise ValueError("quantum is 0, or at least 1e-12")
        return self


class Plant:
    """A plant at rest at time 0. Its input is the controller's output plus the load."""

    def __init__(self, model: PlantModel) -> None:
        self.model = model
        self._random = random.Random(model.seed)
        self._time = 0.0
        self._output = self._load = 0.0
        self._outputs: deque[tuple[float, float]] = deque()
        self._loads: deque[tuple[float, float]] = deque()
        self._first = 0.0  # The first lag's level, and then
        self._second = 0.0  # that of the second lag or of the integrator.

    def drive(self, time: float, output: float) -> None:
        """The controller's output from `time` on. Call this in order of time."""
        self._outputs.append((time + self.model.dead_time, output))

    def load(self, time: float, load: float) -> None:
        """The load from `time` on, in the output's units. Call this in order of time."""
        self._loads.append((time + self.model.dead_time, load))

    def measure(self, time: float) -> float:
        """What the sensor reads at `time`. Time never runs backwards: an earlier one reads now."""
        loads, outputs = self._loads, self._outputs
        while loads and loads[0][0] < time:
            self._follow_outputs(loads[0][0])
            self._load = loads.popleft()[1]
        if outputs or time > self._time:
            self._follow_outputs(time)
        model = self.model
        value = model.ambient + (self._first if model.model == "fopdt" else self._second)
        if model.noise:
            value += self._random.gauss(0.0, model.noise)
        return round(value / model.quantum) * model.quantum if model.quantum else value

    def _follow_outputs(self, until: float) -> None:
        outputs = self._outputs
        while outputs and outputs[0][0] < until:
            time, output = outputs.popleft()
            self._advance(time)
            self._output = output
        self._advance(until)

    def _advance(self, until: float) -> None:
        dt = until - self._time
        if dt <= 0:
            return
        self._time = until
        model = self.model
        target = model.gain * (self._output + self._load)
        if model.tau is None:
            self._second += target * dt
            return
        distance = self._first - target
        change = math.expm1(-dt / model.tau)
        self._first += distance * change
        if model.model == "integrating":
            self._second += target * dt - distance * model.tau * change
        elif model.tau2 is not None:
            self._second += (self._second - target) * math.expm1(-dt / model.tau2)
            self._second += distance * _carried(dt, model.tau, model.tau2)


def _carried(dt: float, tau: float, tau2: float) -> float:
    """How much of a unit that decays with `tau` shows, after `dt`, behind a lag of `tau2`."""
    apart = dt * abs(1 / tau - 1 / tau2)
    share = -math.expm1(-apart) / apart if apart else 1.0
    return dt / tau2 * math.exp(-dt / max(tau, tau2)) * share
