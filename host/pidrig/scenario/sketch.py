"""The `[sketch]` and `[[eeprom]]` tables: what `watch` runs, and what it starts with."""

import struct
from typing import Annotated, Self

from pydantic import Field, model_validator

from pidrig.reference.settings import Table
from pidrig.scenario.parts import SUPPLY_VOLTS
from pidrig.scenario.pinout import BoardName

MAX_SIGNALS = 8
SIGNAL_KEYS = ("setpoint", "measurement", "output")

Name = Annotated[str, Field(min_length=1, max_length=200)]


class SketchTable(Table):
    path: Annotated[str, Field(min_length=1)] | None = None
    board: BoardName | None = None
    libraries: list[str] = Field(default=[])
    setpoint: Name | None = None
    measurement: Name | None = None
    output: Name | None = None
    pid: Name | None = None
    kp: Name | None = None
    ki: Name | None = None
    kd: Name | None = None
    signals: list[Name] = Field(default=[], max_length=MAX_SIGNALS)
    aref_volts: Annotated[float, Field(ge=1, le=SUPPLY_VOLTS)] = SUPPLY_VOLTS

    @property
    def named(self) -> dict[str, str]:
        """The variable of each signal that has one."""
        return {key: name for key in SIGNAL_KEYS if (name := getattr(self, key))}


def _whole(bits: int) -> object:
    return Field(ge=-(2 ** (bits - 1)), lt=2**bits)


class EepromTable(Table):
    address: Annotated[int, Field(ge=0)] = 0
    int8: list[Annotated[int, _whole(8)]] = Field(default=[])
    int16: list[Annotated[int, _whole(16)]] = Field(default=[])
    int32: list[Annotated[int, _whole(32)]] = Field(default=[])
    float32: list[Annotated[float, Field(ge=-3.4e38, le=3.4e38)]] = Field(default=[])
    text: str = ""

    @model_validator(mode="after")
    def _check_one_kind(self) -> Self:
        if sum(map(bool, (self.int8, self.int16, self.int32, self.float32, self.text))) != 1:
            raise ValueError("give one of int8, int16, int32, float32 and text in each table")
        return self

    def packed(self) -> bytes:
        """As the AVR stores them: the lowest byte first."""
        sizes = ((1, self.int8), (2, self.int16), (4, self.int32))
        whole = ((n % 256**size).to_bytes(size, "little") for size, all_ in sizes for n in all_)
        reals = struct.pack(f"<{len(self.float32)}f", *self.float32)
        return b"".join(whole) + reals + self.text.encode()
