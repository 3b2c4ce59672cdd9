"""One of the library's C++ controllers on the virtual Uno, through arduino/bench/steps."""

import struct
from collections.abc import Sequence
from typing import Self, get_args

from pidrig.errors import BoardError
from pidrig.reference.settings import Settings
from pidrig.targets.virtual import VirtualBoard
from pidrig.toolchain import drivers
from pidrig.toolchain.building import ROOT
from pidrig.toolchain.firmware import build_firmware, function_address

BLOCK = 100
BAUD = 2_000_000
_METHODS = get_args(Settings.model_fields["anti_windup"].annotation)


class Stepper:
    def __init__(
        self, controller: str, portable: bool = False, counted: bool = False, mega: bool = False
    ) -> None:
        """`controller` is a class of PidRigControl.h. With `counted`, `cycles` gets each step's."""
        defines = [f"CONTROLLER={controller}", *["PIDRIG_PORTABLE"] * portable]
        environment, chip = ("mega", "atmega2560") if mega else ("sketch", "atmega328p")
        firmware = build_firmware(ROOT / "arduino/bench/steps", *defines, environment=environment)
        self.cycles: list[int] = []
        self._signal = "h" if "Fixed" in controller else "f"
        self._board = VirtualBoard("sim", [drivers.uno(), chip, firmware])
        self._board.set_baud(BAUD)
        self._board.read(0.01)
        if counted:
            self._board.witness = self
            self._board.probe(function_address(firmware, "benched_step"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._board.close()

    def configure(self, settings: Settings, plain: bool = False) -> bool:
        """The layout is that of pidrig_tuning. `plain` is as in a sketch that sets no option."""
        names = (
            "feed_forward kf rate_limit ts kp ki kd setpoint_weight derivative_filter tracking_time"
        )
        tuning = struct.pack(
            "<12f4B4f",
            *settings.output,
            *(getattr(settings, name) for name in names.split()),
            *(settings.direction == "reverse", _METHODS.index(settings.anti_windup)),
            *(settings.external_reset, settings.no_jump),
            *(settings.band, settings.ti, settings.td, settings.lead),
        )
        return self._ask((b"p" if plain else b"c") + tuning) == b"\1"

    def manual(self, output: float) -> None:
        self._ask(b"m" + struct.pack("<" + self._signal, output))

    def automatic(self) -> None:
        self._ask(b"a")

    def reset(self) -> None:
        self._ask(b"r")

    def run(self, inputs: Sequence[tuple[float, float]], extra: float | None = None) -> list[float]:
        """The outputs for these setpoints and measurements. `extra` is update()'s third input."""
        if extra is not None:
            self._ask(b"e" + struct.pack("<f", extra))
        signals = [signal for pair in inputs for signal in pair]
        pairs = struct.pack(f"<{len(signals)}{self._signal}", *signals)
        outputs = self.answers("s" if extra is None else "x", pairs)
        return list(struct.unpack(f"<{len(inputs)}{self._signal}", outputs))

    def answers(self, command: str, pairs: bytes) -> bytes:
        """One signal for each pair of them, all as they lie in memory."""
        size, outputs = struct.calcsize(self._signal), []
        for start in range(0, len(pairs), 2 * size * BLOCK):
            block = pairs[start : start + 2 * size * BLOCK]
            request = command.encode() + bytes([len(block) // (2 * size)]) + block
            outputs.append(self._ask(request, len(block) // 2 + 1)[:-1])
        return b"".join(outputs)

    def memory(self) -> bytes:
        """The bytes of the controller, with its law and its state."""
        answer = self._ask(b"d")
        return (answer + self._ask(b"", answer[0] + 2 - len(answer)))[1:-1]

    def _ask(self, request: bytes, size: int = 1) -> bytes:
        self._board.write(request)
        answer = b""
        while len(answer) < size:
            if not (more := self._board.read(1.0)):
                raise BoardError("The benchmark's sketch does not answer.")
            answer += more
        return answer

    def on_probe(self, time: float, cycles: int, around: bool) -> None:
        self.cycles.append(cycles)

    def on_drive(self, time: float, pin: int, duty: float | None) -> None:
        """No pin is driven."""

    def on_sense(self, time: float, analog_pin: int) -> None:
        """No pin is read."""
