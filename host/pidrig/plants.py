"""Plant models. Each is solved exactly between changes of its input, so no step size matters."""

import math
import random
from collections import deque
from collections.abc import Sequence
from functools import lru_cache, reduce
from itertools import chain
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from pidrig.reference.settings import Signal, Span, Table

Seconds = Annotated[float, Field(ge=0, le=1e9)]
Lag = Annotated[float, Field(ge=1e-9, le=1e9)]
Size = Annotated[float, Field(ge=0, le=1e9)]
Fault = Literal[
    "open", "shorted", "frozen", "spiking", "nan", "missing", "dead", "stuck", "none", "reset"
]
SPIKE_SHARE = 0.05
MAX_ORDER = 8
# An unstable plant stops here.
LARGEST_STATE = 1e30
Matrix = NDArray[np.float64]
Coefficients = Annotated[
    list[Annotated[float, Field(ge=-1e30, le=1e30)]], Field(max_length=MAX_ORDER + 1)
]


class PlantModel(Table):
    """The `[plant]` table, in the measurement's units."""

    model: Literal["fopdt", "sopdt", "integrating", "transfer"] = "fopdt"
    gain: Signal = 1.0
    numerator: Coefficients | None = None
    denominator: Coefficients | None = None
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
        if self.model == "transfer":
            self._check_transfer()
        elif self.numerator is not None or self.denominator is not None:
            raise ValueError('numerator and denominator need model = "transfer"')
        elif "gain" not in self.model_fields_set:
            raise ValueError("gain is missing. Add it")
        elif self.tau is None and self.model != "integrating":
            raise ValueError(f'model = "{self.model}" needs tau, its time constant in seconds')
        if self.tau2 is None and self.model == "sopdt":
            raise ValueError('model = "sopdt" needs tau2, its second time constant in seconds')
        if self.tau2 is not None and self.model != "sopdt":
            raise ValueError('tau2 needs model = "sopdt"')
        if 0 < self.quantum < 1e-12:
            raise ValueError("quantum is 0, or at least 1e-12")
        return self

    def _check_transfer(self) -> None:
        if self.tau is not None:
            raise ValueError('model = "transfer" has no tau. Put the lag in its denominator')
        if not any(self.numerator or []) or not any(self.denominator or []):
            raise ValueError(
                'model = "transfer" needs a numerator and a denominator: the coefficients of s, '
                "from its highest power down, such as [1] and [10, 1]"
            )
        numerator, denominator = self.polynomials()
        if len(numerator) > len(denominator):
            raise ValueError("the numerator has a higher power than the denominator. Add a lag")
        if not all(abs(one) <= 1e40 * abs(denominator[0]) for one in (*numerator, *denominator)):
            raise ValueError("the denominator's first coefficient is too small. Leave it out")

    def polynomials(self) -> tuple[list[float], list[float]]:
        """The numerator and the denominator of any model, with no zeros in front."""
        lags = [[lag, 1.0] for lag in (self.tau, self.tau2) if lag is not None]
        factors = [self.denominator or [1.0], *lags, *[[1.0, 0.0]] * (self.model == "integrating")]
        numerator = [self.gain * one for one in np.trim_zeros(self.numerator or [1.0], "f")]
        product = reduce(np.convolve, factors, np.ones(1))
        return numerator, np.trim_zeros(product, "f").tolist()

    @property
    def sign(self) -> int:
        """Which way more input moves it: 1 or -1."""
        lowest = ([one for one in side if one][-1:] for side in self.polynomials())
        return -1 if math.prod(chain(*lowest)) < 0 else 1

    @property
    def time_scale(self) -> float:
        """About how quickly it can move, in seconds: its dead time and its slowest lag."""
        rates = np.abs(np.roots(self.polynomials()[1]))
        lag = 1 / float(rates[rates > 0].min()) if rates.any() else 0.0
        return self.dead_time + lag or 1.0

    def system(self) -> Matrix:
        """[A B; C D], with time in seconds. The states are scaled alike, so few digits are lost."""
        numerator, denominator = map(np.array, self.polynomials())
        order = len(denominator) - 1
        top = np.pad(numerator, (order + 1 - len(numerator), 0)) / denominator[0]
        bottom = denominator / denominator[0]
        speed = max((abs(bottom[n]) ** (1 / n) for n in range(1, order + 1)), default=0) or 1.0
        powers = speed ** np.arange(order)
        system = np.zeros((order + 1, order + 1))
        system[:order, :order] = speed * np.eye(order, k=-1)
        system[0] = [*(-bottom[1:] / powers), 1]
        system[order] = [*((top[1:] - top[0] * bottom[1:]) / powers), top[0]]
        return system


class _Transfer:
    """The states of a `transfer` plant, and then its input."""

    def __init__(self, model: PlantModel) -> None:
        from scipy.linalg import expm  # It takes a while, and only this model needs it.

        system = model.system()
        self._output, self._state = system[-1].copy(), np.zeros(len(system))
        system[-1] = 0
        self._step = lru_cache(256)(lambda dt: expm(system * dt))

    def advance(self, dt: float, level: float) -> float:
        """The output after this long with this input."""
        self._state[-1] = level
        with np.errstate(all="ignore"):
            state = np.nan_to_num(self._step(round(dt, 12)) @ self._state, nan=LARGEST_STATE)
        self._state[:-1] = state[:-1].clip(-LARGEST_STATE, LARGEST_STATE)
        return float(self._output @ self._state)


class _Actuator:
    """What becomes of the controller's output."""

    def __init__(self, limits: list[float] | None) -> None:
        self._low, self._high = limits or (-math.inf, math.inf)
        self._asked = self.value = 0.0
        self._fault: Fault = "none"

    def ask(self, output: float) -> None:
        self._asked, self.value = output, self.would_give(output)

    def would_give(self, output: float) -> float:
        if self._fault == "stuck":
            return self.value
        return 0.0 if self._fault == "dead" else min(max(output, self._low), self._high)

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
        self._second = 0.0  # that of the second lag, of the integrator or of a transfer function.
        self._transfer = _Transfer(model) if model.model == "transfer" else None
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

    @property
    def actual(self) -> float:
        """The true value, as of the last `measure`."""
        return self.model.ambient + (self._first if self.model.model == "fopdt" else self._second)

    def delivered(self, output: float) -> float:
        """What the actuator would make of this output, as of the last `measure`."""
        return self._actuator.would_give(output)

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
        if fault in ("open", "missing", "shorted", "nan"):
            return math.nan if fault == "nan" else self._rails[fault != "shorted"]
        if fault == "spiking" and self._random.random() < SPIKE_SHARE:
            return self._rails[1]
        value = self.actual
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
        if self._transfer:
            self._second = self._transfer.advance(dt, self._felt.value + self._load)
            return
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
