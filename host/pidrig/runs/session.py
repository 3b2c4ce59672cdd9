"""A run under way: its events go out ahead of time, and its samples come in and are stored."""

from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from pidrig.errors import BoardError, InputError, RigError
from pidrig.link import messages
from pidrig.link.connection import RETRY_S, Connection, Status
from pidrig.link.messages import BOOT_BAUD, Op, Outcome, Phase, Saving
from pidrig.link.telemetry import Row
from pidrig.pages.report import Report
from pidrig.reference.guards import TRIPS
from pidrig.reference.settings import Settings
from pidrig.runs.configure import change_body, check_period, check_reply, configure, release
from pidrig.runs.feeds import Lockstep, Timed
from pidrig.runs.folder import RunWriter, new_folder
from pidrig.runs.header import describe
from pidrig.runs.recorder import Recorder
from pidrig.runs.replay import Replayed
from pidrig.runs.result import Result
from pidrig.runs.saving import check_savable, save
from pidrig.runs.verification import Progress, verify
from pidrig.scenario.explain import explained
from pidrig.scenario.plan import Plan
from pidrig.scenario.user_class import Reference
from pidrig.signals import shield, unshield
from pidrig.targets.wiring import Circuit

# How long before its sample an event is sent. A live change queues behind those already sent.
HORIZON_US = 500_000
PING_EVERY_S = 0.5
SILENCE_S = 1.0
TURN_S = 0.05
FIRST_READING_REPEATS = 3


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


@dataclass(frozen=True)
class Origin:
    """Where the board's sample counter and clock start. The stored run counts from 0 regardless."""

    n: int = 0
    clock: int = 0


