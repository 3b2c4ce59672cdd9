"""What each mode needs from the host while it runs: nothing, measurements, or every sample."""

import struct
from collections import deque
from typing import NamedTuple

from pidrig.link import messages
from pidrig.link.connection import Connection
from pidrig.link.messages import Sysex
from pidrig.link.telemetry import Row
from pidrig.plants import Plant
from pidrig.reference.settings import LARGEST
from pidrig.runs.recorder import Recorder
from pidrig.runs.replay import Replayed
from pidrig.scenario.plan import Plan

_FLOAT = struct.Struct("<f")


def host_plant(plan: Plan) -> Plant:
    assert plan.scenario.plant
    plant = Plant(plan.scenario.plant)
    for time, load in plan.loads:
        plant.load(time, load)
    return plant


def _reading(plant: Plant, time: float) -> float:
    """As the board will get it: within its range, and in float32."""
    value: float = _FLOAT.unpack(_FLOAT.pack(min(max(plant.measure(time), -LARGEST), LARGEST)))[0]
    return value


class Timed:
    """The board's timer starts each sample. In realtime, the host answers each with a reading."""

    def __init__(self, connection: Connection, plant: Plant | None) -> None:
        self._connection, self._plant = connection, plant
        self._send_reading(0.0)

    def _send_reading(self, time: float) -> None:
        if self._plant:
            payload = messages.INPUT.pack(measurement=_reading(self._plant, time))
            self._connection.send(Sysex.INPUT, payload)

    def on_row(self, recorder: Recorder, index: int, row: Row) -> None:
        recorder.add(index, recorder.board_time(index, row), row)
        if self._plant:
            self._plant.drive(recorder.time, row.output)

    def after_rows(self, recorder: Recorder) -> None:
        recorder.clocks.add(recorder.time, self._connection.transport.now())
        self._send_reading(recorder.time + recorder.period_us / 1e6)


class _Input(NamedTuple):
    n: int
    time_us: int
    setpoint: float | None
    measurement: float


class Lockstep:
    """The host starts each sample, as far ahead as the plant and the board's buffer allow."""

    # Two frames of this many floats, and a ping, fit the smallest receive buffer.
    FLOATS_PER_FRAME = 8
    FRAMES_IN_FLIGHT = 2

    def __init__(self, connection: Connection, plan: Plan, replayed: Replayed | None) -> None:
        self._connection, self._replayed = connection, replayed
        self._plant = None if replayed else host_plant(plan)
        self._dead_time_us = int(self._plant.model.dead_time * 1e6) if self._plant else 2**63
        self._paired = replayed is not None and replayed.setpoints is not None
        self._per_frame = self.FLOATS_PER_FRAME // (1 + self._paired)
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
            return _Input(n, time_us, setpoint, replayed.measurements[n])
        assert self._plant
        return _Input(n, time_us, None, _reading(self._plant, time_us / 1e6))

    def _send_frame(self, recorder: Recorder, inputs: list[_Input]) -> None:
        values = [value for one in inputs for value in one[2:] if value is not None]
        head = messages.STEP.pack(n=recorder.board_index(inputs[0].n), paired=self._paired)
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
        _, time_us, setpoint, measurement = self._unanswered.popleft()
        if row.measurement != measurement or setpoint not in (None, row.setpoint):
            recorder.fault(f"At sample {index} the board did not use the inputs that it was sent.")
        recorder.add(index, time_us / 1e6, row)
        if self._plant:
            self._plant.drive(recorder.time, row.output)

    def after_rows(self, recorder: Recorder) -> None:
        while self._frame_ends and self._frame_ends[0] < recorder.next:
            self._frame_ends.popleft()
