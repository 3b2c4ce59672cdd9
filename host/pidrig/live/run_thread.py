"""The one thread that owns the run. Other threads read its state and queue orders for it."""

import math
import time
from collections import deque
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any

from pidrig.api.run import STOPPED, Run
from pidrig.errors import BoardError, InputError, RigError
from pidrig.live.actions import Actions
from pidrig.live.fields import FieldError, Fields, blame, own_parameters, read_numbers, shown_values
from pidrig.live.monitor import Monitor
from pidrig.pages.page import encode
from pidrig.pages.units import measurement_unit, output_unit
from pidrig.reference.own import own_law
from pidrig.runs.result import Result
from pidrig.sources.timed import PING_EVERY_S, TimedSource
from pidrig.targets.cures import check_the_line

TURN_S = 0.05
# A board answers every ping, so one that has missed two is gone.
SILENT_S = 2.2 * PING_EVERY_S
# A virtual board that falls further behind than this gives that time up.
MOST_BEHIND_S = 0.25
FASTEST = 1e6
RATE_TURNS = 40


def check_speed(speed: float, virtual: bool) -> None:
    if not 1 <= speed <= FASTEST:
        raise FieldError("speed", f"The speed is from 1, for real time, to {FASTEST:,.0f}.")
    if speed != 1 and not virtual:
        raise FieldError("speed", "A real board runs at real time. Leave the speed at 1.")


class RunThread:
    def __init__(self, run: Run, source: TimedSource, speed: float = 1.0) -> None:
        self.run, self._source, self._speed = run, source, speed
        self._transport, self._sketch = source.connection.transport, source.connection.sketch
        user = source.job.reference
        own = own_law(user, self._sketch.parameters) if user else None
        self.monitor = Monitor(source.plan, source.recorder, own)
        self.stopping = False
        """Any thread, or a signal handler, may set this. It goes before every order."""
        self.result: Result | None = None
        self._actions = Actions(run, source, self.monitor).by_name | {"speed": self._set_speed}
        self._queue: SimpleQueue[tuple[str, Fields, Future[str]]] = SimpleQueue()
        self._clocks = deque([(time.monotonic(), self._transport.now())], maxlen=RATE_TURNS)
        self._goal, self._paced_at = self._transport.now(), time.monotonic()
        self._state: dict[str, Any] = {}
        self._publish()

    @property
    def silent(self) -> bool:
        """Known at once, while the run itself is still trying to find the board again."""
        quiet_s = self._transport.now() - self._source.connection.heard_at
        return self.run.running and quiet_s > SILENT_S

    def order(self, action: str, fields: Fields) -> Future[str]:
        """From any thread. An order that is cancelled in time is never carried out."""
        if action not in self._actions:
            raise InputError("That is not something the page can do. Load the page again.")
        if self.stopping or not self.run.running:
            raise InputError("The run has ended. Start `pidrig live` again for another.")
        if self.silent:
            cure = check_the_line(self._transport.name, self._transport.virtual)
            raise BoardError(f"The board does not answer. {cure}".rstrip())
        future: Future[str] = Future()
        self._queue.put((action, fields, future))
        return future

    def state(self, since: int) -> dict[str, Any]:
        """From any thread. Taken before the samples, a final state never lacks its last ones."""
        state = self._state
        following, block = self.monitor.ring.since(since)
        names = self.monitor.signals
        signals = {name: encode(block[row], name in ("t", "n")) for row, name in enumerate(names)}
        return state | {"silent": self.silent, "next": following, "signals": signals}

    def work(self) -> Result:
        """Until the run ends or is stopped."""
        while self.run.running and not self.stopping:
            self.turn(self._pace())
            if self._transport.virtual:
                time.sleep(max(0.0, self._paced_at + TURN_S - time.monotonic()))
        return self.finish()

    def _pace(self) -> float:
        """The board's time that is due."""
        if not self._transport.virtual:
            return TURN_S
        now, board = time.monotonic(), self._transport.now()
        self._goal += (now - self._paced_at) * self._speed
        self._goal, self._paced_at = min(self._goal, board + MOST_BEHIND_S * self._speed), now
        return self._goal - board

    def turn(self, seconds: float, most_wall_s: float = TURN_S) -> None:
        """Carry out the orders, and let `seconds` of the board's time pass, or what fits."""
        while not self._queue.empty():
            self._obey(*self._queue.get())
        now, deadline = self._transport.now, time.monotonic() + most_wall_s
        goal = now() + seconds
        while self.run.running and not self.stopping and now() < goal:
            self.run.wait(min(TURN_S, goal - now()))
            if time.monotonic() > deadline:
                break
        if self.run.running:
            self._source.writer.flush()
        self._publish()

    def finish(self) -> Result:
        """The output goes off first, and the page hears of it before the run is verified."""
        self.stopping = True
        self.run.end(STOPPED)
        self.turn(0)
        self.monitor.relay_test.forget()
        self.result = self.run.stop()
        self._publish()
        return self.result

    def _obey(self, action: str, fields: Fields, future: Future[str]) -> None:
        if not future.set_running_or_notify_cancel():
            return
        try:
            if self.stopping:
                raise InputError("The run has ended, so nothing was changed.")
            said = self._actions[action](fields)
        except RigError as error:
            future.set_exception(blame(error, fields) if isinstance(error, InputError) else error)
        else:
            # The page must not fall back to the old value between the answer and the next turn.
            self._state = self._state | self._controls()
            future.set_result(said)

    def _set_speed(self, fields: Fields) -> str:
        speed = read_numbers(fields, "speed")["speed"]
        check_speed(speed, self._transport.virtual)
        self._speed, self._goal = speed, self._transport.now()
        return ""

    def _controls(self) -> dict[str, Any]:
        settings = self._source.settings
        return {
            "manual": settings.manual,
            "dead_zone": settings.dead_zone,
            "profile": settings.profile,
            "relay": self.monitor.relay_test.state(settings) if self.run.running else None,
            "values": shown_values(settings)
            | own_parameters(settings, self._sketch.parameters)
            | {"speed": self._speed},
        }

    def _publish(self) -> None:
        self.monitor.catch_up()
        plan, end = self._source.plan, self._source.writer.header["end"]
        self._clocks.append((time.monotonic(), self._transport.now()))
        (wall, board), (wall_now, board_now) = self._clocks[0], self._clocks[-1]
        state = self.monitor.state() | self._controls()
        state |= {
            "name": plan.scenario.name,
            "port": self._transport.name,
            "mode": plan.mode,
            "folder": str(self.run.folder),
            "virtual": self._transport.virtual,
            "rate": (board_now - board) / max(wall_now - wall, math.ulp(1)),
            "period": self._source.recorder.period_us / 1e6,
            "unit": measurement_unit(plan.scenario, plan.mode),
            "output_unit": output_unit(plan.scenario, plan.mode),
            "segments": len(plan.scenario.profile),
            "trip": self.run.trip,
            "end": end and {"complete": end["complete"], "reason": end["reason"]},
            "guarded": plan.guards.host,
            "final": bool(self.result),
        }
        if end and not end["complete"] and state["verdict"] == "pass":
            state["verdict"] = "incomplete"
        if self.result:
            judged = ("verdict", "reasons", "lost", "mismatches")
            state |= {key: getattr(self.result, key) for key in judged}
        self._state = state
