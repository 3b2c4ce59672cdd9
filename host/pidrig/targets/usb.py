"""The chips between a board's serial port and USB. virtual/bridge.c plays one."""

from dataclasses import dataclass, replace

from pidrig.errors import InputError

# What a busy computer, or one behind a hub, takes to fetch a packet. An idle one is quicker.
PACKET_S = 250e-6
LONGEST_PACKET_US = 100_000


@dataclass(frozen=True)
class UsbChip:
    name: str
    title: str
    """As a sentence names it."""
    ring_bytes: int
    flush_above: int
    """With more bytes than this, it does not wait for its timer."""
    packet_bytes: int
    timer_s: float
    byte_s: float
    """To move a byte from the ring to a packet."""
    packet_s: float = PACKET_S

    @property
    def round_trip_s(self) -> float:
        """The longest that it holds up a short frame and the answer to it."""
        return self.timer_s + self.packet_bytes * self.byte_s + 2 * self.packet_s

    def carries(self, bytes_per_s: float) -> bool:
        """Whether its ring has room for what comes while a packet leaves."""
        coming = bytes_per_s * (self.packet_bytes * self.byte_s + self.packet_s)
        return coming <= min(self.packet_bytes, self.ring_bytes - self.flush_above - 1)

    def real_baud(self, baud: int) -> float:
        """The nearest that its divisor gives."""
        if self.name == "ftdi":  # 3 MHz, divided in eighths.
            return 24e6 / round(24e6 / baud)
        top = 1e6 if baud == 57600 else 2e6  # Its USART has double speed, but for old bootloaders.
        return top / max(round(top / baud), 1)


# The program on an Uno's or a Mega's ATmega16U2. Its timer is 256 counts of 16 us.
ATMEGA16U2 = UsbChip(
    "16u2",
    "the USB chip of an Uno or a Mega",
    128,
    flush_above=96,
    packet_bytes=64,
    timer_s=4.096e-3,
    byte_s=4e-6,
)
# A Nano's FT232R, with the latency timer that its driver sets. A packet has 2 bytes of status.
FT232R = UsbChip(
    "ftdi", "an FTDI chip", 256, flush_above=61, packet_bytes=62, timer_s=16e-3, byte_s=0
)
USB_CHIPS = {chip.name: chip for chip in (ATMEGA16U2, FT232R)}


def chip_named(name: str, packet_us: float) -> UsbChip | None:
    if name not in (*USB_CHIPS, "none"):
        raise InputError(f"'{name}' is no USB chip. Give --usb {', '.join(USB_CHIPS)} or none.")
    if not 0 <= packet_us <= LONGEST_PACKET_US:
        raise InputError(f"--packet-us is out of range. Give 0 to {LONGEST_PACKET_US:,}.")
    return None if name == "none" else replace(USB_CHIPS[name], packet_s=packet_us / 1e6)
