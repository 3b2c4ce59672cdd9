"""Something that seems to be wired to the board, and why it seems so."""

from dataclasses import dataclass

LCD = "lcd"
"""A display on pins of its own. It never answers, so it needs no part."""
SERVO, ENCODER = "servo", "encoder"


@dataclass
class Device:
    type: str
    """That of its [[part]], or LCD."""
    pins: dict[str, int]
    evidence: list[str]
    declared: bool = False
    """Whether an object of a library stands for it."""

    @property
    def family(self) -> str:
        """A DHT11 and a DHT22 are of one, and so are the thermocouple chips."""
        return self.type.rstrip("0123456789")

    @property
    def is_sensor(self) -> bool:
        return self.type not in (LCD, SERVO)

    @property
    def own_pin(self) -> int:
        """The first, which it shares with no other."""
        return next(iter(self.pins.values()))