class Run:
    """A run on a board. Get one from `Rig.start`.

    The link is served only inside these methods. If none is called for 3 s, the board switches its
    output off and the run is incomplete.
    """

    def __init__(
        self,
        connection: Connection,
        plan: Plan,
        replayed: Replayed | None,
        out: Path | None,
        origin: Origin,
        reference: Reference | None = None,
    ) -> None:
        self._reference = reference
        self._connection, self._plan = connection, plan
        self._settings = plan.steps[0].settings
        self._steps = deque(plan.steps[1:])
        self._resets = deque(at for at, what in plan.happenings if what == "reset")
        self._early_frames: list[list[Row]] = []
        self._recorder: Recorder | None = None
        self._full_at = -1
        self._ended = self._judged = False
        self._result: Result | None = None
        configure(connection, plan)
        try:
            header = describe(connection, plan, replayed)
            self._writer = RunWriter(out or new_folder(plan.scenario.name), header)
        except InputError:
            release(connection)
            raise
        try:
            shield(self)
            self._start(replayed, origin)
        except BaseException as error:
            self._abort(error)
            raise

    def _start(self, replayed: Replayed | None, origin: Origin) -> None:
        connection, plan = self._connection, self._plan
        connection.listener = self
        connection.damaged = 0
        self._feed: Lockstep | Timed
        if plan.mode == "lockstep":
            self._feed = Lockstep(connection, plan, replayed)
        else:
            self._feed = Timed(connection, plan)
        if plan.mode in ("pins", "probe"):
            connection.transport.wire(Circuit(plan))
        body = messages.START.pack(first=origin.n, clock=origin.clock, count=plan.count)
        reply = connection.request(Op.START, body)
        check_reply(connection, reply, self._settings)
        connection.status = Status(Phase.RUNNING)
        if isinstance(self._feed, Timed):
            for _ in range(FIRST_READING_REPEATS):
                self._feed.repeat()
        self._pinged_at = self._moved_at = connection.transport.now()
        self._recorder = Recorder(self._writer, self._settings, origin.n, reply.detail)
        for rows in self._early_frames:
            self.on_rows(rows)

    @property
    def folder(self) -> Path:
        return self._writer.path

    @property
    def running(self) -> bool:
        return not self._ended

    @property
    def trip(self) -> str | None:
        """The guard that has tripped and is not yet cleared, as of the last sample."""
        return TRIPS[self._recorder.trip][0] if self._recorder and self._recorder.trip else None

    def save(self, autostart: bool = False) -> None:
        """Save the settings as they are now in the board's EEPROM, while the run goes on."""
        if not self.running:
            raise InputError("The run has ended, so its settings cannot be saved. Use Rig.save.")
        check_savable(self._plan, autostart)
        save(self._connection, Saving(autostart))

    def set(self, **settings: Any) -> None:
        """Change settings together, as soon as the board can. The keys are those of an event."""
        if self._plan.mode == "probe":
            raise InputError("A probe only watches, so nothing can be set.")
        if "output" in settings:
            settings["output"] = list(settings["output"])
        if isinstance(self._feed, Lockstep):
            while self.running and not self._feed.idle:
                self._turn(until=0)
        while self.running and not self._send_change(None, self._spelt_out(settings)):
            self._turn(until=0)
        if not self.running:
            raise InputError("The run has ended, so nothing can be set. Start another.")

    def wait(self, seconds: float) -> None:
        """Let this much of the run's time pass, or the rest of it."""
        if isinstance(self._feed, Lockstep):
            feed = self._feed
            end_us = feed.time_us + round(seconds * 1e6)
            while self.running and (feed.time_us < end_us or not feed.idle):
                self._turn(feed.next - (feed.time_us - end_us) // self._settings.period_us)
            return
        now = self._connection.transport.now
        deadline = now() + seconds
        while self.running and now() < deadline:
            self._turn(timeout=min(TURN_S, deadline - now()))

    def finish(self, progress: Progress | None = None) -> Result:
        """Run to the end of the scenario, or to a trip that no event will clear, and verify."""
        recorder = self._recorder
        assert recorder
        last_clear = max(
            (step.sample for step in self._plan.steps if step.settings.clear), default=-1
        )
        while self.running:
            self._turn()
            if progress:
                progress(recorder.next, self._plan.count)
            if self.running and recorder.trip and recorder.next > last_clear:
                self._end(complete=True, reason="A guard tripped.")
        return self.stop()

    def stop(self) -> Result:
        """End the run here, if it is still going, and verify the samples taken."""
        if self.running:
            self._end(complete=True, reason="Stopped on request.")
        self._judged = True
        self._result = self._result or verify(
            self.folder, reference=self._reference, watcher=Report()
        )
        return self._result

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if error:
            self._abort(error)
        elif self.running:
            self._end(complete=True, reason="Stopped on request.")
        if not self._judged:  # Every run gets its report.
            with suppress(RigError):
                self.stop()

    def on_bytes(self, sent: bool, data: bytes) -> None:
        self._writer.add_bytes(sent, self._connection.transport.now(), data)

    def on_state(self, n: int, state: bytes) -> None:
        if self._recorder:
            self._recorder.add_state(self._recorder.index(n), state)

    def on_text(self, text: bytes) -> None:
        self._writer.add_text(text)

    def on_rows(self, rows: list[Row]) -> None:
        recorder = self._recorder
        if not recorder:  # The reply to START was lost, and its repeat is on the way.
            self._early_frames.append(rows)
        elif rows and recorder.next <= (first := recorder.index(rows[0].n)):
            for index, row in enumerate(rows[: max(0, self._plan.count - first)], first):
                self._feed.on_row(recorder, index, row)
            self._feed.after_rows(recorder)
            self._moved_at = self._connection.transport.now()

    def _turn(self, until: int | None = None, timeout: float = TURN_S) -> None:
        """Send what is due, and take what has come. In lockstep, send no sample from `until` on."""
        try:
            if self._resets and self._recorder and self._recorder.time >= self._resets[0]:
                self._resets.clear()
                self._connection.transport.press_reset()
            if isinstance(self._feed, Lockstep):
                self._turn_lockstep(self._feed, self._plan.count if until is None else until)
            else:
                self._turn_timed(timeout)
            self._writer.flush_if_due()
        except BoardError as error:
            self._end(complete=False, reason=str(error), reachable=False)
            return
        except BaseException as error:
            self._abort(error)
            raise
        status = self._connection.status
        phase = status.phase
        if phase == Phase.FINISHED:
            self._end(complete=True, reason="The scenario ran to its end.")
        elif phase != Phase.RUNNING:
            self._end(complete=False, reason=_ending(status) or "Something else stopped the board.")

    def _turn_timed(self, timeout: float) -> None:
        connection, recorder = self._connection, self._recorder
        assert recorder
        if self._steps and recorder.next > self._full_at:
            step = self._steps[0]
            ahead_us = min(
                step.time_us - self._plan.time_us(recorder.next),
                (step.sample - recorder.next) * recorder.period_us,
            )
            if ahead_us <= HORIZON_US:
                self._send_step()
                timeout = 0
        connection.pump(timeout)
        now = connection.transport.now()
        # A probe answers only when its sketch takes a sample.
        if now - connection.heard_at > SILENCE_S + 3 * self._settings.ts * connection.sketch.probe:
            self._find_board()
        elif now - self._pinged_at >= PING_EVERY_S:
            self._pinged_at = now
            connection.ping()

    def _turn_lockstep(self, feed: Lockstep, until: int) -> None:
        connection, recorder = self._connection, self._recorder
        assert recorder
        if feed.idle:
            self._moved_at = connection.transport.now()
            if self._steps and self._steps[0].sample == feed.next < until:
                self._send_step()
        until = min(until, self._steps[0].sample if self._steps else self._plan.count)
        feed.send(recorder, until, self._settings.period_us)
        connection.pump(TURN_S)
        if connection.transport.now() - self._moved_at > RETRY_S or (
            feed.idle and connection.transport.now() - connection.heard_at > RETRY_S
        ):
            status = self._find_board()
            if status.phase == Phase.RUNNING:
                feed.resend(recorder, recorder.index(status.n))
            self._moved_at = connection.transport.now()

    def _find_board(self) -> Status:
        """After a silence. A board that has reset or given up is at the boot rate."""
        connection = self._connection
        if connection.status.phase != Phase.RUNNING:
            return connection.status
        status = connection.ask_status(tries=8) or connection.fall_back()
        if not status:
            raise connection.silence_error()
        return status

    def _send_step(self) -> None:
        step = self._steps[0]
        if self._send_change(step.sample, step.change):
            self._steps.popleft()

    def _spelt_out(self, change: dict[str, Any]) -> dict[str, Any]:
        with explained(Settings, "Cannot change the settings"):
            return self._settings.spelt_out(change)

    def _send_change(self, sample: int | None, change: dict[str, Any]) -> bool:
        """False if the board cannot take it now."""
        connection, recorder = self._connection, self._recorder
        assert recorder
        with explained(Settings, "Cannot change the settings"):
            settings = self._settings.with_keys(change)
        self._plan.check(settings)
        check_period(settings)
        at = recorder.board_index(recorder.next if sample is None else sample)
        body = change_body(connection.sketch, at, settings, self._settings)
        recorder.expect(sample, change, settings)
        try:
            reply = connection.request(Op.SET, body)
        except BoardError:
            if self._find_board().phase == Phase.RUNNING:
                raise
            return False
        if reply.outcome in (Outcome.DONE, Outcome.QUEUED):
            self._settings = settings
            return True
        recorder.withdraw()
        if reply.outcome == Outcome.FULL:
            self._full_at = recorder.next
        elif reply.outcome == Outcome.WRONG_STATE:
            self._find_board()
        else:
            check_reply(connection, reply, settings)
        return False

    def _abort(self, error: BaseException) -> None:
        if self.running:
            reason = str(error) if isinstance(error, RigError) else f"{type(error).__name__}."
            with suppress(RigError):
                self._end(complete=False, reason=reason.replace("KeyboardInterrupt", "Interrupted"))

    def _end(self, complete: bool, reason: str, reachable: bool = True) -> None:
        """The output goes off first; the last samples come in on the way."""
        self._ended = True
        connection, recorder = self._connection, self._recorder
        end: dict[str, Any] = {"complete": complete, "reason": reason, "taken": None}
        try:
            if connection.status.phase == Phase.HOST_SILENT:
                connection.use_baud(BOOT_BAUD)
            if connection.sketch.probe and connection.status.phase == Phase.FINISHED and recorder:
                end |= {"taken": self._plan.count, "dropped": connection.status.dropped}
            elif reachable:
                release(connection)
                status = connection.ask_status(tries=8)
                if recorder and status and status.phase != Phase.BOOTED:
                    end |= {"taken": recorder.index(status.n), "dropped": status.dropped}
                if status and _ending(status):
                    end |= {"complete": False, "reason": _ending(status)}
        except BoardError as error:
            end["reason"] = str(error) if complete else reason
        finally:
            if end["taken"] is None and recorder and recorder.next < self._plan.count:
                end["complete"] = False
            connection.listener = None
            connection.transport.wire(None)
            end["damaged_frames"] = connection.damaged
            try:
                (recorder or self._writer).close(end)
            finally:
                unshield(self)
