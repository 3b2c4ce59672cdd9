"""The rig's wire protocol, stated once.

`make protocol` writes the firmware's protocol.h and the tables of docs/protocol.md from this file.
Numbers and layouts are released: add to them, never change them.
"""

import struct
from enum import IntEnum
from typing import Any, Self

from pidrig.reference import setpoint
from pidrig.targets import transport
from pidrig.toolchain import recipe

PROTOCOL_VERSION = 1
FIRMWARE_NAME = "pidrig"
FIRMWARE_MAJOR, FIRMWARE_MINOR = 0, 3
BOOT_BAUD = transport.BOOT_BAUD
TICKS_PER_US = 2
MIN_PERIOD_US = 200
MAX_PERIOD_US = 600_000_000
MAX_KEYS = 12
SMALL_MAX_KEYS = recipe.SMALL_MAX_KEYS
SMALL_MIN_PERIOD_US = recipe.SMALL_MIN_PERIOD_US
MAX_SEGMENTS = setpoint.MAX_SEGMENTS
STATE_EVERY = 4
PACKED_EVERY = 8
FLAG_ROUNDED = 0x01
ROUNDED_TICKS = 8
SHORT_ROW = 0x80
SHORT_SETTLED = 0x40
SHORT_COUNTS = 64
SHORT_TICKS = 64
MAX_EXTRAS = 4
MAX_PARAMETERS = 8
MAX_NAME = 16
EXTRAS_SHIFT = 5
TRIP_SHIFT = 8
LAPSE_SHIFT = 13
LONG_TIME = 0x8000
LONG_TIME_TICKS = 128
CONFIRM_BAUD_MS = 500
HOST_SILENCE_MS = 3000

FORMATS = {"u8": "B", "u16": "H", "u32": "I", "f32": "f"}


class Code(IntEnum):
    """A number on the wire, with its line for the docs."""

    doc: str

    def __new__(cls, value: int, doc: str = "") -> Self:
        member = int.__new__(cls, value)
        member._value_ = value
        member.doc = doc
        return member


class Sysex(Code):
    """The rig's sysex IDs."""

    HELLO = 0x01, "To the board. Empty. Asks for `IDENTITY` and forgets the last `seq`"
    REQUEST = 0x02, "To the board. `request`, then the operation's body. Gets one `REPLY`"
    PING = 0x03, "To the board. `ping`. Asks for `STATUS`"
    STEP = 0x04, "To the board, in lockstep. `step`, then f32 inputs. Gets `SAMPLES`"
    INPUT = 0x05, "To the board, in realtime. `input`, then the f32 feedback, if any. No answer"
    IDENTITY = 0x08, "To the host. `identity`, then the board's name in ASCII"
    REPLY = 0x09, "To the host. `reply`"
    STATUS = 0x0A, "To the host. `status`. Also sent unasked, after a run's last sample"
    SAMPLES = 0x0B, "To the host. `samples`, then one row for each consecutive sample"
    STATE = (
        0x0C,
        "To the host, after every fourth `SAMPLES` (eighth with `PACK`), or later if the board is "
        "short of time. `state`, then the controller's state",
    )
    OWN = 0x0D, "To the host, before `IDENTITY`. `own`, then a name in ASCII"
    PID = 0x0E, "To the host, from a probe. `pid`, before the first sample with these settings"


class Op(Code):
    """What a request asks for."""

    BAUD = 1, "`baud`. Switch after the reply, and go back unless a valid frame confirms it"
    SETUP = 2, "No body. Get ready for a run, with default settings"
    SET = 3, "`set`, then up to 12 of `setting`, which take effect together"
    START = 4, "`start`. The reply's `detail` is the clock at which the first sample is due"
    STOP = 5, "No body. End the run and go to the safe output"
    CHECK = 6, "No body. Answer as `START` would about the settings, but do not start"
    GET = 7, "A `Key`, as u8. The reply's `detail` is its value"
    SAVE = 8, "`Saving`, as u8. Done once `status` no longer says `saving`"
    LOAD = 9, "No body. As `SETUP`, with the saved settings. `detail` is 1 if they start at boot"
    CLEAR = 10, "No body. Clear the last run's trip"
    PACK = 11, "No body. After `SETUP`: this run's samples are [packed](#packed-samples)"


