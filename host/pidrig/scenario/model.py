"""The tables of a scenario. docs/scenarios.md describes each key."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from pidrig.plants import PlantModel, Seconds
from pidrig.reference.settings import LARGEST, Settings, Signal, Table, Tuning

SCENARIO_FORMAT = 1
ModeName = Literal["lockstep", "realtime", "pins"]
Limit = Annotated[float, Field(ge=0)] | None


class RunTable(Table):
    mode: ModeName = "lockstep"
    duration: Annotated[float, Field(gt=0, le=1e9)] | None = None
    setpoint: Signal | None = None
    manual: bool = False
    manual_output: Signal | None = None
    baud: Literal[57600, 115200, 250000, 500000, 1000000] | None = None


class Pins(Table):
    analog_pin: Annotated[int, Field(ge=0, le=5)] = 0
    scale: Signal = 1.0
    offset: Signal = 0.0
    pwm_bits: Literal[8, 10] | None = None
    full_scale: Annotated[float, Field(ge=1e-6, le=LARGEST)] | None = None

    @model_validator(mode="after")
    def _check_scale(self) -> Self:
        if not abs(self.scale) >= 1e-12 or abs(self.scale * 1023 + self.offset) > LARGEST:
            raise ValueError(f"scale must not be 0, and readings must stay within ±{LARGEST:g}")
        return self


class Event(Table):
    """Any other key is a setting. Those are checked in order of time, when the plan is made."""

    model_config = ConfigDict(extra="allow")

    at: Seconds
    load: Signal | None = None

    @property
    def change(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class Expect(Table):
    """Upper limits on a run's figures."""

    jitter_pp_us: Limit = None
    compute_max_us: Limit = None
    latency_max_us: Limit = None
    overruns: Limit = None
    overshoot_pct: Limit = None
    rise_time: Limit = None
    settling_time: Limit = None
    iae: Limit = None


class Scenario(Table):
    """A checked scenario. Make one with `load_scenario`."""

    format: Literal[1] = 1
    name: str = "scenario"
    controller: Tuning
    plant: PlantModel | None = None
    run: RunTable = RunTable()
    pins: Pins = Pins()
    event: list[Event] = Field(default=[])
    expect: Expect = Expect()
    autotune: dict[str, float] | None = None
    """Not used by a run."""

    def settings(self) -> Settings:
        """The settings of the first sample, before any event."""
        return Settings(
            **vars(self.controller),
            setpoint=self.run.setpoint or 0.0,
            manual=self.run.manual,
            manual_output=self.run.manual_output,
        )

    def to_dict(self) -> dict[str, Any]:
        """The tables, as `load_scenario` takes them."""
        return self.model_dump(mode="json", exclude_none=True)
