"""What the sources on the rig's firmware share: events go out, and samples come in."""

from abc import abstractmethod
from collections import deque
from collections.abc import Callable
from typing import Any

from pidrig.errors import BoardError, InputError
from pidrig.link import messages
from pidrig.link.connection import Connection, Reply, Status
from pidrig.link.messages import BOOT_BAUD, Op, Outcome, Phase, Saving
from pidrig.link.telemetry import Row
from pidrig.reference.guards import TRIPS
from pidrig.reference.settings import Settings
from pidrig.runs.folder import RunWriter, new_folder
from pidrig.scenario.explain import explained
from pidrig.sources.configure import change_body, check_period, check_reply, configure, release
from pidrig.sources.header import describe
from pidrig.sources.job import Job
from pidrig.sources.recorder import Recorder
from pidrig.sources.saving import save, save_and_check
from pidrig.sources.source import Source
from pidrig.sources.suitable_firmware import check_features

TURN_S = 0.05


def _ending(status: Status) -> str | None:
    """Why the board itself ended a run early."""
    if status.phase == Phase.HOST_SILENT:
        return "The board heard nothing from the host for 3 s, and went to its safe output."
    if status.phase == Phase.BOOTED:
        return (
            "The sketch hung, and the watchdog reset the board."
            if status.trip
            else "The board reset."
        )
    return None


