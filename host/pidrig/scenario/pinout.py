"""The pins of each board that a scenario can be wired to."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import PlainValidator

from pidrig.errors import InputError

BoardName = Literal["uno", "nano", "mega"]


def _check_pin(pin: object) -> int | str:
    if isinstance(pin, int) and not isinstance(pin, bool) and pin >= 0:
        return pin
    if isinstance(pin, str) and (
        named := re.fullmatch(r"([AD]?)([0-9]{1,2})", pin.strip().upper())
    ):
        return f"A{int(named[2])}" if named[1] == "A" else int(named[2])
    raise ValueError('a pin is a number, or a name such as "A3"')


Pin = Annotated[int | str, PlainValidator(_check_pin, json_schema_input_type=int | str)]


@dataclass(frozen=True)
class Pinout:
    title: str
    digital: int
    """How many pins can be digital ones."""
    first_analog: int
    analog: int
    pwm: tuple[int, ...]
    sda: int
    scl: int

    def number(self, pin: int | str, analog: bool = False) -> int:
        """Arduino's number for it. As for analogRead, an analog pin 3 is A3."""
        channel = int(pin[1:]) if isinstance(pin, str) else pin
        if isinstance(pin, int) and not (analog and pin < self.analog):
            channel = pin - self.first_analog
        number, last = self.first_analog + channel, f"A{self.analog - 1}"
        if channel >= self.analog:
            raise InputError(
                f"{self.title} has no pin {pin}. Its pins are 0 to {self.first_analog - 1} and A0 "
                f"to {last}. Choose another, or set [sketch] board"
            )
        if analog and channel < 0:
            raise InputError(f"pin {pin} of {self.title} is not analog. Use A0 to {last}")
        if not analog and number >= self.digital:
            raise InputError(f"{self.name(number)} is only an analog input. Use another pin")
        return number

    def name(self, number: int) -> str:
        channel = number - self.first_analog
        return f"pin {number}" if channel < 0 else f"pin A{channel}"


_UNO_PWM = (3, 5, 6, 9, 10, 11)
PINOUTS = {
    "uno": Pinout("an Uno", 20, 14, 6, _UNO_PWM, 18, 19),
    "nano": Pinout("a Nano", 20, 14, 8, _UNO_PWM, 18, 19),
    "mega": Pinout("a Mega", 70, 54, 16, (*range(2, 14), 44, 45, 46), 20, 21),
}
