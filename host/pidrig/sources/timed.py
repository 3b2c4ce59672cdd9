"""The board starts each sample: in realtime with the plant on the host, or on its own pins."""

import struct
from functools import partial

from pidrig.link import messages
from pidrig.link.connection import Connection
from pidrig.link.messages import Sysex
from pidrig.link.telemetry import Row
from pidrig.sources.firmata import TURN_S, FirmataSource
from pidrig.sources.job import Job
from pidrig.sources.reading import reading

# How long before its sample an event is sent. A live change queues behind those already sent.
HORIZON_US = 500_000
PING_EVERY_S = 0.5
SILENCE_S = 1.0
FIRST_READING_REPEATS = 3


class TimedSource(FirmataSource):
    """Events go out ahead of time, and pings keep the board's host guard quiet."""

    _pinged_at = 0.0

    def _after_start(self) -> None:
        self._pinged_at = self.connection.transport.now()

    def _on_row(self, index: int, row: Row) -> None:
        recorder = self.recorder
        recorder.add(index, recorder.board_time(index, row), row)

    def _after_rows(self) -> None:
        self.recorder.clocks.add(self.recorder.time, self.connection.transport.now())

    def _longest_silence_s(self) -> float:
        return SILENCE_S

    def _poll(self) -> None:
        self.turn()

    def turn(self) -> None:
        self._turn(partial(self._exchange, TURN_S))

    def wait(self, seconds: float) -> None:
        now = self.connection.transport.now
        deadline = now() + seconds
        while self.running and now() < deadline:
            self._turn(partial(self._exchange, min(TURN_S, deadline - now())))

    def _exchange(self, timeout: float) -> None:
        connection, recorder = self.connection, self.recorder
        if self._steps and recorder.next > self._full_at:
            step = self._steps[0]
            ahead_us = min(
                step.time_us - self.plan.time_us(recorder.next),
                (step.sample - recorder.next) * recorder.period_us,
            )
            if ahead_us <= HORIZON_US:
                self._send_step()
                timeout = 0
        connection.pump(timeout)
        now = connection.transport.now()
        if now - connection.heard_at > self._longest_silence_s():
            self._find_board()
        elif now - self._pinged_at >= PING_EVERY_S:
            self._pinged_at = now
            connection.ping()


class RealtimeSource(TimedSource):
    """The host answers each sample with its plant's next reading."""

    def __init__(self, connection: Connection, job: Job) -> None:
        super().__init__(connection, job)
        self._plant, self._has_feedback = job.plan.plant(), job.plan.has_feedback
        self._input = b""

    def _before_start(self) -> None:
        self._send_reading(0.0)

    def _after_start(self) -> None:
        for _ in range(FIRST_READING_REPEATS):  # Without a first one, the board would trip.
            self.connection.send(Sysex.INPUT, self._input)
        super()._after_start()

    def _on_row(self, index: int, row: Row) -> None:
        super()._on_row(index, row)
        self._plant.drive(self.recorder.time, row.output)

    def _after_rows(self) -> None:
        super()._after_rows()
        self._send_reading(self.recorder.time + self.recorder.period_us / 1e6)

    def _send_reading(self, time: float) -> None:
        self._input = messages.INPUT.pack(measurement=reading(self._plant, time))
        self._input += struct.pack("<f", self._plant.feedback) if self._has_feedback else b""
        self.connection.send(Sysex.INPUT, self._input)