class Outcome(Code):
    """How a request went. From `FULL` on, nothing has changed."""

    DONE = 0, "Done. For `SET`, `n` is the first sample that uses the change"
    QUEUED = 1, "The change waits for sample `n`"
    FULL = 2, "The queue is full, or a save is under way: ask again later, with a new `seq`"
    MALFORMED = 3, "Unknown operation, or a body of the wrong length"
    WRONG_STATE = 4, "Not possible before `SETUP`, or during a run"
    UNKNOWN_KEY = 5, "This firmware has no key `detail`"
    BAD_VALUE = 6, "A value is out of range, or does not fit the other settings"
    PERIOD_TIMER = 7, "The timer cannot hold the period. `detail` is the nearest that works"
    PERIOD_CPU = 8, "The CPU cannot hold the period. `detail` is the nearest that works"
    PERIOD_LINK = 9, "This baud rate cannot hold the period. `detail` is the nearest that works"
    TRIPPED = 10, "The last run drove the pin and ended with `Trip` `detail`, which needs `CLEAR`"
    NOTHING_SAVED = 11, "The EEPROM holds no settings that this firmware can read"


class Range(Code):
    """The type of a key's value, and what it may be."""

    SIGNAL = 0, "f32 from -1e9 to 1e9"
    GAIN = 1, "f32: 0, or from 1e-12 to 1e9"
    TIME = 2, "u32 below 2^31"
    BYTE = 3, "u8"
    CHOICE = 4, "u8 from 0 to 3"
    SWITCH = 5, "u8: 0 or 1"


class Saving(Code):
    """What `SAVE` does."""

    SETTINGS = 0, "Save every key"
    AUTOSTART = 1, "Save every key, and run them from each boot without a host. Only in `PINS`"
    ERASE = 2, "Erase what is saved"


class Law(Code):
    """The values of the key `law`."""

    PARALLEL = 0, ""
    INCREMENTAL = 1, ""
    BAND = 2, ""
    APPROACH = 3, ""
    OWN = 4, "The sketch's own step, in a firmware that has one. It then has no other"


class Own(Code):
    """What a sketch has of its own."""

    LAW = 0, "A step function"
    PARAMETER = 1, "A parameter, with its first value. They count up from the key `parameter0`"
    SIGNAL = 2, "A signal, which is among each row's extras when `terms` is set"
    PROBE = (
        3,
        "The whole loop. It takes no setting, and only reports its samples. The value is how many "
        "milliseconds it waits for the next frame; 0 means 2000",
    )
    SENSOR = 4, "A sensor function, in place of the ADC"
    ACTUATOR = 5, "An actuator function, in place of the output pin"
    PID = 6, "A PID_v1 object that the probe reports. The value is 1 for that library's version 1.1"
    BUILD = (
        7,
        "A firmware other than the usual one. The value is the sum of its `Feature` bits. Without "
        "this frame it has all below `CONDITIONING`",
    )
    WIRING = (
        8,
        "Drivers for parts. The value is what the key `wiring` must be in `PINS`. The name lists "
        "the parts, with `__` between them and `_` before each pin, and may be of any length",
    )


class Feature(Code):
    """What a build can have or leave out."""

    PARALLEL = 0x1, "That law in float"
    INCREMENTAL = 0x2, "That law"
    BAND = 0x4, "That law"
    APPROACH = 0x8, "That law"
    FIXED = 0x10, "The fixed arithmetic"
    RELAY_TEST = 0x20, "The key `autotune`"
    RAMP = 0x40, "The key `ramp`"
    PROFILE = 0x80, "The key `profile`, and those of the segments"
    WINDOW = 0x100, "The key `window_ms`"
    STORAGE = 0x200, "`SAVE`, `LOAD` and `GET`"
    FIRMATA = 0x400, "Firmata's pins, and its tables of them"
    FEEDBACK = 0x800, "The key `feedback_pin`, and a feedback in `STEP` and `INPUT`"
    REALTIME = 0x1000, "That mode"
    BUFFERS = (
        0x2000,
        "Several rows in a frame, and so periods below 4 ms. A build with neither this, a law nor "
        "`STORAGE` takes 6 keys in a `SET`, and of the laws' keys only the limits and `reverse`",
    )
    CONDITIONING = 0x10000, "The keys `deadband`, `measurement_filter`, `wrap` and `dead_zone`"
    GUARD_OPTIONS = 0x20000, "The keys `both_ways`, `runaway_drive` and `dropout_ms`"