class FirmataSource(Source):
    """A run over a connection, which it listens to but does not own."""

    settings: Settings
    own_columns: tuple[str, ...] = ()
    """Those that the source adds to what the board sends."""

    def __init__(self, connection: Connection, job: Job) -> None:
        super().__init__()
        self.connection, self.job, self.plan = connection, job, job.plan
        steps = job.plan.steps
        self.settings = steps[0].settings
        self._steps = deque(steps[1:])
        self._last_clear = max((step.sample for step in steps if step.settings.clear), default=-1)
        self._resets = deque(at for at, what in job.plan.happenings if what == "reset")
        self._early_frames: list[list[Row]] = []
        self._recorder: Recorder | None = None
        self._full_at, self._first_due = -1, 0
        self._reachable = True

    @abstractmethod
    def _on_row(self, index: int, row: Row) -> None:
        """Record it."""

    @abstractmethod
    def _after_rows(self) -> None:
        """A frame's rows have all been recorded."""

    @abstractmethod
    def _poll(self) -> None:
        """A turn in which the host starts no sample, while a change waits for the board."""

    def _has_simulated_plant(self) -> bool:
        return True

    def _check_can_run_alone(self) -> None:
        raise InputError('A board can run alone only on its own pins. Set [run] mode = "pins".')

    def _configure(self) -> None:
        configure(self.connection, self.plan)

    def _before_start(self) -> None:
        """The board is configured, and what goes over the link is recorded."""

    def _request_start(self, body: bytes) -> Reply:
        return self.connection.request(Op.START, body)

    def _after_start(self) -> None:
        """The board has accepted START."""

    def _after_reset(self) -> None:
        """The scenario has reset the board."""

    @property
    def recorder(self) -> Recorder:
        assert self._recorder
        return self._recorder

    @property
    def progress(self) -> tuple[int, int]:
        return self.recorder.next, self.plan.count

    @property
    def trip(self) -> str | None:
        return TRIPS[self.recorder.trip][0] if self.recorder.trip else None

    @property
    def tripped_for_good(self) -> bool:
        return bool(self.recorder.trip) and self.recorder.next > self._last_clear

    def _open(self) -> RunWriter:
        plan = self.plan
        faults = [what for _, what in plan.happenings if isinstance(what, str) and what != "reset"]
        if faults and not self._has_simulated_plant():
            raise InputError(
                f'fault = "{faults[0]}" needs a simulated plant. Use --port sim, or realtime.'
            )
        self._configure()
        try:
            header = describe(self.connection, self.plan, self.job)
            header["more_columns"] += self.own_columns
            return RunWriter(self.job.out or new_folder(plan.scenario.name), header)
        except InputError:
            release(self.connection)
            raise

    def _begin(self) -> None:
        connection, origin = self.connection, self.job.origin
        connection.listener = self
        connection.damaged = 0
        self._before_start()
        body = messages.START.pack(first=origin.n, clock=origin.clock, count=self.plan.count)
        reply = self._request_start(body)
        check_reply(connection, reply, self.settings)
        connection.status, self._first_due = Status(Phase.RUNNING), reply.detail
        self._after_start()
        self._recorder = Recorder(
            self.writer, self.subscribers, self.settings, origin.n, reply.detail
        )
        for rows in self._early_frames:
            self.on_rows(rows)

    def change(self, settings: dict[str, Any]) -> None:
        if "output" in settings:
            settings = settings | {"output": list(settings["output"])}
        while self.running and not (
            self._ready_for_change() and self._send_change(None, self._spelt_out(settings))
        ):
            self._poll()
        if not self.running:
            raise InputError("The run has ended, so nothing can be set. Start another.")

    def _ready_for_change(self) -> bool:
        return True

    def save(self, autostart: bool) -> None:
        if autostart:
            self._check_can_run_alone()
        save(self.connection, Saving(autostart))

    def save_without_run(self, autostart: bool) -> None:
        if autostart:
            self._check_can_run_alone()
        if self._steps:
            raise InputError("A board cannot save events. Remove them, or use a [[profile]].")
        self._configure()
        save_and_check(self.connection, Saving(autostart))

    def on_bytes(self, sent: bool, data: bytes) -> None:
        self.writer.add_bytes(sent, self.connection.transport.now(), data)

    def on_state(self, n: int, state: bytes) -> None:
        if self._recorder:
            self._recorder.add_state(self._recorder.index(n), state)

    def on_text(self, text: bytes) -> None:
        self.writer.add_text(text)

    def on_pid(self, fields: dict[str, Any]) -> None:
        """Only a probe sends these."""

    def on_rows(self, rows: list[Row]) -> None:
        recorder = self._recorder
        if not recorder:  # The reply to START was lost, and its repeat is on the way.
            self._early_frames.append(rows)
        elif rows and recorder.next <= (first := recorder.index(rows[0].n)):
            for index, row in enumerate(rows[: max(0, self.plan.count - first)], first):
                self._on_row(index, row)
            self._after_rows()

    def _turn(self, exchange: Callable[[], None]) -> None:
        """`exchange` sends what is due, and takes what has come."""
        try:
            if self._resets and self.recorder.time >= self._resets[0]:
                self._resets.clear()
                self.connection.transport.press_reset()
                self._after_reset()
            exchange()
            self.writer.flush_if_due()
        except BoardError as error:
            self._reachable = False
            self.end(str(error), complete=False)
        except BaseException as error:
            self.abort(error)
            raise
        status = self.connection.status
        if status.phase == Phase.FINISHED:
            self.end("The scenario ran to its end.")
        elif status.phase != Phase.RUNNING:
            self.end(_ending(status) or "Something else stopped the board.", complete=False)
        self.subscribers.deliver()

    def _find_board(self) -> Status:
        """After a silence. A board that has reset or given up is at the boot rate."""
        connection = self.connection
        if connection.status.phase != Phase.RUNNING:
            return connection.status
        status = connection.ask_status(tries=8) or connection.fall_back() or connection.await_boot()
        if not status:
            raise connection.silence_error()
        return status

    def _send_step(self) -> None:
        step = self._steps[0]
        if self._send_change(step.sample, step.change):
            self._steps.popleft()

    def _spelt_out(self, change: dict[str, Any]) -> dict[str, Any]:
        with explained(Settings, "Cannot change the settings"):
            return self.settings.spelt_out(change)

    def _send_change(self, sample: int | None, change: dict[str, Any]) -> bool:
        """False if the board cannot take it now."""
        connection, recorder = self.connection, self.recorder
        with explained(Settings, "Cannot change the settings"):
            settings = self.settings.with_keys(change)
        self.plan.check(settings)
        check_period(settings)
        check_features(connection, settings)
        at = recorder.board_index(recorder.next if sample is None else sample)
        body = change_body(connection.sketch, at, settings, self.settings)
        recorder.expect(sample, change, settings)
        try:
            reply = connection.request(Op.SET, body)
        except BoardError:
            if self._find_board().phase == Phase.RUNNING:
                raise
            return False
        if reply.outcome in (Outcome.DONE, Outcome.QUEUED):
            self.settings = settings
            return True
        recorder.withdraw()
        if reply.outcome == Outcome.FULL:
            self._full_at = recorder.room_after()
        elif reply.outcome == Outcome.WRONG_STATE:
            self._find_board()
        else:
            check_reply(connection, reply, settings)
        return False

    def _close(self, reason: str, complete: bool) -> None:
        """The output goes off first; the last samples come in on the way."""
        connection, recorder = self.connection, self._recorder
        end: dict[str, Any] = {"complete": complete, "reason": reason, "taken": None}
        try:
            if connection.status.phase == Phase.HOST_SILENT:
                connection.use_baud(BOOT_BAUD)
            end |= self._stop_board()
        except BoardError as error:
            end["reason"] = str(error) if complete else reason
        finally:
            if end["taken"] is None and recorder and recorder.next < self.plan.count:
                end["complete"] = False
            connection.listener = None
            connection.transport.wire(None)
            end["damaged_frames"] = connection.damaged
            (recorder or self.writer).close(end)

    def _stop_board(self) -> dict[str, Any]:
        """Returns what the board says of the run's end."""
        said: dict[str, Any] = {}
        if self._reachable:
            release(self.connection)
            status = self.connection.ask_status(tries=8)
            if self._recorder and status and status.phase != Phase.BOOTED:
                said |= {"taken": self._recorder.index(status.n), "dropped": status.dropped}
            if status and _ending(status):
                said |= {"complete": False, "reason": _ending(status)}
        return said
