"""A connection to the rig's firmware: greeting, requests with retries, and the baud rate."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, Self

from pidrig.errors import BoardError
from pidrig.link import frames, messages
from pidrig.link.messages import BOOT_BAUD, Op, Outcome, Phase, Sysex
from pidrig.link.sketch import read_sketch
from pidrig.link.telemetry import Row, RowReader
from pidrig.reference.sketch import Sketch
from pidrig.targets.cures import check_the_line, get_the_firmware
from pidrig.targets.sketch_board import lack_of_stack
from pidrig.targets.transport import Transport

# Opening the port resets an Uno, and Optiboot then waits 1.4 s. Bytes sent to a bootloader can
# hold it there, so the host only listens at first. A board that did not reset has to be asked.
LISTEN_S = 2.0
GREETING_S = 3.8
ASK_EVERY_S = 0.2
# A Mega's bootloader waits 9 s for what follows a byte.
MEGA_HOLD_S = 11.0
RETRY_S = 0.25
REQUEST_TRIES = 10
BAUD_TRIES = 3
HELLO_TRIES = 6
# A save takes up to 1.2 s.
INSIST_TRIES, INSIST_EVERY_S = 60, 0.05
# A frame must be sure to reach a probe before that stops waiting.
IN_FLIGHT_S = 0.2
JUST_OPENED_S = 0.5
_POLLS = "that loop() calls PidRig::poll() at least every second"


class Listener(Protocol):
    """What a run wants to hear."""

    def on_bytes(self, sent: bool, data: bytes) -> None: ...
    def on_rows(self, rows: list[Row]) -> None: ...
    def on_state(self, n: int, state: bytes) -> None: ...
    def on_text(self, text: bytes) -> None: ...
    def on_pid(self, fields: dict[str, Any]) -> None: ...


@dataclass(frozen=True)
class Reply:
    outcome: int
    n: int
    detail: int


@dataclass(frozen=True)
class Status:
    phase: int
    token: int = 0
    n: int = 0
    dropped: int = 0
    trip: int = 0
    tripped_at: int = 0
    saving: int = 0


class Connection:
    def __init__(self, transport: Transport) -> None:
        self.transport = transport
        self.listener: Listener | None = None
        self.on_firmata: Callable[[bytes], None] | None = None
        self.firmware: dict[str, Any] = {}
        self.sketch = Sketch()
        self._own: list[bytes] = []
        self.greeting: dict[int, bytes] = {}
        """The Firmata version and firmware reports, by their status byte."""
        self.status = Status(Phase.BOOTED)
        self.baud = BOOT_BAUD
        self.damaged = 0
        self.heard_at = transport.now()
        self._parser = frames.Parser()
        self.row_reader = RowReader()
        self._noise = 0
        self._seq = self._token = 0
        self._reply: Reply | None = None
        self._sketch_reads = False

    @classmethod
    def open(cls, transport: Transport, probe: bool = False) -> Self:
        """A greeted connection. If the greeting fails, the transport is closed.

        A `probe` is greeted only as its run starts, and nothing can be sent until then.
        """
        connection = cls(transport)
        if probe:
            connection.leave_to_sketch()
            return connection
        try:
            connection.greet()
        except BaseException:
            transport.close()
            raise
        return connection

    @property
    def just_opened(self) -> bool:
        """The board is not yet greeted, and the reset that came with opening is still fresh."""
        return not self.firmware and self.transport.now() - self.heard_at < JUST_OPENED_S

    def leave_to_sketch(self) -> None:
        """Send nothing more until the board has booted again."""
        self._sketch_reads = True

    def may_send(self) -> bool:
        """Not once a probe has stopped waiting: its sketch could take a frame for a command."""
        silence = self.transport.now() - self.heard_at
        gone = self.sketch.probe and silence > self.sketch.patience - IN_FLIGHT_S
        return not (self._sketch_reads or gone)

    def write(self, data: bytes) -> None:
        if not self.may_send():
            raise BoardError(
                f"The sketch on {self.transport.name} has a probe and is running, so pidrig sends "
                'it nothing. A run with [run] mode = "probe" starts it afresh.'
            )
        if self.listener:
            self.listener.on_bytes(True, data)
        self.transport.write(data)

    def send(self, sysex: Sysex, payload: bytes = b"") -> None:
        self.write(frames.encode(sysex, payload))

    def pump(self, timeout: float) -> None:
        """Wait up to `timeout` for bytes, and hand on the messages that they complete."""
        try:
            data = self.transport.read(timeout)
        except BoardError as error:
            raise self._explained(error) from None
        if not data:
            return
        if self.listener:
            self.listener.on_bytes(False, data)
        for complete, message in self._parser.feed(data):
            if not complete:
                self._noise += len(message)
                if self.listener and frames.is_text(message):
                    self.listener.on_text(message)
            elif not frames.is_rig_frame(message):
                self._on_standard(message)
            elif (payload := frames.decode(message)) is not None and self._on_frame(
                message[1], payload
            ):
                self.heard_at = self.transport.now()
            else:
                self.damaged += 1

    def wait_for(self, done: Callable[[], object], timeout: float) -> bool:
        deadline = self.transport.now() + timeout
        while not done():
            left = deadline - self.transport.now()
            # One more look even after the deadline: it may be the host that was held up.
            self.pump(max(left, 0))
            if left <= 0:
                return bool(done())
        return True

    def _on_standard(self, message: bytes) -> None:
        if message[0] == frames.VERSION or message[:2] == b"\xf0\x79":
            if message[0] != frames.SYSEX_START or not self._sketch_reads:
                self.greeting[message[0]] = message
            # The report has no checksum, so only the same one again shows a new boot.
            elif self.greeting.setdefault(message[0], message) == message:
                self.status = Status(Phase.BOOTED)
        if self.on_firmata:
            self.on_firmata(message)

    def _on_frame(self, sysex: int, payload: bytes) -> bool:
        if sysex == Sysex.SAMPLES:
            rows = self.row_reader.read(payload)
            if rows and self.listener:
                self.listener.on_rows(rows)
            return rows is not None
        if sysex == Sysex.STATE and len(payload) >= messages.STATE.size:
            if self.listener:
                n = messages.STATE.unpack(payload)["n"]
                self.listener.on_state(n, payload[messages.STATE.size :])
        elif sysex == Sysex.REPLY and len(payload) >= messages.REPLY.size:
            fields = messages.REPLY.unpack(payload)
            if fields.pop("seq") == self._seq:
                self._reply = Reply(**fields)
        elif sysex == Sysex.STATUS and len(payload) >= messages.STATUS.size:
            self.status = Status(**messages.STATUS.unpack(payload))
            self._sketch_reads |= self.status.phase == Phase.ALONE
        elif sysex == Sysex.PID and len(payload) >= messages.PID.size:
            if self.listener:
                self.listener.on_pid(messages.PID.unpack(payload))
        elif sysex == Sysex.IDENTITY and len(payload) >= messages.IDENTITY.size:
            board = payload[messages.IDENTITY.size :].decode("ascii", "replace")
            fields, own, self._own = messages.IDENTITY.unpack(payload), self._own, []
            if fields.pop("own") == len(own):
                self.firmware |= {"board": board, **fields}
                self.sketch = read_sketch(own)
        elif sysex == Sysex.OWN and len(payload) >= messages.OWN.size:
            self._own.append(payload)
        else:
            return False
        return True

    def greet(self, patience: float | None = None) -> None:
        """Wait for the board to boot, and make sure that it runs the rig's firmware.

        With `patience`, wait that long for a probe, and never ask: its sketch may be reading.
        """
        try:
            self._greet(patience)
        except BoardError as error:
            raise error if patience else self._explained(error) from None

    def _greet(self, patience: float | None) -> None:
        port, start = self.transport.name, self.transport.now()
        flash, virtual = self.firmware_cure(), self.transport.virtual

        def named() -> bool:
            return frames.SYSEX_START in self.greeting

        self.greeting.clear()
        self.wait_for(named, patience or LISTEN_S)
        if patience and not named():
            raise BoardError(
                f"No probe spoke on {port} within {patience:g} s. Check that setup() gets to "
                "PidRigProbe::begin(), and reset the board if opening its port does not. If it is "
                "only slow, raise [run] patience."
            )
        if named() and self.status.phase != Phase.ALONE:
            self._sketch_reads, self.heard_at = False, self.transport.now()
        while not named() and self.transport.now() - start < GREETING_S:
            self.write(b"\xf9\xf0\x79\xf7")
            self.wait_for(named, ASK_EVERY_S)
        if not named() and self._noise:
            raise BoardError(
                f"{port} sends data, but not Firmata at {BOOT_BAUD} baud: the board runs another "
                f"sketch. {flash}"
            )
        if not named():
            other = " Check that it is the board's port: `pidrig doctor` lists them."
            raise BoardError(
                f"{port} is silent.{other * (not virtual and '://' not in port)} {flash}"
            )
        report = self.greeting[frames.SYSEX_START][2:-1]
        name = "".join(chr(code) if 32 <= code < 127 else "?" for code in report[2::2])
        if name != messages.FIRMWARE_NAME:
            raise BoardError(f"The board on {port} runs '{name}', not the rig's firmware. {flash}")
        self.firmware = {"name": name, "version": f"{report[0]}.{report[1]}"}
        for _ in range(HELLO_TRIES):
            self.send(Sysex.HELLO)
            if self.wait_for(lambda: "protocol" in self.firmware, RETRY_S):
                break
        if "protocol" not in self.firmware:
            wiring = " Check that nothing is wired to pins 0 and 1." * (not virtual)
            raise BoardError(
                f"The firmware on {port} gave its name, and then no answer.{wiring} If it is a "
                f"sketch of yours, check {_POLLS}."
            )
        if self.firmware["protocol"] != messages.PROTOCOL_VERSION:
            raise BoardError(f"The firmware on {port} does not speak this protocol. {flash}")

    def firmware_cure(self) -> str:
        transport = self.transport
        return get_the_firmware(transport.name, transport.virtual, transport.program)

    def await_boot(self) -> Status | None:
        """Keep quiet for a Mega that may have reset, as what was sent holds its bootloader."""
        if self.firmware.get("board") != "atmega2560" or self.transport.virtual:
            return None
        self.greeting.clear()
        self.wait_for(lambda: frames.SYSEX_START in self.greeting, MEGA_HOLD_S)
        return self.ask_status(BAUD_TRIES)

    def greet_afresh(self) -> None:
        """The board has just booted another firmware."""
        self.use_baud(BOOT_BAUD)
        self._parser, self._own, self.status = frames.Parser(), [], Status(Phase.BOOTED)
        self.heard_at = self.transport.now()
        self.greet()

    def request(self, op: Op, body: bytes = b"", tries: int = REQUEST_TRIES) -> Reply:
        """Send a request until it is answered. The board runs it once."""
        self._seq = (self._seq + 1) % 256
        self._reply = None
        payload = messages.REQUEST.pack(seq=self._seq, op=op) + body
        for _ in range(tries):
            self.send(Sysex.REQUEST, payload)
            self.wait_for(lambda: self._reply, RETRY_S)
            if self._reply:
                return self._reply
        raise self.silence_error()

    def insist(self, op: Op, body: bytes = b"") -> Reply:
        """As `request`, but wait while the board is saving or its queue is full."""
        for _ in range(INSIST_TRIES):
            if (reply := self.request(op, body)).outcome != Outcome.FULL:
                break
            self.wait_for(lambda: False, INSIST_EVERY_S)
        return reply

    def lack_of_stack(self) -> str | None:
        """A firmware that has not said what it is gets the benefit of the doubt."""
        plain_hook = (self.sketch.law and not self.sketch.parts) or "protocol" not in self.firmware
        return None if self.sketch.probe else lack_of_stack(self.transport, plain_hook)

    def _explained(self, error: BoardError) -> BoardError:
        cause = self.lack_of_stack()
        return (
            BoardError(f"The board on {self.transport.name} broke down. {cause}")
            if cause
            else error
        )

    def silence_error(self) -> BoardError:
        transport = self.transport
        cure = f" {check_the_line(transport.name, transport.virtual)}".rstrip()
        if self.sketch.is_hook:
            cure += f" Check {_POLLS}, and that the sketch does not hang or run out of RAM."
        return self._explained(
            BoardError(f"The board on {transport.name} stopped answering.{cure}")
        )

    def ping(self) -> int:
        """Ask for the status. Returns the token that the answer will carry."""
        self._token = self._token % 255 + 1
        self.send(Sysex.PING, messages.PING.pack(token=self._token))
        return self._token

    def ask_status(self, tries: int, timeout: float = RETRY_S) -> Status | None:
        """The status after all that was sent before, or None if the board does not answer."""
        for _ in range(tries):
            self.ping()
            if self.wait_for(lambda: self.status.token == self._token, timeout):
                return self.status
        return None

    def use_baud(self, baud: int) -> None:
        """Set the host's side alone."""
        self.transport.set_baud(baud)
        self.baud = baud

    def switch_baud(self, baud: int) -> bool:
        """Move both sides to this rate. If that fails, both are left at the boot rate."""
        if baud == self.baud:
            return True
        if self.transport.supports(baud):
            try:
                # Few tries: if it is the reply that was lost, the board has switched.
                reply = self.request(Op.BAUD, messages.BAUD.pack(baud=baud), tries=1)
                if reply.outcome != Outcome.DONE:
                    return False
            except BoardError:
                pass
            # The board switches once its reply has left, and ignores what comes before that.
            self.wait_for(lambda: False, 0.002)
            self.use_baud(baud)
            if self.ask_status(BAUD_TRIES, RETRY_S / 2):
                return True
            self.fall_back()
        return False

    def fall_back(self) -> Status | None:
        """Meet the board at the boot rate, to which it returns when it hears nothing valid."""
        self.use_baud(BOOT_BAUD)
        return self.ask_status(round(messages.HOST_SILENCE_MS / 1000 / RETRY_S) + 2)
