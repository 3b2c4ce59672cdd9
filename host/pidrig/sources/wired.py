"""The plant is between the pins: a real one, or on a virtual board the scenario's."""

from typing import Any

from pidrig.analysis.pin_log import PinLog
from pidrig.errors import InputError
from pidrig.link import frames, messages
from pidrig.link.connection import Connection
from pidrig.link.messages import BOOT_BAUD, TICKS_PER_US, Phase, Sysex
from pidrig.link.telemetry import Row
from pidrig.runs.folder import TRUTH, RunWriter
from pidrig.sources.job import Job
from pidrig.sources.reading_witness import ReadingWitness
from pidrig.sources.timed import TimedSource
from pidrig.sources.witness import Witness
from pidrig.targets.opening import circuit_for
from pidrig.targets.transport import BITS_PER_BYTE
from pidrig.targets.truth import Truth

REPLY_BITS = BITS_PER_BYTE * len(frames.encode(Sysex.REPLY, bytes(messages.REPLY.size)))
# Without a USB chip, a virtual board hands its bytes over after this silence.
SILENT_BITS = 2 * BITS_PER_BYTE
# A new duty reaches the pin with the PWM's next cycle, which takes up to 2 ms.
DRIVE_AFTER_S = 0.005
START_BITS = BITS_PER_BYTE * messages.START.size
SWITCH_OFF_S = 1.0
ORIGIN_SLACK_S = 0.0002
STATUS_TRIES = 3
SAFE_PHASES = (Phase.FINISHED, Phase.STOPPED, Phase.HOST_SILENT)


class WiredSource(TimedSource):
    def __init__(self, connection: Connection, job: Job) -> None:
        super().__init__(connection, job)
        self._circuit = circuit_for(job.plan, connection.transport)
        self._origin = 0.0
        """When the first sample was due, by the simulator's clock."""
        if connection.transport.virtual and job.plan.scenario.plant:
            self._circuit.truth, self.own_columns = Truth(job.plan.plant()), TRUTH

    def _has_simulated_plant(self) -> bool:
        return self.connection.transport.virtual

    def _reboot(self) -> None:
        self.connection.use_baud(BOOT_BAUD)
        self.connection.transport.press_reset()
        self._greet()

    def _greet(self) -> None:
        self.connection.greet()

    def _is_tripped(self) -> bool:
        """The board's last status may be from before a clear."""
        if self.connection.status.trip:
            self.connection.ask_status(STATUS_TRIES)
        return bool(self.connection.status.trip)

    def _open(self) -> RunWriter:
        connection, scenario = self.connection, self.plan.scenario
        if not connection.transport.virtual and any(e.press is not None for e in scenario.event):
            raise InputError("press needs a virtual button. Use --port sim, or remove it.")
        # A reset would clear a trip, which must bar this run instead.
        if scenario.part and connection.transport.virtual and not self._is_tripped():
            self._circuit.attach()
            self._reboot()
        return super()._open()

    def _before_start(self) -> None:
        self.connection.transport.wire(self._circuit)

    def _after_start(self) -> None:
        super()._after_start()
        transport, baud = self.connection.transport, self.connection.baud
        held = transport.usb_delay() or SILENT_BITS / baud
        replied = transport.now() - held - REPLY_BITS / baud
        self._origin = replied + self._first_delay_s()
        self._circuit.schedule(self._origin)

    def _first_delay_s(self) -> float:
        return 0.0

    def _on_row(self, index: int, row: Row) -> None:
        self._record(index, self.recorder.board_time(index, row), row)

    def _record(self, index: int, time: float, row: Row) -> None:
        recorder, now, truth = self.recorder, self.connection.transport.now(), tuple[float, ...]()
        if self._circuit.truth:
            latency = row.latency / TICKS_PER_US / 1e6
            # If the reply to START had to be repeated, the rows show that it came late.
            self._origin = min(self._origin, now - time - latency)
            later = latency + min(max(recorder.period_us / 1e6 - latency, 0) / 2, DRIVE_AFTER_S)
            truth = self._true_values(index, time, later, row)
        recorder.add(index, time, row, truth)

    def _true_values(self, index: int, time: float, later: float, row: Row) -> tuple[float, float]:
        return self._circuit.true_values(self._origin + time, self._origin + time + later)


