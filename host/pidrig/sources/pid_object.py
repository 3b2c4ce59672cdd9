"""Finding a PID_v1 or PidRigCompat object in a program, and following it between its samples."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass

from pidrig.reference.pid_v1 import PidState
from pidrig.runs.observed import PidLibrary
from pidrig.targets.records import KINDS, Record
from pidrig.toolchain.elf import Instance, Kind, Member, Symbols

# The members that virtual/watch/pid_object.c watches, in its order, and then those that it reads.
_WATCHED = "mySetpoint myInput myOutput lastTime lastInput outMin outMax inAuto"
_READ = "dispKp dispKi dispKd SampleTime outMin outMax controllerDirection {} kp ki kd"
_LAYOUTS: dict[PidLibrary, tuple[str, str]] = {
    "PID_v1": (_WATCHED, _READ.format("pOnE")),
    # It is always proportional on the error, and only computes while inAuto is 1.
    "PID_v1 1.1": (_WATCHED, _READ.format("inAuto")),
    "PidRigCompat": (
        "setpoint_ measurement_ output_ sampledAt_ lastMeasurement_ low_ high_ automatic_",
        "given_.p given_.i given_.d periodMs_ low_ high_ direction_ proportionalOn_ "
        "step_.p step_.i step_.d",
    ),
}
# For a program with no debug information: PID_v1 1.2 as gcc lays it out for an AVR.
_BARE_NAMES = (
    "dispKp dispKi dispKd kp ki kd controllerDirection pOn myInput myOutput mySetpoint lastTime "
    "outputSum lastInput SampleTime outMin outMax inAuto pOnE"
)
_BARE_CODES = "ffffffhhHHHIffIffBB"
BARE_SIZE = struct.calcsize(f"<{_BARE_CODES}")
_FIRST_RAM = 0x100


@dataclass(frozen=True)
class PidObject:
    instance: Instance
    library: PidLibrary

    def _places(self, which: int) -> list[int]:
        members = (self.instance.members[name] for name in _LAYOUTS[self.library][which].split())
        return [number for one in members for number in (one.offset, KINDS.index(one.kind))]

    def values(self) -> dict[str, float | list[int]]:
        """Of the order that watches it."""
        place = {"address": self.instance.address, "indirect": self.instance.indirect}
        return {**place, "members": self._places(0), "settings": self._places(1)}

    def gain_members(self) -> list[str]:
        """kp, ki and kd as the sketch gave them, and then as the object computes with them."""
        read = _LAYOUTS[self.library][1].split()
        return [f"{self.instance.name}.{member}" for member in (*read[:3], *read[-3:])]

    def signals(self, ram: bytes) -> dict[str, int]:
        """The addresses that it has been given, as far as it has."""

        def pointer(address: int) -> int:
            return int.from_bytes(ram[address : address + 2], "little")

        base = pointer(self.instance.address) if self.instance.indirect else self.instance.address
        found = (pointer(base + offset) if base else 0 for offset in self._places(0)[:6:2])
        pairs = zip(("setpoint", "measurement", "output"), found, strict=True)
        return {name: address for name, address in pairs if address}


def find_pid_objects(symbols: Symbols, ram: bytes) -> list[PidObject]:
    """`ram` is the data space once the constructors have run."""
    if not symbols.typed:
        return [
            PidObject(Instance(one.name, one.address, False, _bare_members()), "PID_v1")
            for one in symbols.sized(BARE_SIZE)
            if _looks_like_pid_v1(ram, one.address)
        ]
    found = []
    for instance in symbols.instances("PID"):
        for library, names in _LAYOUTS.items():
            if {*" ".join(names).split()} <= instance.members.keys():
                found.append(PidObject(instance, library))
                break
    # A pointer that is set by now, and to an object that is listed, is no further object.
    direct = [one.signals(ram) for one in found if not one.instance.indirect]
    return [one for one in found if not (one.instance.indirect and one.signals(ram) in direct)]


def _bare_members() -> dict[str, Member]:
    kinds: dict[str, Kind] = {"f": "f32", "h": "i16", "H": "u16", "I": "u32", "B": "u8"}
    return {
        name: Member(struct.calcsize(f"<{_BARE_CODES[:n]}"), kinds[code], False)
        for n, (name, code) in enumerate(zip(_BARE_NAMES.split(), _BARE_CODES, strict=True))
    }


def _looks_like_pid_v1(ram: bytes, address: int) -> bool:
    values = struct.unpack_from(f"<{_BARE_CODES}", ram.ljust(address + BARE_SIZE, b"\0"), address)
    has = dict(zip(_BARE_NAMES.split(), values, strict=True))
    return (
        all(_FIRST_RAM <= has[name] < len(ram) for name in ("myInput", "myOutput", "mySetpoint"))
        and has["outMin"] < has["outMax"]
        and 0 < has["SampleTime"] < 2**15
        and {has[name] for name in ("controllerDirection", "inAuto", "pOnE")} <= {0, 1}
        and abs(has["kp"]) == has["dispKp"]
    )


class PidFollower:
    """Sums up what the sketch did to the object between two samples.

    The object stores a measurement once in each step, and once when it goes to automatic. The
    step's store can come before its sample's record or after it, and has that call's number.
    """

    SETTINGS = len(_READ.split())

    def __init__(self) -> None:
        self._own_store_of: float | None = None
        self._unsure: Sequence[float] | None = None
        self._forget()

    def _forget(self) -> None:
        self._restart, self._limits = (math.nan, math.nan), (-math.inf, math.inf)
        self._stored = False

    def _settle(self) -> None:
        """A store that no sample has claimed was a restart."""
        if self._unsure:
            _, output, measurement, low, high = self._unsure
            self._restart, self._limits, self._stored = (output, measurement), (low, high), True
        self._unsure = None

    def add(self, kind: Record, values: Sequence[float]) -> None:
        if kind == Record.PID_STORE and values[0] == self._own_store_of:
            self._own_store_of = None
            return
        self._settle()
        if kind == Record.PID_STORE:
            self._unsure = values
            return
        which, output, measurement, low, high, automatic = values
        if which == 0:
            self._limits = (max(self._limits[0], low), max(self._limits[1], low))
        elif which == 1:
            self._limits = (min(self._limits[0], high), min(self._limits[1], high))
        elif automatic and not self._stored:  # The compiler may have moved this past other stores.
            self._restart, self._limits = (output, measurement), (low, high)

    def state(self, call: float, settings: Sequence[float]) -> PidState:
        """At the sample of this call."""
        claimed = self._unsure is not None and self._unsure[0] == call
        self._unsure, self._own_store_of = (None, None) if claimed else (self._unsure, call)
        self._settle()
        kp, ki, kd, period_ms, *rest = settings
        state = PidState._make((kp, ki, kd, period_ms / 1000, *rest, *self._restart, *self._limits))
        self._forget()
        return state
