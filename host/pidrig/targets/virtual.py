"""A virtual board in a child process. The host advances its time, so every run is repeatable.

virtual/channel.c is the other end of the pipe.
"""

import struct
from collections.abc import Callable, Sequence
from contextlib import suppress
from enum import IntEnum
from pathlib import Path

from pidrig.errors import BoardError, InputError
from pidrig.targets.ports import NATIVE_PORTS
from pidrig.targets.process import BoardProcess, CopiedProcess, StartedProcess
from pidrig.targets.records import Record
from pidrig.targets.transport import BOOT_BAUD, Transport
from pidrig.targets.usb import UsbChip
from pidrig.targets.wiring import OUTPUT_PIN, Circuit, Witness
from pidrig.toolchain.recipe import Recipe

CYCLES_PER_SECOND = 16_000_000
_HEADER = struct.Struct("<BHQ")
_DRIVE = struct.Struct("<Bf")
_PROBE = struct.Struct("<II?3x")
_BRIDGE, _BRIDGE_ACCOUNT = struct.Struct("<7I"), struct.Struct("<QII")
_PAUSED, _DRIVEN, _SENSED, _PROBED, _RECORDED, _BRIDGED = range(6)
_UNREACHED = 0xFFFF


def cycles(seconds: float) -> int:
    return round(seconds * CYCLES_PER_SECOND)


class _Ask(IntEnum):
    RUN = 0
    SEND = 1
    BAUD = 2
    RESET = 3
    PROBE = 4
    INPUT = 5
    COUNTS = 6
    READ_MEMORY = 7
    WRITE_MEMORY = 8
    ORDER = 9
    CLONE = 10
    BRIDGE = 11


class Memory(IntEnum):
    EEPROM = 0
    RAM = 1


