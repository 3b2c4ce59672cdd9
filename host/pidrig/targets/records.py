"""What the circuit and the watcher of a virtual board tell the host. Each record is a list of
numbers, as virtual/circuit/records.h has them."""

from enum import IntEnum, auto

KINDS = ("f32", "i8", "u8", "i16", "u16", "i32", "u32", "i64", "u64")
"""Of a variable, in the order of their codes."""


class Record(IntEnum):
    INPUT = 0
    """The plant's new input."""
    TICK = auto()
    """Setpoint, measurement, output, true value, the integrals of the drive and of the meant
    share, the share, and a number that changes whenever the sketch looks at its sensor."""
    SAMPLE = auto()
    """Setpoint, measurement, output, true value, the drive's integral, and the further signals."""
    PID_SAMPLE = auto()
    """As SAMPLE, with the call's number and the object's settings before the further signals."""
    PID_STORE = auto()
    """The object stored a measurement: the call's number, output, measurement, low and high."""
    PID_SETTING = auto()
    """Which of low, high and automatic changed; then output, measurement and those three."""
    RESET = auto()
    """1 for a jump to 0, or 0 for the watchdog; 0; and the places of the calls under way."""
    STACK = auto()
    """The least room between the stack and the data, the heap's size then, and the places."""
    WILD = auto()
    """The first access beyond the RAM: 0, 0 and the places."""
    PLACE = auto()
    """Where the program is now: 0, 0 and the places."""
    PIN = auto()
    """Its number; whether it was ever an output, pulled up, or had PWM; its count of changes."""
    ANALOG = auto()
    """A channel, its count of conversions, and its last reference in volts."""
    I2C = auto()
    """An address, its count of calls, and whether it answered."""
    PART = auto()
    """Its index, its counts of uses and of troubles, and a detail of the last trouble."""
    SURVEY = auto()
    """What a pin did, for `pidrig init`: drafting/activity.py has its forms."""
    SKIPPED = auto()
    """The cycles of waiting that were skipped so far. The order "skipped" asks for it."""
