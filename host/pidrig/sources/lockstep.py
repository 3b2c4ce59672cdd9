"""Lockstep: the host starts each sample, with its inputs from a plant or a log."""

import math
import struct
from collections import deque
from functools import partial
from typing import NamedTuple

from pidrig.link import messages
from pidrig.link.connection import RETRY_S, Connection
from pidrig.link.messages import Phase, Sysex
from pidrig.link.telemetry import Row
from pidrig.reference.fixed import whole
from pidrig.scenario.plan import Plan
from pidrig.sources.firmata import TURN_S, FirmataSource
from pidrig.sources.job import Job
from pidrig.sources.reading import reading
from pidrig.sources.recorder import Recorder
from pidrig.sources.replay import Replayed


def _is_taken(recorder: Recorder, sent: float | None, used: float) -> bool:
    """Whether an input that differs from what was sent is that all the same."""
    assert sent is not None
    if math.isnan(sent):
        return math.isnan(used)
    return recorder.settings.arithmetic == "fixed" and used == whole(sent)


class _Input(NamedTuple):
    n: int
    time_us: int
    setpoint: float | None
    measurement: float
    feedback: float | None


class _Window:
    """The samples in flight. They go as far ahead as the plant and the board's buffer allow."""

    # Two frames of this many floats, and a ping, fit the smallest receive buffer.
    FLOATS_PER_FRAME = 8
    FRAMES_IN_FLIGHT = 2

    def __init__(self, connection: Connection, plan: Plan, replayed: Replayed | None) -> None:
        self._connection, self._replayed = connection, replayed
        self._plant = None if replayed else plan.plant()
        self._has_feedback = plan.has_feedback
        self._dead_time_us = int(self._plant.model.dead_time * 1e6) if self._plant else 2**63
        self._dead_time_us *= not self._has_feedback
        self._has = (
            replayed is not None and replayed.setpoints is not None
        ) | plan.has_feedback << 1
        self._per_frame = self.FLOATS_PER_FRAME // (1 + self._has.bit_count())
        self.next = self.time_us = 0
        """The next sample to send, and its time."""
        self._unanswered: deque[_Input] = deque()
        self._frame_ends: deque[int] = deque()

    @property
    def idle(self) -> bool:
        return not self._unanswered

    def send(self, recorder: Recorder, until: int, period_us: int) -> None:
        """Send what can be sent of the samples before `until`."""
        unanswered = self._unanswered
        while len(self._frame_ends) < self.FRAMES_IN_FLIGHT and self.next < until:
            # A measurement can be worked out before the outputs that its dead time still hides.
            known_us = (unanswered[0].time_us if unanswered else self.time_us) + self._dead_time_us
            count = min(
                until - self.next, self._per_frame, (known_us - self.time_us) // period_us + 1
            )
            if count <= 0:
                return
            inputs = [self._next_input(period_us) for _ in range(count)]
            unanswered += inputs
            self._send_frame(recorder, inputs)

    def _next_input(self, period_us: int) -> _Input:
        n, time_us, replayed = self.next, self.time_us, self._replayed
        self.next += 1
        self.time_us += period_us
        if replayed:
            setpoint = replayed.setpoints[n] if replayed.setpoints else None
            return _Input(n, time_us, setpoint, replayed.measurements[n], None)
        assert self._plant
        measured = reading(self._plant, time_us / 1e6)
        return _Input(
            n, time_us, None, measured, self._plant.feedback if self._has_feedback else None
        )

    def _send_frame(self, recorder: Recorder, inputs: list[_Input]) -> None:
        values = [value for one in inputs for value in one[2:] if value is not None]
        head = messages.STEP.pack(n=recorder.board_index(inputs[0].n), has=self._has)
        self._connection.send(Sysex.STEP, head + struct.pack(f"<{len(values)}f", *values))
        self._frame_ends.append(inputs[-1].n)

    def resend(self, recorder: Recorder, board_next: int) -> None:
        """After a silence. The samples that the board has taken are lost; the rest it never got."""
        self._forget_before(board_next)
        self._frame_ends.clear()
        inputs = list(self._unanswered)
        for start in range(0, len(inputs), self._per_frame):
            self._send_frame(recorder, inputs[start : start + self._per_frame])

    def _forget_before(self, index: int) -> None:
        while self._unanswered and self._unanswered[0].n < index:
            self._unanswered.popleft()

    def on_row(self, recorder: Recorder, index: int, row: Row) -> None:
        self._forget_before(index)
        if not self._unanswered or self._unanswered[0].n != index:
            recorder.fault(f"The board took sample {index}, which it was never sent.")
            return
        _, time_us, setpoint, measurement, _ = self._unanswered.popleft()
        recorder.add(index, time_us / 1e6, row)
        if (
            row.measurement != measurement and not _is_taken(recorder, measurement, row.measurement)
        ) or (
            setpoint not in (None, row.setpoint) and not _is_taken(recorder, setpoint, row.setpoint)
        ):
            recorder.fault(f"At sample {index} the board did not use the inputs that it was sent.")
        if self._plant:
            self._plant.drive(recorder.time, row.output)

    def after_rows(self, recorder: Recorder) -> None:
        while self._frame_ends and self._frame_ends[0] < recorder.next:
            self._frame_ends.popleft()


class LockstepSource(FirmataSource):
    def __init__(self, connection: Connection, job: Job) -> None:
        super().__init__(connection, job)
        self._window = _Window(connection, job.plan, job.replayed)
        self._moved_at = 0.0

    def _has_simulated_plant(self) -> bool:
        return not self.job.replayed

    def _after_start(self) -> None:
        self._moved_at = self.connection.transport.now()

    def _on_row(self, index: int, row: Row) -> None:
        self._window.on_row(self.recorder, index, row)

    def _after_rows(self) -> None:
        self._window.after_rows(self.recorder)
        self._moved_at = self.connection.transport.now()

    def _ready_for_change(self) -> bool:
        return self._window.idle

    def _poll(self) -> None:
        self._turn(partial(self._exchange, 0))

    def turn(self) -> None:
        self._turn(partial(self._exchange, self.plan.count))

    def wait(self, seconds: float) -> None:
        window = self._window
        end_us = window.time_us + round(seconds * 1e6)
        while self.running and (window.time_us < end_us or not window.idle):
            until = window.next - (window.time_us - end_us) // self.settings.period_us
            self._turn(partial(self._exchange, until))

    def _exchange(self, until: int) -> None:
        """Send no sample from `until` on."""
        connection, recorder, window = self.connection, self.recorder, self._window
        now = connection.transport.now
        if window.idle:
            self._moved_at = now()
            if self._steps and self._steps[0].sample == window.next < until:
                self._send_step()
        until = min(until, self._steps[0].sample if self._steps else self.plan.count)
        window.send(recorder, until, self.settings.period_us)
        connection.pump(TURN_S)
        if now() - self._moved_at > RETRY_S or (
            window.idle and now() - connection.heard_at > RETRY_S
        ):
            status = self._find_board()
            if status.phase == Phase.RUNNING:
                window.resend(recorder, recorder.index(status.n))
            self._moved_at = now()