class Lapse(Code):
    """Why a part's driver has no reading. The measurement is then NaN."""

    SILENT = 1, "The part does not answer"
    OPEN = 2, "Its input is open"
    SHORTED = 3, "Its input or its line is shorted"
    GARBLED = 4, "Its answer has a bad CRC, or a bit that no such part sends"
    POWER_ON = 5, "It has lost power, and has only the value that it starts with"
    STALE = 6, "Its last reading is too old"
    BEYOND = 7, "The value is beyond its range, or an encoder's edges come too fast"


class Trip(Code):
    """Why a guard set the safe output. 0 is no trip."""

    SENSOR = (
        1,
        (
            "The measurement was outside the sensor's range for 4 samples, NaN for more than "
            "`dropout_ms`, or either at the start"
        ),
    )
    INVALID = 2, "The measurement was infinite or beyond 1e9, or NaN with no `dropout_ms`"
    LIMIT = 3, "The measurement passed its limit"
    RUNAWAY = 4, "The output drove hard and the measurement did not respond"
    HOST = 8, "The host was silent for 3 s"
    WATCHDOG = 9, "The sketch hung, and the watchdog reset the board"


class Mode(Code):
    """Who starts a sample, and where its measurement comes from."""

    LOCKSTEP = 0, "`STEP` starts each sample and carries its measurement"
    REALTIME = 1, "The timer starts each sample, with the latest `INPUT`"
    PINS = 2, "The timer starts each sample, the ADC measures, and the output pin is driven"


class Vref(Code):
    """The ADC's reference, which a `PINS` run selects as it starts."""

    SUPPLY = 0, "AVCC"
    EXTERNAL = 1, "The voltage on AREF"
    INTERNAL = 2, "1.1 V"
    UNUSED = 3, "The run does not need the ADC, and leaves the reference alone"


class Phase(Code):
    """Where the board is in a run."""

    BOOTED = 0, "No run since reset"
    READY = 1, "After `SETUP`"
    RUNNING = 2, "After `START`"
    FINISHED = 3, "The run took its `count` samples"
    STOPPED = 4, "`STOP` or a Firmata reset ended the run"
    HOST_SILENT = 5, "No valid frame came for 3 s, which ended the run"
    ALONE = 6, "A probe has stopped waiting for a run. Its sketch has the serial port's input"


class Has(Code):
    """The bits of a row's first byte. Each adds a field, in this order, before the signals."""

    FLAGS = 0x01, "u16: `Flag` bits. Without it, those of the row before"
    CLOCK = 0x02, "u32: the clock at the sample"
    ELAPSED = 0x04, "u16: ticks since the row before. Without it or `CLOCK`, as many as last time"
    TIMES = (
        0x08,
        "Two u16: ticks in the controller, and from the sample to the write of its output. "
        "From 0x8000 on, the low 15 bits count 128 ticks each, and 0xFFFF means that or more. "
        "Without it, two i8: how much each has grown since the row before",
    )
    SETPOINT = 0x10, "f32: the setpoint. Without it, that of the row before"
    CHANGES = 0x20, "u8: changes applied since `START`, modulo 256. Without it, no new one"
    SKIPPED = 0x40, "u8: periods that passed without a sample just before this one, at most 255"


class Flag(Code):
    """What else a row says about its sample."""

    STALE = 0x01, "In realtime: no `INPUT` arrived since the sample before. If packed: rounded"
    SETTLED = 0x02, "The settled flag"
    TESTED = 0x04, "The relay test has ended"
    WHOLE = 0x08, "The measurement and the output are i16, not f32"
    FEEDBACK = 0x10, "An f32 follows the output: what the actuator made of the last one"
    EXTRAS = 0xE0, "Three bits: how many f32 come after that. With `terms` they are P, I and D"
    TRIP = 0xF00, "Four bits: `Trip`"
    SLIPPED = 0x1000, "Since `START`, interrupts have been off for longer than the clock can count"
    LAPSE = 0xE000, "Three bits: `Lapse`"


