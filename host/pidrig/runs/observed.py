"""What run.json holds of a watched sketch: what was read from it, and what the board saw."""

from typing import Literal

from pydantic import BaseModel

PidLibrary = Literal["PID_v1", "PID_v1 1.1", "PidRigCompat"]


class Stamp(BaseModel):
    """A variable that holds a time, and was moved with its clock."""

    name: str
    """Empty for the core's own, and without debug information."""
    kind: str
    clock: str


class Watched(BaseModel):
    board: str
    libraries: dict[str, str] = {}
    notes: list[str] = []
    sampled: Literal["pid", "variables", "plant"]
    """What makes a sample: a PID object's step, a new output, or else a tick of the plant."""
    library: PidLibrary | None = None
    names: dict[str, str] = {}
    """Of the `pid`, `setpoint`, `measurement` and `output` that are read."""
    other_pids: list[str] = []
    followed_events: list[int] = []
    """The indices of the events that write the sketch's setpoint."""
    stamps: list[Stamp] = []


class Moment(BaseModel):
    t: float
    place: str
    """In the sketch's source, if that is known."""


class Reset(Moment):
    cause: Literal["watchdog", "jump"]


class Stack(Moment):
    room: int
    """The fewest bytes between the stack and the data."""
    heap: int


class PinUse(BaseModel):
    output: bool
    pulled_up: bool
    pwm: bool
    changes: int


class AnalogUse(BaseModel):
    conversions: int
    reference_volts: float


class I2cUse(BaseModel):
    calls: int
    answered: bool


class PartUse(BaseModel):
    uses: int
    troubles: int
    detail: float
    """Each file of virtual/parts says what its trouble and its detail are."""


class Tally(BaseModel):
    """The counts so far, at one of the times that a check names."""

    t: float
    printed: int
    uses: list[int] = []
    """Of each part."""


class Observed(BaseModel):
    place: str = ""
    """Where the sketch was at the end."""
    last_line: str = ""
    """Of what it printed."""
    resets: list[Reset] = []
    stack: Stack | None = None
    wild_access: Moment | None = None
    pins: dict[int, PinUse] = {}
    analog: dict[int, AnalogUse] = {}
    i2c: dict[int, I2cUse] = {}
    parts: list[PartUse] = []
    printed: int = 0
    """In bytes."""
    tallies: list[Tally] = []
