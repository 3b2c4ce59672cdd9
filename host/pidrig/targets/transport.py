"""The one interface behind which every target lies: bytes, a baud rate and a clock."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path

from pidrig.targets.usb import UsbChip
from pidrig.targets.wiring import Circuit
from pidrig.toolchain.recipe import Recipe

BOOT_BAUD = 57600
"""The rate at which a port opens. It is part of the protocol, so it never changes."""
BITS_PER_BYTE = 10


class Transport(ABC):
    name: str
    """The port, as the user would name it."""
    virtual = False
    """Whether `wire` decides what is between the pins."""
    program: str | None = None
    """The name of the user's firmware, on a virtual board that was given one."""
    command_for: Callable[[Recipe], Sequence[str | Path]] | None = None
    """How to start a virtual board with a firmware that is built for a recipe."""

    @abstractmethod
    def now(self) -> float:
        """Seconds on the clock that the board lives by: the wall's, or the virtual one."""

    @abstractmethod
    def read(self, timeout: float) -> bytes:
        """What has arrived, as soon as there is some. Empty after `timeout` without any."""

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @abstractmethod
    def supports(self, baud: int) -> bool: ...

    @abstractmethod
    def set_baud(self, baud: int) -> None: ...

    @abstractmethod
    def wire(self, circuit: Circuit | None) -> None:
        """Put this between the pins, if the target is virtual. A real board has its real one."""

    def usb_chip(self) -> UsbChip | None:
        """What lies between the board's serial port and USB, if its limits are known."""
        return None

    def usb_delay(self) -> float:
        """How long ago the board sent the last byte that was read, if the target can tell."""
        return 0.0

    def rebuild(self, recipe: Recipe) -> bool:
        """Boot a firmware that is built for this, if the target is one that can."""
        return False

    @abstractmethod
    def press_reset(self) -> None: ...

    @abstractmethod
    def close(self) -> None: ...
