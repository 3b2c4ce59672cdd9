"""A sketch's own law: its parameters, and the user's Python class as its reference."""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any

from pydantic import Field

from pidrig.errors import InputError
from pidrig.reference.arithmetic import Real, clamp
from pidrig.reference.law import Law
from pidrig.reference.law_keys import LAW_KEYS
from pidrig.reference.settings import Settings, Table

Tolerance = Annotated[float, Field(ge=0)]
LawMaker = Callable[[Real, Settings], Law]


class ReferenceTable(Table):
    """The `[reference]` table. An output matches if it is within any one of the tolerances."""

    python: str | None = None
    absolute: Tolerance = 0.0
    relative: Tolerance = 0.0
    ulps: Annotated[int, Field(ge=0, le=2**24)] = 0


def parameter_values(settings: Settings, first: Mapping[str, float]) -> dict[str, float]:
    """The value of each of the sketch's parameters, whose own values are `first`.

    One with the name of a setting follows that setting, unless `parameters` has it.
    """
    low, high = settings.output
    named = {key: getattr(settings, key) for key in LAW_KEYS[settings.law]}
    numbers = {key: float(value) for key, value in named.items() if not isinstance(value, str)}
    given = {"ts": settings.ts, "low": low, "high": high, **numbers, **settings.parameters}
    return {name: given.get(name, value) for name, value in first.items()}


def takes_dt(reference: object) -> bool:
    """Whether the class's method is step(self, setpoint, measurement, dt)."""
    step = getattr(reference, "step", None)
    return inspect.isfunction(step) and list(inspect.signature(step).parameters)[3:4] == ["dt"]


class OwnLaw(Law):
    """Runs an object of the user's class as the firmware runs the sketch's functions."""

    def __init__(self, user: Any, first: Mapping[str, float], real: Real, settings: Settings):
        self._user, self._first = user, first
        self._takes_dt, self._more = takes_dt(type(user)), tuple[float, ...]()
        super().__init__(real, settings)

    def configure(self, settings: Settings) -> None:
        super().configure(settings)
        values = {
            "ts": settings.ts,
            **settings.parameters,
            **parameter_values(settings, self._first),
        }
        for name, value in values.items():
            _call(partial(setattr, self._user, name), self.real(value))

    def start(self, setpoint: float, measurement: float, output: float, transfer: bool) -> None:
        if _call(partial(hasattr, self._user, "start")):
            _call(self._user.start, measurement, output)

    def observe(self, dt: float, signals: Mapping[str, float]) -> None:
        """Before a step of a watched sketch: the time since its last, and its further variables."""
        self._more = (dt,) * self._takes_dt
        for name, value in signals.items():
            _call(partial(setattr, self._user, name), value)

    def step(self, setpoint: float, measurement: float, feedback: float | None) -> float:
        output = _call(
            lambda: self.real(float(self._user.step(setpoint, measurement, *self._more)))
        )
        self.gave_nan = math.isnan(output)
        return self.low if self.gave_nan else clamp(output, self.low, self.high)

    def restore(self, snapshot: bytes) -> None:
        raise LookupError("The board cannot send the state of a sketch's own law.")


def _call(function: Callable[..., Any], *arguments: float) -> Any:
    try:
        return function(*arguments)
    except (Exception, SystemExit) as error:  # Its exit status would pass for the verdict.
        frame = error.__traceback__
        while frame and frame.tb_next:
            frame = frame.tb_next
        file = frame.tb_frame.f_code.co_filename if frame else __file__
        where = f", in {file}, line {frame.tb_lineno}" if frame and file != __file__ else ""
        raise InputError(
            f"The reference raised {type(error).__name__}: {error}{where}. It needs a method "
            "step(setpoint, measurement) that returns a number."
        ) from error


def own_law(reference: Callable[[], Any], first: Mapping[str, float]) -> LawMaker:
    """Like the sketch's variables, the one object outlives manual and trips."""
    return partial(OwnLaw, _call(reference), first)