class Layout:
    """A fixed run of little-endian fields, each a name, a kind and a line for the docs."""

    def __init__(self, name: str, *fields: tuple[str, str, str]) -> None:
        self.name = name
        self.fields = fields
        self._names = [field[0] for field in fields]
        self._struct = struct.Struct("<" + "".join(FORMATS[field[1]] for field in fields))
        self.size = self._struct.size

    def pack(self, **values: float) -> bytes:
        return self._struct.pack(*[values[name] for name in self._names])

    def unpack(self, payload: bytes) -> dict[str, Any]:
        return dict(zip(self._names, self._struct.unpack_from(payload), strict=True))


REQUEST = Layout(
    "request",
    ("seq", "u8", "Differs from the last one. A repeat gets the same reply and is not run again"),
    ("op", "u8", "`Op`"),
)
BAUD = Layout("baud", ("baud", "u32", "57600, 115200, 250000, 500000 or 1000000"))
SET = Layout("set", ("at", "u32", "The sample to wait for. One that has passed means at once"))
SETTING = Layout("setting", ("key", "u8", "`Key`"), ("value", "u32", "Or the bits of an f32"))
START = Layout(
    "start",
    ("first", "u32", "The index of the first sample"),
    ("clock", "u32", "The clock restarts here, rounded down to a multiple of 32768"),
    ("count", "u32", "Samples to take; 0 means until `STOP`"),
)
PING = Layout("ping", ("token", "u8", "Comes back in `status`. Not 0"))
STEP = Layout(
    "step",
    ("n", "u32", "The first input's sample. Unless that is the next one, the frame is ignored"),
    ("has", "u8", "Each input is a setpoint if bit 0, a measurement, and a feedback if bit 1"),
)
INPUT = Layout("input", ("measurement", "f32", "Used until the next one"))
IDENTITY = Layout(
    "identity",
    ("protocol", "u8", "The protocol's version"),
    ("keys", "u8", "How many keys the firmware knows"),
    ("own", "u8", "How many `OWN` frames came before this one"),
    ("receive_bytes", "u16", "Bytes that may be under way to the board, unanswered"),
    ("program_bytes", "u32", "The size of the program in flash; 0 if unknown"),
    ("program_crc", "u16", "The frame checksum, over those bytes"),
)
REPLY = Layout(
    "reply",
    ("seq", "u8", "The request's"),
    ("outcome", "u8", "`Outcome`"),
    ("n", "u32", "The next sample, unless the outcome says otherwise"),
    ("detail", "u32", ""),
)
STATUS = Layout(
    "status",
    ("token", "u8", "The ping's, or 0 when unasked"),
    ("phase", "u8", "`Phase`"),
    ("n", "u32", "The next sample"),
    ("dropped", "u32", "Samples of this run that found the transmit queue full"),
    ("trip", "u8", "`Trip`"),
    ("tripped_at", "u32", "Its sample"),
    ("saving", "u8", "1 while the EEPROM is being written"),
)
SAMPLES = Layout("samples", ("n", "u32", "The index of the first row"))
OWN = Layout("own", ("kind", "u8", "`Own`"), ("value", "f32", ""))
STATE = Layout("state", ("n", "u32", "The sample after which the state was taken"))
PID = Layout(
    "pid",
    ("n", "u32", "The first sample with these settings"),
    ("changes", "u8", "These frames since `START`, modulo 256. Each row's `CHANGES` repeats it"),
    ("kp", "f32", "As the sketch gave it"),
    ("ki", "f32", ""),
    ("kd", "f32", ""),
    ("period_ms", "u32", "The sample time"),
    ("low", "f32", "The output's limits"),
    ("high", "f32", ""),
    ("reverse", "u8", "1 or 0"),
    ("on_error", "u8", "0 if the proportional term acts on the measurement"),
    ("step_kp", "f32", "With the direction and the sample time in it"),
    ("step_ki", "f32", ""),
    ("step_kd", "f32", ""),
    ("restart_output", "f32", "As the object went to automatic since the last sample, or NaN"),
    ("restart_measurement", "f32", ""),
    ("integral_low", "f32", "What the limits since the last sample have held the integral within"),
    ("integral_high", "f32", ""),
)

CODES = (
    *(Sysex, Op, Outcome, Range, Saving, Mode, Vref, Phase, Law, Own),
    *(Feature, Lapse, Trip, Has, Flag),
)
LAYOUTS = (
    *(REQUEST, BAUD, SET, SETTING, START, PING, STEP, INPUT),
    *(IDENTITY, REPLY, STATUS, SAMPLES, STATE, OWN, PID),
)