class VirtualBoard(Transport):
    virtual = True

    def __init__(
        self, name: str, command: Sequence[str | Path] | BoardProcess, output_pin: int = OUTPUT_PIN
    ) -> None:
        self.name, self.output_pin = name, output_pin
        self.duties: dict[int, float | None] = {}
        """Each pin that has been driven: its duty from 0 to 1, or None if it floats again."""
        self.analog: dict[int, int] = {}
        """The counts on analog pins that the circuit does not reach."""
        self.witness: Witness | None = None
        self.on_record: Callable[[float, Record, Sequence[float]], None] | None = None
        self.usb_fullest = self.usb_overflows = 0
        """The most bytes that the USB chip has held, and those that came while it was full."""
        self.probed_s = 0.0
        """The time in the calls that `probe` watches, without the interrupts during them."""
        self.clock_ppm = 0.0
        """How fast its clock is. `now` goes by that clock, and only the host's side shows it."""
        self._circuit: Circuit | None = None
        self._usb: UsbChip | None = None
        self._floating = False
        self._start(command)

    def _start(self, command: Sequence[str | Path] | BoardProcess) -> None:
        self._cycle = self._last_arrival = 0
        self._child = command if isinstance(command, BoardProcess) else StartedProcess(command)
        self._to_child, self._from_child = self._child.input, self._child.output
        self._paused = False
        try:
            self._until_paused()
        except BaseException:
            self.close()
            raise

    def rebuild(self, recipe: Recipe) -> bool:
        """As after an upload, only the EEPROM stays. Its time starts again."""
        if not self.command_for:
            return False
        command, eeprom = self.command_for(recipe), self.memory(Memory.EEPROM)
        self.close()
        self._circuit, self.duties = None, {}
        self._start(command)
        self.write_memory(Memory.EEPROM, eeprom)
        if self._usb:
            self.plug(self._usb)
        return True

    def plug(self, chip: UsbChip) -> None:
        """Put this between the serial port and the host, before the board has run."""
        sizes = (chip.ring_bytes, chip.flush_above, chip.packet_bytes)
        times = map(cycles, (chip.timer_s, chip.byte_s, chip.packet_s))
        self._ask(_Ask.BRIDGE, data=_BRIDGE.pack(*sizes, *times, chip.name == "16u2"))
        self._usb = chip
        self.set_baud(BOOT_BAUD)

    def let_inputs_float(self) -> None:
        """From now on, a pin that nothing drives or pulls no longer reads 0."""
        self._floating = True
        self.order("float")

    def usb_chip(self) -> UsbChip | None:
        return self._usb

    def usb_delay(self) -> float:
        return (self._cycle - self._last_arrival) / CYCLES_PER_SECOND if self._usb else 0.0

    def now(self) -> float:
        return self._cycle / CYCLES_PER_SECOND

    def read(self, timeout: float) -> bytes:
        self._ask(_Ask.RUN, max(1, cycles(timeout)))
        return self._until_paused()

    def write(self, data: bytes) -> None:
        for start in range(0, len(data), 0xFFFF):
            self._ask(_Ask.SEND, data=data[start : start + 0xFFFF])

    def supports(self, baud: int) -> bool:
        return True

    def set_baud(self, baud: int) -> None:
        """With 0, the line follows the board's rate, and `read` waits out its whole time."""
        real = self._usb.real_baud(baud) if self._usb and baud else baud
        self._ask(_Ask.BAUD, round(real / (1 + self.clock_ppm / 1e6)))

    def order(self, name: str, /, **values: float | Sequence[float]) -> None:
        """As virtual/circuit/orders.h has it. An empty list is left out."""
        lists = {
            k: value if isinstance(value, Sequence) else [value] for k, value in values.items()
        }
        words = (
            f"{k}={','.join(repr(float(n)) for n in all_)}" for k, all_ in lists.items() if all_
        )
        self._ask(_Ask.ORDER, data=" ".join([name, *words]).encode())

    def wire(self, circuit: Circuit | None) -> None:
        if self._circuit and self._paused and not self._to_child.closed:
            self._circuit.stop()
        self._circuit = circuit
        if circuit:
            circuit.start()
            circuit.found(self.now(), self.duties.get(self.output_pin))

    def memory(self, which: Memory) -> bytes:
        self._ask(_Ask.READ_MEMORY, which)
        return self._until_paused()

    def data_space(self) -> bytes:
        """The RAM, at the addresses that the program uses. The registers below it read as 0."""
        return bytes(0x200 if self.name == "sim-mega" else 0x100) + self.memory(Memory.RAM)

    def write_memory(self, which: Memory, data: bytes) -> None:
        self._ask(_Ask.WRITE_MEMORY, which, data)

    def press_reset(self) -> None:
        if self.name in NATIVE_PORTS:
            raise InputError(f"The {self.name} board has no reset. Use --port sim.")
        self._ask(_Ask.RESET)

    def probe(self, address: int) -> None:
        """Tell the witness how many cycles each call of the function at this address takes."""
        self._ask(_Ask.PROBE, address)

    def set_input(self, pin: int, level: bool) -> None:
        self._ask(_Ask.INPUT, pin << 1 | level)

    def clone(self) -> "VirtualBoard":
        """A second board in this one's state, with its plant and its parts. It has no circuit."""

        def fork(address: bytes) -> int:
            self._ask(_Ask.CLONE, data=address)
            return int.from_bytes(self._until_paused(), "little")

        return VirtualBoard(self.name, CopiedProcess(self._child, fork), self.output_pin)

    def close(self) -> None:
        self._child.end()

    def _ask(self, kind: _Ask, value: int = 0, data: bytes = b"") -> None:
        if not self._paused or self._to_child.closed:
            raise BoardError(f"The {self.name} board was closed or interrupted. Connect again.")
        with suppress(BrokenPipeError):  # The next read says why.
            self._to_child.write(_HEADER.pack(kind, len(data), value) + data)

    def _until_paused(self) -> bytes:
        self._paused = False
        while True:
            with suppress(BrokenPipeError):
                self._to_child.flush()
            kind, size, self._cycle = _HEADER.unpack(self._take(_HEADER.size))
            data = self._take(size)
            if kind == _PAUSED:
                self._paused = True
                return data
            if kind == _SENSED:
                self._to_child.write(_HEADER.pack(_Ask.COUNTS, 0, self._sense(data[0])))
            elif kind == _DRIVEN:
                self._drive(*_DRIVE.unpack(data))
            elif kind == _RECORDED:
                first, *values = struct.unpack(f"<{size // 8}d", data)
                if self.on_record:
                    self.on_record(self.now(), Record(int(first)), values)
            elif kind == _BRIDGED:
                account = _BRIDGE_ACCOUNT.unpack(data)
                self._last_arrival, self.usb_fullest, self.usb_overflows = account
            else:
                took, own, around = _PROBE.unpack(data)
                self.probed_s += own / CYCLES_PER_SECOND
                if self.witness:
                    self.witness.on_probe(self.now(), took, around)

    def _take(self, size: int) -> bytes:
        data = b""
        with suppress(ConnectionError):
            data = self._from_child.read(size)
        if len(data) < size:
            raise BoardError(f"The {self.name} board stopped{self._child.last_words()}")
        return data

    def _sense(self, analog_pin: int) -> int:
        if self.witness:
            self.witness.on_sense(self.now(), analog_pin)
        counts = self._circuit.sense(self.now(), analog_pin) if self._circuit else None
        if counts is None and self._floating and analog_pin not in self.analog:
            return _UNREACHED
        counts = self.analog.get(analog_pin, 0) if counts is None else counts
        if self._circuit:
            self._circuit.converted(self.now(), analog_pin, counts)
        return counts

    def _drive(self, pin: int, level: float) -> None:
        duty = self.duties[pin] = level if level >= 0 else None
        if self.witness:
            self.witness.on_drive(self.now(), pin, duty)
        if self._circuit:
            self._circuit.on_pin(self.now(), pin)
            if pin == self.output_pin:
                self._circuit.drive(self.now(), duty)
