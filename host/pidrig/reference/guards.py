"""The guards that look at the measurement. docs/safety.md has their rules."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pidrig.reference.arithmetic import FLOAT32
from pidrig.reference.runaway import EARLIER_RULES, Runaway
from pidrig.reference.settings import LARGEST, Duration, Positive, Signal, Span, Table, milliseconds

SENSOR, INVALID, LIMIT, RUNAWAY, HOST, WATCHDOG = 1, 2, 3, 4, 8, 9
TripName = Literal["sensor", "invalid", "limit", "runaway"]
TRIPS = {
    SENSOR: ("sensor", "the measurement was outside the sensor's range"),
    INVALID: ("invalid", "the measurement was not a number"),
    LIMIT: ("limit", "the measurement passed its limit"),
    RUNAWAY: ("runaway", "the output drove hard and the measurement did not respond"),
    HOST: ("host", "the host was silent for 3 s"),
    WATCHDOG: ("watchdog", "the sketch hung, and the watchdog reset the board"),
}
BAD_SAMPLES_TO_TRIP = 4


class GuardSettings(Table):
    """The `[guards]` table. The plan fills in what is None."""

    sensor: Span = Field(default=[-LARGEST, LARGEST])
    min_measurement: Signal = -LARGEST
    max_measurement: Signal = LARGEST
    runaway_time: Annotated[Duration, Field(ge=0)] | None = None
    runaway_rise: Positive | None = None
    safe_output: Signal = 0.0
    host: bool = True

    @model_validator(mode="after")
    def _check_room(self) -> Self:
        low, high = (
            max(self.sensor[0], self.min_measurement),
            min(self.sensor[1], self.max_measurement),
        )
        if not FLOAT32(low) < FLOAT32(high):
            raise ValueError("these limits allow no measurement at all. Widen them")
        if self.runaway_time and self.runaway_time < 0.001:
            raise ValueError("runaway_time is 0 for off, or at least 0.001")
        return self


class Guards:
    def __init__(self, settings: GuardSettings, firmware: str | None, own_step: bool) -> None:
        self.sensor_low, self.sensor_high = map(FLOAT32, settings.sensor)
        self.low = max(self.sensor_low, FLOAT32(settings.min_measurement))
        self.high = min(self.sensor_high, FLOAT32(settings.max_measurement))
        self.runaway = EARLIER_RULES.get(firmware, Runaway)(
            milliseconds(settings.runaway_time or 0),
            FLOAT32(settings.runaway_rise or 1.0),
            own_step,
        )
        self.safe_output = FLOAT32(settings.safe_output)
        self.clear()

    def clear(self) -> None:
        """One bad reading now trips: there is no good output to hold."""
        self.trip, self.bad_samples = 0, BAD_SAMPLES_TO_TRIP - 1
        self.runaway.clear()

    def reject(self, measurement: float) -> None:
        """For a measurement outside `low` and `high`."""
        if not abs(measurement) <= LARGEST:
            self.trip = INVALID
        elif self.sensor_low <= measurement <= self.sensor_high:
            self.trip = LIMIT
        else:
            self.bad_samples += 1
            if self.bad_samples >= BAD_SAMPLES_TO_TRIP:
                self.trip = SENSOR
