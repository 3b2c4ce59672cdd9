"""What each mode needs from the host while it runs: nothing, measurements, or every sample."""

import math
import struct
from collections import deque
from typing import NamedTuple

from pidrig.link import messages
from pidrig.link.connection import Connection
from pidrig.link.messages import Sysex
from pidrig.link.telemetry import Row
from pidrig.plants import Plant
from pidrig.reference.fixed import whole
from pidrig.reference.settings import LARGEST
from pidrig.runs.recorder import Recorder
from pidrig.runs.replay import Replayed
from pidrig.scenario.plan import Plan

_FLOAT = struct.Struct("<f")


def _reading(plant: Plant, time: float) -> float:
    """As the board will get it: within its range, and in float32."""
    value = plant.measure(time)
    if abs(value) > LARGEST:
        value = math.copysign(LARGEST, value)
    return float(_FLOAT.unpack(_FLOAT.pack(value))[0])


def _is_taken(recorder: Recorder, sent: float | None, used: float) -> bool:
    """Whether an input that differs from what was sent is that all the same."""
    assert sent is not None
    if math.isnan(sent):
        return math.isnan(used)
    return recorder.settings.arithmetic == "fixed" and used == whole(sent)


class Timed:
    """The board's timer starts each sample. In realtime, the host answers each with a reading."""

    def __init__(self, connection: Connection, plan: Plan) -> None:
        self._connection = connection
        self._plant = plan.plant() if plan.mode == "realtime" else None
        self._has_feedback = plan.has_feedback
        self._input = b""
        self._read(0.0)

    def _read(self, time: float) -> None:
        if self._plant:
            self._input = messages.INPUT.pack(measurement=_reading(self._plant, time))
            self._input += _FLOAT.pack(self._plant.feedback) if self._has_feedback else b""
            self.repeat()

    def repeat(self) -> None:
        """Send the last reading again. Without a first one, the board would trip."""
        if self._input:
            self._connection.send(Sysex.INPUT, self._input)

    def on_row(self, recorder: Recorder, index: int, row: Row) -> None:
        recorder.add(index, recorder.board_time(index, row), row)
        if self._plant:
            self._plant.drive(recorder.time, row.output)

    def after_rows(self, recorder: Recorder) -> None:
        recorder.clocks.add(recorder.time, self._connection.transport.now())
        self._read(recorder.time + recorder.period_us / 1e6)


class _Input(NamedTuple):
    n: int
    time_us: int
    setpoint: float | None
    measurement: float
    feedback: float | None


class Lockstep:
    """The host starts each sample, as far ahead as the plant and the board's buffer allow."""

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
        reading = _reading(self._plant, time_us / 1e6)
        return _Input(
            n, time_us, None, reading, self._plant.feedback if self._has_feedback else None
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
