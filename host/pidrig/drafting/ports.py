"""From the chip's registers to Arduino's pin numbers."""

from collections.abc import Sequence
from dataclasses import dataclass

# The address of each port's PINx register.
_PORTS = dict(zip("ABCDEFGHJKL", (*range(0x20, 0x33, 3), *range(0x100, 0x10A, 3)), strict=True))


@dataclass(frozen=True)
class Chip:
    places: str
    """The port and the bit of each pin."""
    interrupt_pins: tuple[int, ...]
    """Of INT0, INT1 and so on."""
    change_pins: tuple[Sequence[int], ...]
    """Of each bit of PCMSK0, 1 and 2."""
    sck: int
    miso: int
    mosi: int

    def pin_at(self, register: int, mask: int) -> int | None:
        pins = enumerate(zip(self.places[::2], self.places[1::2], strict=True))
        return next((n for n, (p, b) in pins if (_PORTS[p], 1 << int(b)) == (register, mask)), None)

    def interrupting(self, lines: int, groups: int, *masks: int) -> set[int]:
        """From EIMSK, PCICR and the PCMSK registers."""
        enabled = [(lines, self.interrupt_pins)]
        changes = [(m, self.change_pins[n]) for n, m in enumerate(masks) if groups >> n & 1]
        return {
            pin
            for mask, pins in (*enabled, *changes)
            for bit, pin in enumerate(pins)
            if mask >> bit & 1
        }


_UNO = Chip(
    "D0D1D2D3D4D5D6D7B0B1B2B3B4B5C0C1C2C3C4C5",
    (2, 3),
    (range(8, 14), range(14, 20), range(8)),
    sck=13,
    miso=12,
    mosi=11,
)
_MEGA = Chip(
    "E0E1E4E5G5E3H3H4H5H6B4B5B6B7J1J0H1H0D3D2D1D0A0A1A2A3A4A5A6A7C7C6C5C4C3C2C1C0D7G2G1G0"
    "L7L6L5L4L3L2L1L0B3B2B1B0F0F1F2F3F4F5F6F7K0K1K2K3K4K5K6K7",
    (21, 20, 19, 18, 2, 3),
    ((53, 52, 51, 50, 10, 11, 12, 13), (0, 15, 14), range(62, 70)),
    sck=52,
    miso=50,
    mosi=51,
)
CHIPS = {"uno": _UNO, "nano": _UNO, "mega": _MEGA}
