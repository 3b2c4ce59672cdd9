"""Plant models. Each is solved exactly between changes of its input, so no step size matters."""

import math
import random
from collections import deque
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pidrig.reference.settings import Signal, Span, Table

Seconds = Annotated[float, Field(ge=0, le=1e9)]
Lag = Annotated[float, Field(ge=1e-9, le=1e9)]
Size = Annotated[float, Field(ge=0, le=1e9)]
Fault = Literal["open", "shorted", "frozen", "spiking", "nan", "dead", "stuck", "none", "reset"]
SPIKE_SHARE = 0.05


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
    actuator: Span | None = None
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


class _Actuator:
    """What becomes of the controller's output."""

    def __init__(self, limits: list[float] | None) -> None:
        self._low, self._high = limits or (-math.inf, math.inf)
        self._asked = self.value = 0.0
        self._fault: Fault = "none"

    def ask(self, output: float) -> None:
        self._asked = min(max(output, self._low), self._high)
        if self._fault != "stuck":
            self.value = 0.0 if self._fault == "dead" else self._asked

    def suffer(self, fault: Fault) -> None:
        self._fault = fault
        self.ask(self._asked)


class Plant:
    """A plant at rest at time 0. Its input is what the actuator makes of the output, plus the load.

    `events` are in order of time, each a new load or a fault, which ends the fault before it.
    `rails` are what a shorted and an open sensor read.
    """

    def __init__(
        self,
        model: PlantModel,
        events: Sequence[tuple[float, float | Fault]] = (),
        rails: tuple[float, float] = (0, 1023),
    ) -> None:
        self.model = model
        self._rails = rails
        self._random = random.Random(model.seed)
        self._time = self._load = 0.0
        self._first = 0.0  # The first lag's level, and then
        self._second = 0.0  # that of the second lag or of the integrator.
        # The plant feels its input a dead time late. The sensor and the feedback have no delay.
        self._outputs: deque[tuple[float, float]] = deque()
        self._delayed = deque((time + model.dead_time, event) for time, event in events)
        self._felt, self._actuator = _Actuator(model.actuator), _Actuator(model.actuator)
        self._faults = deque((time, event) for time, event in events if isinstance(event, str))
        self._fault: Fault = "none"
        self._reading: float | None = None

    @property
    def feedback(self) -> float:
        """What the actuator really does, as of the last `measure`."""
        return self._actuator.value

    def drive(self, time: float, output: float) -> None:
        """The controller's output from `time` on. Call this in order of time."""
        self._outputs.append((time + self.model.dead_time, output))
        self._actuator.ask(output)

    def measure(self, time: float) -> float:
        """What the sensor reads at `time`. Time never runs backwards: an earlier one reads now."""
        while self._delayed and self._delayed[0][0] < time:
            self._follow_outputs(self._delayed[0][0])
            event = self._delayed.popleft()[1]
            if isinstance(event, str):
                self._felt.suffer(event)
            else:
                self._load = event
        self._follow_outputs(time)
        while self._faults and self._faults[0][0] <= time:
            self._fault = self._faults.popleft()[1]
            self._actuator.suffer(self._fault)
        if self._fault != "frozen" or self._reading is None:
            self._reading = self._sense()
        return self._reading

    def _sense(self) -> float:
        model, fault = self.model, self._fault
        if fault in ("open", "shorted", "nan"):
            return math.nan if fault == "nan" else self._rails[fault == "open"]
        if fault == "spiking" and self._random.random() < SPIKE_SHARE:
            return self._rails[1]
        value = model.ambient + (self._first if model.model == "fopdt" else self._second)
        if model.noise:
            value += self._random.gauss(0.0, model.noise)
        return round(value / model.quantum) * model.quantum if model.quantum else value

    def _follow_outputs(self, until: float) -> None:
        outputs = self._outputs
        while outputs and outputs[0][0] < until:
            time, output = outputs.popleft()
            self._advance(time)
            self._felt.ask(output)
        self._advance(until)

    def _advance(self, until: float) -> None:
        dt = until - self._time
        if dt <= 0:
            return
        self._time = until
        model = self.model
        target = model.gain * (self._felt.value + self._load)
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
