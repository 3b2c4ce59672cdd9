"""A real board, through pyserial."""

import errno
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property

import serial

from pidrig.errors import BoardError, InputError
from pidrig.targets.cures import check_the_line
from pidrig.targets.ports import usb_chip_of
from pidrig.targets.transport import BOOT_BAUD, Transport
from pidrig.targets.usb import FT232R, UsbChip
from pidrig.targets.wiring import Circuit

# Changing pyserial's timeout sets up the whole port again, so one short timeout serves every wait.
POLL_S = 0.005
WRITE_TIMEOUT_S = 2.0
LOW_LATENCY_S = 0.001
# On Windows pyserial asks for 4,096 bytes, which the top rate fills in 0.1 s.
RECEIVE_BYTES = 2**19

try:
    import fcntl
    import termios

    _IS_POSIX = True
    _PORT_ERRORS: tuple[type[Exception], ...] = (OSError, termios.error)
except ImportError:
    _IS_POSIX, _PORT_ERRORS = False, (OSError,)
_REFUSALS: tuple[type[Exception], ...] = (ValueError, NotImplementedError, *_PORT_ERRORS)


def open_port(name: str) -> serial.Serial:
    try:
        port: serial.Serial = serial.serial_for_url(
            name, BOOT_BAUD, timeout=POLL_S, exclusive=True, do_not_open=True
        )
        if not name.startswith("rfc2217:"):  # pyserial refuses a write timeout there.
            port.write_timeout = WRITE_TIMEOUT_S
        port.open()
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(
            f"'{name}' is not a port: {error}. Give a device such as /dev/ttyACM0 or COM3, "
            "a URL such as socket://host:port, or auto, sim or native."
        ) from None
    except _PORT_ERRORS as error:
        raise BoardError(_why_closed(name, error)) from None
    return port


def _why_closed(name: str, error: Exception) -> str:
    # On Windows pyserial gives no errno, and a busy port is a PermissionError.
    number, text = getattr(error, "errno", None), str(error)
    if number == errno.ENOENT or "FileNotFoundError" in text:
        return (
            f"The port {name} does not exist. Plug the board in; `pidrig doctor` lists the ports. "
            "For a virtual board, use --port sim."
        )
    if re.search(r"Cannot configure port.*, 31\)", text):
        return (
            f"The driver of {name} refuses to set the port up. Version 3.8 of the CH340's driver "
            "does that with some clones: install an earlier one, such as 3.5. Otherwise unplug the "
            "board and plug it in again."
        )
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return f"The port {name} is busy. Close the serial monitor or the run that has it open."
    if number == errno.EACCES:
        return (
            f"No permission to open {name}. Join the group that owns it, usually with "
            "`sudo usermod -aG dialout $USER`, and log in again."
        )
    return f"Cannot open {name}: {text}. Check that it is a serial port, or a server that is up."


class SerialBoard(Transport):
    def __init__(self, name: str) -> None:
        self.name = name
        self._port = open_port(name)
        # A raw socket's far end has one fixed rate, which this side cannot change.
        self._fixed_rate = name.startswith("socket:")
        self._takes = {BOOT_BAUD: True}
        self._keep_others_out(True)
        with suppress(AttributeError, OSError):  # Only Windows has this.
            self._port.set_buffer_size(rx_size=RECEIVE_BYTES)  # type: ignore[attr-defined]
        # An FTDI chip otherwise holds bytes for up to 16 ms. Other drivers have no such setting.
        self._low_latency = False
        with suppress(ValueError, AttributeError, NotImplementedError, OSError):
            self._port.set_low_latency_mode(True)
            self._low_latency = True

    def usb_chip(self) -> UsbChip | None:
        return self._usb_chip

    @cached_property
    def _usb_chip(self) -> UsbChip | None:
        """Finding it lists every port of the computer, which is too slow for each run."""
        chip = usb_chip_of(self.name)
        return (
            replace(FT232R, timer_s=LOW_LATENCY_S) if chip == FT232R and self._low_latency else chip
        )

    def _keep_others_out(self, exclusive: bool) -> None:
        """pyserial's lock binds only programs that ask for it. Opening resets the board."""
        if _IS_POSIX and isinstance(self._port, serial.Serial):
            with suppress(*_PORT_ERRORS):
                fcntl.ioctl(self._port, termios.TIOCEXCL if exclusive else termios.TIOCNXCL)

    @contextmanager
    def _attached(self) -> Iterator[None]:
        try:
            yield
        except _PORT_ERRORS as error:
            cure = check_the_line(self.name, virtual=False)
            raise BoardError(f"Lost {self.name}: {error}. {cure}") from None

    def now(self) -> float:
        return time.perf_counter()

    def read(self, timeout: float) -> bytes:
        deadline = self.now() + timeout
        with self._attached():
            data = bytearray(self._port.read(1))
            while not data and self.now() < deadline:
                data += self._port.read(1)
            # A socket reports at most one byte waiting.
            while data and len(data) < 65536 and (waiting := self._port.in_waiting):
                data += self._port.read(waiting)
        return bytes(data)

    def write(self, data: bytes) -> None:
        with self._attached():
            self._port.write(data)

    def supports(self, baud: int) -> bool:
        """A driver tells only by refusing, so each rate is tried once. The line must be quiet."""
        if baud not in self._takes:
            before = self._port.baudrate
            self._takes[baud] = not self._fixed_rate and self._try_baud(baud)
            self._try_baud(before)
        return self._takes[baud]

    def _try_baud(self, baud: int) -> bool:
        try:
            self._port.baudrate = baud
        except _REFUSALS:
            return False
        return True

    def set_baud(self, baud: int) -> None:
        """If the port has gone, the next read says so."""
        self._try_baud(baud)

    def wire(self, circuit: Circuit | None) -> None:
        """The plant is whatever is really wired to the board."""

    def press_reset(self) -> None:
        """An Uno resets as DTR rises. The pause lets its capacitor discharge first."""
        try:
            self._port.dtr = False
            time.sleep(0.05)
            self._port.dtr = True
        except _PORT_ERRORS:
            raise InputError(f"{self.name} has no DTR line to reset the board with.") from None

    def close(self) -> None:
        if self._port.is_open:
            self._keep_others_out(False)
        with suppress(*_PORT_ERRORS):
            self._port.close()
