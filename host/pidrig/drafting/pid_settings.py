"""What a PID object holds, read from a copy of the RAM."""

import struct
from dataclasses import dataclass

from pidrig.drafting.objects import base_of, members_of, number_at
from pidrig.sources.pid_object import PidObject

# PID_v1's member, and PidRigCompat's.
_MEMBERS = {
    "kp": ("dispKp", "given_.p"),
    "ki": ("dispKi", "given_.i"),
    "kd": ("dispKd", "given_.d"),
    "period_ms": ("SampleTime", "periodMs_"),
    "low": ("outMin", "low_"),
    "high": ("outMax", "high_"),
    "reverse": ("controllerDirection", "direction_"),
    "sampled_at_ms": ("lastTime", "sampledAt_"),
}


@dataclass(frozen=True)
class PidSettings:
    kp: float
    ki: float
    kd: float
    period_ms: float
    low: float
    high: float
    reverse: float
    sampled_at_ms: float
    signals: dict[str, float]

    @property
    def has_computed(self) -> bool:
        """Until then, its last sample's time is one period before the reset."""
        return 0 < self.sampled_at_ms < 2**31


def _member(pid: PidObject, key: str) -> str:
    return _MEMBERS[key][pid.library == "PidRigCompat"]


def settings_of(pid: PidObject, ram: bytes) -> PidSettings:
    members = members_of(pid.instance, ram)
    signals = {key: number_at(ram, at, "f32") for key, at in pid.signals(ram).items()}
    values = {key: members.get(_member(pid, key), 0.0) for key in _MEMBERS}
    return PidSettings(**values, signals=signals)


def with_limits(pid: PidObject, ram: bytes, low: float, high: float) -> bytes:
    """The RAM with other limits, and the output at the lower. Equal ones hold the output there."""
    changed, base = bytearray(ram), base_of(pid.instance, ram)
    places = [
        (base + pid.instance.members[_member(pid, "low")].offset, low),
        (base + pid.instance.members[_member(pid, "high")].offset, high),
        (pid.signals(ram).get("output", 0), low),
    ]
    for address, value in places:
        if base and address + 4 <= len(changed):
            struct.pack_into("<f", changed, address, value)
    return bytes(changed)
