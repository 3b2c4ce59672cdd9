"""A controller's settings, with the range of each."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

LARGEST = 1e9
SMALLEST_GAIN = 1e-12

Change = Mapping[str, Any]


def _check_gain(gain: float) -> float:
    if gain < 0:
        raise ValueError('gains are never negative. For a cooler, set direction = "reverse"')
    if gain and not SMALLEST_GAIN <= gain <= LARGEST:
        raise ValueError(f"a gain is 0, or between {SMALLEST_GAIN:g} and {LARGEST:g}")
    return gain


def _check_limits(limits: list[float]) -> list[float]:
    if len(limits) != 2 or not np.float32(limits[0]) < np.float32(limits[1]):
        raise ValueError("give two limits, the lower one first, such as [0, 255]")
    return limits


def _check_period(ts: float) -> float:
    if not 0 < ts <= 600:
        nearest = "600" if ts > 0 else "0.00025"
        raise ValueError(f"the period is 0.00025 to 600 seconds, so the nearest is ts = {nearest}")
    return ts


Signal = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Gain = Annotated[float, AfterValidator(_check_gain)]


class Table(BaseModel):
    """A table of a scenario: no unknown key, no text for a number, no NaN."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Tuning(Table):
    """The `[controller]` table."""

    law: Literal["parallel"] = "parallel"
    arithmetic: Literal["float"] = "float"
    ts: Annotated[float, AfterValidator(_check_period)]
    kp: Gain
    ki: Gain = 0.0
    kd: Gain = 0.0
    output: Annotated[list[Signal], AfterValidator(_check_limits)] = Field(default=[0.0, 255.0])
    direction: Literal["direct", "reverse"] = "direct"

    @property
    def period_us(self) -> int:
        return max(1, round(self.ts * 1e6))


class Settings(Tuning):
    """All that an event can change."""

    setpoint: Signal = 0.0
    manual: bool = False
    manual_output: Signal | None = None
    """Sets the output once, so it does not outlast its change."""

    @model_validator(mode="after")
    def _check_manual(self) -> Self:
        if self.manual_output is not None and not self.manual:
            raise ValueError("manual_output needs manual = true")
        return self

    def changed(self, change: Change) -> "Settings":
        return Settings.model_validate({**vars(self), "manual_output": None, **change})
