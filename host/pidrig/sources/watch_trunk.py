"""A watched run that others can branch from, and that learns where the sketch keeps the time."""

import math
from collections import deque
from copy import copy
from dataclasses import dataclass, replace
from itertools import takewhile
from operator import eq
from pathlib import Path
from tempfile import TemporaryDirectory

from pidrig.analysis.timestamps import Timekeeping, find_timekeeping
from pidrig.errors import InputError
from pidrig.runs.folder import RunWriter
from pidrig.scenario.model import Scenario
from pidrig.scenario.pinout import PINOUTS
from pidrig.sources.job import Job, job_for
from pidrig.sources.sampling import Sampling
from pidrig.sources.watch import WatchSource
from pidrig.sources.watch_recorder import WatchRecorder
from pidrig.targets.parts import timed_orders
from pidrig.targets.virtual import VirtualBoard

LOOKS = 64
"""At the sketch's memory: at least this many, and fewer than twice as many."""
FIRST_GAP_S = 0.004
STATIC_SHARE = 0.85
"""Of the RAM, where the file does not say how much. Above it may be the stack."""


class WatchTrunk(WatchSource):
    def __init__(self, job: Job, tick: float | None = None) -> None:
        super().__init__(job)
        self._tick = tick or self._tick
        self._looks: list[tuple[float, bytes]] = []
        self._gap = FIRST_GAP_S

    def _advance(self, until: float) -> None:
        due = (len(self._looks) + 1) * self._gap
        super()._advance(min(until, due))
        if self.running and self._has_come(due):
            self._looks.append((due, self._board.data_space()))
            if len(self._looks) == 2 * LOOKS:
                self._looks, self._gap = self._looks[1::2], 2 * self._gap

    def timekeeping(self) -> Timekeeping | None:
        if not self._looks:
            return None
        symbols, (times, memories) = self._sampling.symbols, zip(*self._looks, strict=True)
        end = self._program.data_end or int(STATIC_SHARE * len(memories[0]))
        typed = [one for one in symbols.variables() if not one.guessed] if symbols else []
        variables = {one.address: (one.name, str(one.kind)) for one in typed}
        return find_timekeeping(times, [memory[:end] for memory in memories], variables)

    def _for(self, scenario: Scenario, out: Path) -> tuple[Job, Sampling]:
        same = map(eq, self._scenario.event, scenario.event)
        count, watched = sum(takewhile(bool, same)), self._sampling.watched
        followed = {"followed_events": [one for one in watched.followed_events if one < count]}
        sampling = replace(
            self._sampling, scenario=scenario, watched=watched.model_copy(update=followed)
        )
        return job_for(self._job, scenario, out), sampling

    def from_reset(self, scenario: Scenario, out: Path, clocks: Timekeeping | None) -> WatchSource:
        """The same program in another scenario, whose events start with some of this one's."""
        moved = scenario.run.millis or scenario.run.micros
        return WatchSource(*self._for(scenario, out), clocks if moved else None)

    def branch(self, scenario: Scenario, out: Path) -> WatchSource:
        """A run from reset that has got as far as this one, if their scenarios agree until now."""
        pinout = PINOUTS[self._program.board]
        given = (
            [o for o in timed_orders(one, pinout) if o[0] <= self._ordered_until]
            for one in (self._scenario, scenario)
        )
        assert eq(*given), "The board already has other orders than this scenario's."
        pending = self._events[0].at if self._events else math.inf
        fork = _Fork(self._board, self._recorder, self._ordered_until, pending)
        return _Branch(fork, *self._for(scenario, out))


@dataclass(frozen=True)
class _Fork:
    board: VirtualBoard
    recorder: WatchRecorder
    ordered_until: float
    next_event: float
    """The time of the first that the host has yet to apply."""


class _Branch(WatchSource):
    def __init__(self, fork: _Fork, job: Job, sampling: Sampling) -> None:
        super().__init__(job, sampling)
        self._fork, self._ordered_until = fork, fork.ordered_until
        self._orders = deque(order for order in self._orders if order[0] > fork.ordered_until)
        self._events = deque(event for event in self._events if event.at >= fork.next_event)

    def _open(self) -> RunWriter:
        self._board, self._recorder = self._fork.board.clone(), copy(self._fork.recorder)
        try:
            writer = self._new_writer()
            self._recorder.move_to(writer, self.subscribers)
        except BaseException:
            self._board.close()
            raise
        return writer

    def _begin(self) -> None:
        self._board.on_record = self._recorder.add


def learn_timekeeping(job: Job) -> Timekeeping:
    """By a run of its own, with the clocks from 0."""
    scenario = job.plan.scenario
    seconds = scenario.check.at if scenario.check else scenario.run.duration
    assert seconds is not None
    run = scenario.run.model_copy(update={"millis": None, "micros": None, "duration": seconds + 1})
    plain = scenario.model_copy(update={"run": run, "check": None})
    with TemporaryDirectory() as scratch:
        trunk = WatchTrunk(job_for(job, plain, Path(scratch)))
        trunk.start()
        try:
            trunk.wait(seconds)
        finally:
            trunk.end("The clocks are known.")
    if not (found := trunk.timekeeping()):
        raise InputError(
            "[run] millis and micros need the clock of the Arduino core, and it did not run in "
            "this program. Remove them."
        )
    return found
