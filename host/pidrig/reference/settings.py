"""A controller's settings, with the range of each."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from pidrig.reference.fixed_range import check_fixed
from pidrig.reference.law_keys import spell_out

LARGEST = 1e9
SMALLEST_GAIN = 1e-12
LONGEST_S = 2_000_000

_LONG_WAY = "does not go with wrap, as it could take the long way round. Remove one of them"

Change = Mapping[str, Any]


def _check_size(size: float) -> float:
    if size and not SMALLEST_GAIN <= size <= LARGEST:
        raise ValueError(f"it must be 0, or between {SMALLEST_GAIN:g} and {LARGEST:g}")
    return size


def _check_gain(gain: float) -> float:
    if gain < 0:
        raise ValueError('gains are never negative. For a cooler, set direction = "reverse"')
    return _check_size(gain)


def _check_range(ends: list[float]) -> list[float]:
    if len(ends) != 2 or not np.float32(ends[0]) < np.float32(ends[1]):
        raise ValueError("give two limits, the lower one first, such as [0, 255]")
    return ends


def _check_period(ts: float) -> float:
    if not 0 < ts <= 600:
        nearest = "600" if ts > 0 else "0.0002"
        raise ValueError(f"the period is 0.0002 to 600 seconds, so the nearest is ts = {nearest}")
    return ts


Signal = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Gain = Annotated[float, AfterValidator(_check_gain)]
Size = Annotated[float, AfterValidator(_check_size)]
Positive = Annotated[float, Field(ge=1e-6, le=LARGEST)]
Span = Annotated[list[Signal], AfterValidator(_check_range)]
Duration = Annotated[float, Field(ge=0, le=LONGEST_S)]
"""Seconds that the board counts in whole milliseconds."""


def milliseconds(seconds: float) -> int:
    return round(seconds * 1000)


class Table(BaseModel):
    """A table of a scenario: no unknown key, no text for a number, no NaN."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Tuning(Table):
    """The `[controller]` table, once `spell_out` has filled in presets and converted kc, ti, td."""

    law: Literal["parallel", "incremental", "band", "approach", "own"] = "parallel"
    arithmetic: Literal["float", "fixed"] = "float"
    ts: Annotated[float, AfterValidator(_check_period)]
    output: Span = Field(default=[0.0, 255.0])
    direction: Literal["direct", "reverse"] = "direct"
    ramp: Size = 0.0
    settle_band: Size = 1.0
    settle_time: Duration = 60.0
    kp: Gain = 0.0
    ki: Gain = 0.0
    kd: Gain = 0.0
    anti_windup: Literal["clamp", "conditional", "back-calculation", "none"] = "clamp"
    setpoint_weight: Annotated[Size, Field(le=1)] = 1.0
    derivative_filter: Size = 0.0
    tracking_time: Size = 0.0
    feed_forward: Signal = 0.0
    kf: Signal = 0.0
    external_reset: bool = False
    rate_limit: Size = 0.0
    no_jump: bool = False
    band: Positive = 4.0
    ti: Size = 30.0
    td: Size = 0.5
    lead: Positive = 1.0
    deadband: Size = 0.0
    measurement_filter: Size = 0.0
    wrap: Annotated[Size, Field(le=1e6)] = 0.0
    dead_zone: Size = 0.0
    parameters: dict[str, Signal] = Field(default={})

    @property
    def conditioned(self) -> bool:
        return bool(self.deadband or self.measurement_filter or self.wrap or self.dead_zone)

    @property
    def period_us(self) -> int:
        return max(1, round(self.ts * 1e6))

    @model_validator(mode="after")
    def _check_law(self) -> Self:
        allowed = ("clamp", "none") if self.law == "incremental" else None
        if allowed and self.anti_windup not in allowed:
            raise ValueError('the incremental law has anti_windup = "clamp" or "none"')
        if self.law == "parallel" and self.anti_windup == "none":
            raise ValueError('anti_windup = "none" is for the incremental law. Use "clamp"')
        if self.arithmetic == "fixed":
            check_fixed(vars(self), self.period_us)
        if self.wrap and not (self.wrap >= 1e-3 and self.deadband < self.wrap / 2):
            raise ValueError("wrap is a whole turn, such as 360: at least 0.001, and two deadbands")
        if self.wrap and self.ramp:
            raise ValueError(f"ramp {_LONG_WAY}")
        if self.dead_zone >= max(map(abs, self.output)) > 0:
            raise ValueError("dead_zone is in the output's units, and must be within its limits")
        return self


class Settings(Tuning):
    """All that an event can change."""

    setpoint: Signal = 0.0
    manual: bool = False
    profile: bool = False
    autotune: bool = False
    bias: Signal = 0.0
    step: Size = 0.0
    noise_band: Size = 0.0
    lookback: Size = 0.0
    timeout: Size = 0.0
    # These three act once, so they do not outlast their change.
    manual_output: Signal | None = None
    reset: bool = False
    clear: bool = False

    @model_validator(mode="after")
    def _check_mode(self) -> Self:
        if self.manual_output is not None and not self.manual:
            raise ValueError("manual_output needs manual = true")
        if self.arithmetic == "fixed" and not -32768 <= self.setpoint <= 32767:
            raise ValueError("in fixed arithmetic the setpoint is from -32768 to 32767")
        if self.wrap and self.profile:
            raise ValueError(f"a profile {_LONG_WAY}")
        if self.autotune:
            self._check_relay()
        return self

    def _check_relay(self) -> None:
        low, high, bias, step = map(np.float32, (*self.output, self.bias, self.step))
        if not step:
            raise ValueError("the relay test needs a step. Add an [autotune] table")
        if bias - step < low or bias + step > high:
            raise ValueError(
                f"bias ± step is {bias - step:g} to {bias + step:g}, which leaves output = "
                f"[{low:g}, {high:g}]. Make the step smaller"
            )
        if not np.float32(self.lookback) < np.float32(self.timeout) < 1.9e9 * self.ts:
            raise ValueError("timeout must be longer than lookback, and under 1.9e9 periods")

    def spelt_out(self, change: Change) -> dict[str, Any]:
        """The change in plain keys, with what it implies: a new setpoint ends a profile."""
        ended = {"profile": False} if "setpoint" in change and self.profile else {}
        return ended | spell_out(change, vars(self))

    def changed(self, change: Change) -> "Settings":
        return self.with_keys(self.spelt_out(change))

    def with_keys(self, spelt_out: Change) -> "Settings":
        return Settings.model_validate({**vars(self), **ACTIONS, **spelt_out})


ACTIONS = {"manual_output": None, "reset": False, "clear": False}
