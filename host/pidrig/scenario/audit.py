"""The `[audit]` and `[check]` tables. docs/audit.md describes each key."""

from typing import Annotated, Literal

from pydantic import Field

from pidrig.plants import Seconds, Size
from pidrig.reference.settings import Positive, Signal, Table

CheckName = Literal[
    "sensor-open",
    "sensor-shorted",
    "sensor-missing",
    "sensor-frozen",
    "power-on-open",
    "power-on-shorted",
    "power-on-missing",
    "power-on-frozen",
    "saturation",
    "millis-wrap",
    "micros-wrap",
    "millis-sign",
    "micros-sign",
    "millis-16-bit",
    "more-gain",
    "more-dead-time",
    "more-noise",
]
WRAP_SHARE = 0.35
"""How far into the second half of its check a clock wraps."""
MARGIN = 1.5
"""How many times the plant's gain, or its dead time, the loop must bear."""


class AuditTable(Table):
    """With this table, pytest audits the scenario as well as running it."""

    skip: list[CheckName] = Field(default=[])
    patience: Annotated[float, Field(gt=0, le=1e6)] | None = None
    saturation: Annotated[float, Field(gt=0, le=1e6)] | None = None
    safe_drive: Signal | None = None
    strict: bool = False


class Check(Table):
    """Makes a run one of an audit's checks. The figures are those of the steady loop."""

    name: CheckName
    at: Seconds
    level: Signal
    band: Positive
    period: Positive
    holds: bool = True
    window: Size = 0.0
    ripple: Size = 0.0
    printing: Size = 0.0
    tick: Annotated[float, Field(ge=1e-4, le=1e9)] | None = None
    gain: Annotated[float, Field(ge=1, le=100)] = 1.0
    dead_time: Seconds = 0.0
    """From `at` on, a watched plant has that many times its gain, and at least that dead time."""
    safe_drive: Signal = 0.0
    trusted: bool = False
    """The loop is known to bear the move of its clocks, so all that goes wrong is the wrap's."""
    strict: bool = False

    def marks(self, duration: float) -> tuple[float, float]:
        """Where each half of the check starts."""
        return self.at, (self.at + duration) / 2

    def tallies(self, duration: float) -> list[float]:
        """When the board counts: as each half starts, and as far into it as a clock wraps."""
        (start, middle), wrap = self.marks(duration), self.wraps_at(duration)
        return [start, wrap - (middle - start), middle, wrap]

    def wraps_at(self, duration: float) -> float:
        return self.at + (duration - self.at) * (1 + WRAP_SHARE) / 2
