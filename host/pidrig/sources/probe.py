"""A passive probe in a user's sketch, which runs its own loop at its own pace.

From START on, the host only listens: the sketch may take any byte for a typed command.
"""

import math
from collections import deque
from dataclasses import replace
from typing import Any

from pidrig.errors import BoardError, InputError
from pidrig.link.connection import Connection, Reply, Status
from pidrig.link.messages import BOOT_BAUD, Op, Phase
from pidrig.link.telemetry import Row
from pidrig.reference.pid_v1 import PidState
from pidrig.scenario.plan import MAX_SAMPLES
from pidrig.sources.configure import choose_baud, released_if_refused
from pidrig.sources.job import Job
from pidrig.sources.wired import DRIVE_AFTER_S, WiredSource

PATIENCE_S, PATIENCE_PERIODS = 60.0, 3
# After the last sample, for the STATUS that follows it.
STATUS_S = 0.25
START_TRIES = 3


class ProbeSource(WiredSource):
    def __init__(self, connection: Connection, job: Job) -> None:
        super().__init__(connection, job)
        usual = max(PATIENCE_S, PATIENCE_PERIODS * self.settings.ts)
        self._patience = job.plan.scenario.run.patience or usual
        self._duration = job.plan.scenario.run.duration or 0.0
        self._truth_columns = self.own_columns
        self._sampled_at = 0.0
        """By the host's clock."""
        self._pids: dict[int, tuple[int, PidState]] = {}
        """Settings that wait for their sample, each with its count."""
        self._pid: tuple[int, PidState | None] = (0, None)
        self._taken: int | None = None
        self._rows: deque[tuple[int, float, Row]] = deque()
        """On a virtual board, a row waits here until the drive that follows it is known."""
        self._time = 0.0

    def _greet(self) -> None:
        if not self.connection.just_opened:  # What came before the reset must not pass for news.
            self.connection.pump(0)
        self.connection.greet(self._patience)

    def _configure(self) -> None:
        connection = self.connection
        self._meet_probe()
        if connection.sketch.pid:
            # The object has its own sample time, so the run is not planned in samples.
            self.plan = replace(self.plan, count=MAX_SAMPLES)
            self.own_columns = (*PidState._fields, *self._truth_columns)

    def _meet_probe(self) -> None:
        """The record must start with the sketch's first sample, so the probe must be waiting."""
        connection = self.connection
        if connection.just_opened:
            self._greet()
        elif not connection.may_send():
            self._reboot()
        with released_if_refused(connection):
            if not connection.sketch.probe:
                raise InputError(
                    "The sketch has no passive probe. Use one that has, with --firmware."
                )
            if not (connection.sketch.pid or self.plan.scenario.has_controller):
                raise InputError(
                    "[controller] is missing. Add it, or have the sketch report its PID_v1 object "
                    "with PidRigProbe::Probed."
                )
            choose_baud(connection, self.plan.scenario.run.baud)

    def _request_start(self, body: bytes) -> Reply:
        """If it is the reply that was lost, the sketch would get a repeat. So reset it first."""
        for tries_left in reversed(range(START_TRIES)):
            try:
                return self.connection.request(Op.START, body, tries=1)
            except BoardError:
                if not tries_left:
                    break
            finally:
                self.connection.leave_to_sketch()
            self._reboot()
            self._meet_probe()
            self._early_frames.clear()
        raise self.connection.silence_error()

    def _after_start(self) -> None:
        super()._after_start()
        self._sampled_at = self.connection.transport.now()
        self._circuit.start_clock(self._origin)

    @property
    def progress(self) -> tuple[int, int]:
        if self.connection.sketch.pid:
            return round(1000 * self.recorder.time), round(1000 * self._duration)
        return super().progress

    def on_pid(self, fields: dict[str, Any]) -> None:
        n, count = fields.pop("n"), fields.pop("changes")
        ts = fields.pop("period_ms") / 1000
        self._pids[n] = (count, PidState(ts=ts, **fields))

    def _on_row(self, index: int, row: Row) -> None:
        now = self.connection.transport.now()
        waited, self._sampled_at = now - self._sampled_at, now
        if self._taken is not None:
            return
        time = self._time = self.recorder.board_time(index, row, waited)
        if not self.connection.sketch.pid:
            self._rows.append((index, time, row))
        elif time >= self._duration:
            self._taken = index
        elif state := self._settings_of(row):
            self._rows.append((index, time, row._replace(changes=0, more=tuple(state))))

    def _after_rows(self) -> None:
        self.recorder.clocks.add(self._time, self.connection.transport.now())

    def _record_until(self, time: float) -> None:
        while self._rows and (self._rows[0][1] <= time or not self._circuit.truth):
            self._record(*self._rows.popleft())

    def _settings_of(self, row: Row) -> PidState | None:
        """None if a change of them was lost. The sample then counts as lost too."""
        count, state = self._pids.get(row.n, self._pid)
        self._pids = {n: one for n, one in self._pids.items() if n > row.n}
        later = state and state._replace(
            restart_output=math.nan,
            restart_measurement=math.nan,
            integral_low=state.low,
            integral_high=state.high,
        )
        self._pid = (count, later)
        return state if count == row.changes else None

    def _after_reset(self) -> None:
        self.connection.status = Status(Phase.BOOTED)

    def _exchange(self, timeout: float) -> None:
        connection = self.connection
        connection.pump(timeout)
        self._record_until(connection.transport.now() - self._origin - DRIVE_AFTER_S)
        silence = connection.transport.now() - self._sampled_at
        all_in = self.recorder.next >= self.plan.count and silence > STATUS_S
        if connection.status.phase != Phase.RUNNING:
            return
        if all_in or self._taken is not None:
            connection.status = Status(Phase.FINISHED)
        elif silence > self._patience:
            since = f"its last at {self.recorder.time:.5g} s" if self.recorder.next else "its start"
            raise BoardError(
                f"The sketch took no sample for {self._patience:g} s after {since}. It may be "
                "waiting for a button, or have hung, reset or called Serial.begin(). If it is only "
                "slow, raise [run] patience."
            )

    def change(self, settings: dict[str, Any]) -> None:
        raise InputError("A probe only watches, so nothing can be set.")

    def save(self, autostart: bool) -> None:
        raise InputError("A probe only watches, so it has no settings to save.")

    def save_without_run(self, autostart: bool) -> None:
        self.save(autostart)

    def _stop_board(self) -> dict[str, Any]:
        """The sketch runs on."""
        status = self.connection.status
        self.connection.use_baud(BOOT_BAUD)
        if not self._recorder:
            return {}
        self._record_until(math.inf)
        if status.phase == Phase.FINISHED:
            taken = self.plan.count if self._taken is None else self._taken
            return {"taken": taken, "dropped": status.dropped}
        return {"taken": self._recorder.next}