class PinsSource(WiredSource):
    """The rig's loop reads the ADC and drives the output."""

    _witness: Witness | None = None
    _readings: ReadingWitness | None = None
    _asked_at = 0.0
    _aborted = False

    def _before_start(self) -> None:
        connection = self.connection
        if connection.transport.virtual:
            self._circuit.log, portable = PinLog(), connection.firmware["board"] == "portable"
            self._witness = Witness(self.plan, connection.sketch, self._circuit.log, portable)
            self._readings = ReadingWitness(self.plan) if self.plan.parts.driver else None
        self._asked_at = connection.transport.now()
        super()._before_start()

    def _after_start(self) -> None:
        super()._after_start()
        if self._witness:
            seen = self._circuit.answers(self.plan.pins.analog_pin)
            earliest = self._asked_at + START_BITS / self.connection.baud + self._first_delay_s()
            self._witness.start(earliest, self._origin + ORIGIN_SLACK_S, seen)

    def _record(self, index: int, time: float, row: Row) -> None:
        super()._record(index, time, row)
        if self._witness and not self._aborted:
            self._witness.add(index, time, row, self.recorder.settings)

    def _true_values(self, index: int, time: float, later: float, row: Row) -> tuple[float, float]:
        readings, settings = self._readings, self.recorder.settings
        if not readings or self._aborted:
            return super()._true_values(index, time, later, row)
        assert self._circuit.truth
        for at in readings.looks_before(time, settings.ts, self._circuit.truth.turns(time)):
            readings.see(at, self._circuit.true_values(self._origin + at, self._origin + at)[0])
        values = super()._true_values(index, time, later, row)
        readings.see(time, values[0])
        readings.check(index, time, settings.ts, row.measurement, settings.arithmetic == "fixed")
        return values

    def abort(self, error: BaseException) -> None:
        """Ctrl-C can leave a row half counted, and the board is not to blame for that."""
        self._aborted = True
        super().abort(error)

    def _stop_board(self) -> dict[str, Any]:
        said: dict[str, Any] = {}
        try:
            said = super()._stop_board()
        finally:
            if self._witness and self._recorder:
                stopped = self.connection.status.phase in SAFE_PHASES and bool(said)
                self._witness.finish(stopped)
                own = self._own_actuator_fault() if stopped else None
                read = self._readings.fault if self._readings else None
                self._recorder.faults += filter(None, [self._witness.fault, read, own])
        coverage = self._witness.coverage() if self._witness else {}
        if coverage and self._readings and self._readings.checked:
            coverage["checked"].append(
                f"{self._readings.checked:,} readings, against the plant's true value."
            )
        return said | coverage

    def _own_actuator_fault(self) -> str | None:
        """What a sketch makes of an output is its own affair, but for a safe output of 0."""
        left_on = self._circuit.load_left_on
        if not self.connection.sketch.actuator or self.plan.guards.safe_output:
            return None
        if self.connection.wait_for(lambda: not left_on(), SWITCH_OFF_S):
            return None
        return (
            f"{SWITCH_OFF_S:g} s after the sketch's actuator got the safe output of 0, "
            f"{left_on()} is still on. Check that function, and whether the part is active_low."
        )

    def _check_can_run_alone(self) -> None:
        """It can."""

    def _first_delay_s(self) -> float:
        """The board's clock restarts with the run."""
        return (self._first_due - self.job.origin.clock) % 2**32 / TICKS_PER_US / 1e6

    def _open(self) -> RunWriter:
        transport = self.connection.transport
        if transport.virtual and not (self.plan.scenario.plant or self.connection.sketch.sensor):
            raise InputError(f"{transport.name} has only the plant that it is given. Add [plant].")
        return super()._open()
