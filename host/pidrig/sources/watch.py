"""Someone's sketch as it is, from reset, on a virtual board with the plant already wired."""

from collections import deque
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pidrig.analysis.timestamps import Timekeeping
from pidrig.errors import BoardError, InputError
from pidrig.runs.folder import WATCH_FORMAT, RunWriter, new_folder
from pidrig.scenario.model import Event, Scenario
from pidrig.scenario.pinout import PINOUTS
from pidrig.scenario.wiring import check_pins
from pidrig.sources.clocks import move_clocks, moved_stamps
from pidrig.sources.job import Job
from pidrig.sources.sampling import Sampling, plan_sampling, variable_names
from pidrig.sources.source import Source
from pidrig.sources.watch_recorder import WatchRecorder
from pidrig.targets.opening import open_program
from pidrig.targets.parts import attach, timed_orders
from pidrig.targets.virtual import Memory, VirtualBoard, cycles
from pidrig.toolchain.program import Program, load_program
from pidrig.version import VERSION

TURN_S = 0.5
# A turn can end this much late, as when the chip wakes from deep sleep.
ORDER_AHEAD_S = 0.004
FEWEST_TICKS, MOST_TICKS = 4000, 40_000
MOST_CHECK_TICKS = 200_000
TICKS_PER_LAG = 20
SHORTEST_TICK_S = 0.0005


def tick_of(scenario: Scenario) -> float:
    """The time between two records of the plant. Their count has a limit, and so has memory."""
    assert scenario.plant
    assert scenario.run.duration
    duration = scenario.run.duration
    if scenario.check and scenario.check.tick:
        return max(scenario.check.tick, duration / MOST_CHECK_TICKS)
    ticks = min(max(TICKS_PER_LAG * duration / scenario.plant.time_scale, FEWEST_TICKS), MOST_TICKS)
    return max(round(duration / ticks, 6), SHORTEST_TICK_S)


def _load(job: Job) -> Program:
    scenario, sketch = job.plan.scenario, job.plan.scenario.sketch
    if job.port not in ("sim", "sim-mega"):
        raise InputError(
            f"watch reads the sketch's memory, which it cannot do on {job.port}. Use --port sim. "
            "On a real board, the probe can verify a sketch."
        )
    if not (path := job.firmware or sketch.path):
        raise InputError("[sketch] path is missing. Add it, or give --firmware.")
    board = sketch.board or ("mega" if job.port == "sim-mega" else None)
    return load_program(Path(path), board, [*map(Path, sketch.libraries)], variable_names(scenario))


def _fill_eeprom(board: VirtualBoard, scenario: Scenario) -> None:
    eeprom = bytearray(board.memory(Memory.EEPROM))
    for number, table in enumerate(scenario.eeprom, 1):
        data = table.packed()
        if (end := table.address + len(data)) > len(eeprom):
            raise InputError(
                f"[[eeprom]] number {number} ends at byte {end:,}, and this board's EEPROM has "
                f"{len(eeprom):,}. Give a lower address."
            )
        eeprom[table.address : end] = data
    board.write_memory(Memory.EEPROM, bytes(eeprom))


class WatchSource(Source):
    def __init__(
        self, job: Job, sampling: Sampling | None = None, clocks: Timekeeping | None = None
    ) -> None:
        """`sampling` saves reading the program again. `clocks` is for [run] millis and micros."""
        super().__init__()
        self._job, self._scenario = job, job.plan.scenario
        self._duration = self._scenario.run.duration or 0.0
        self._program = sampling.program if sampling else _load(job)
        check_pins(self._scenario, self._program.board)
        sampling = sampling or plan_sampling(self._scenario, self._program)
        stamps = {"stamps": moved_stamps(self._scenario.run, clocks)}
        self._sampling = replace(sampling, watched=sampling.watched.model_copy(update=stamps))
        self._clocks, self._tick = clocks, tick_of(self._scenario)
        self._orders = deque(timed_orders(self._scenario, PINOUTS[self._program.board]))
        self._ordered_until = -1.0
        """The board gets them only as their time nears, so that a branch can have others."""
        check = self._scenario.check
        self._tallies = deque(check.tallies(self._duration) if check else ())
        ours = (e for e in self._scenario.event if e.serial or e.set or e.fault == "reset")
        self._events = deque(sorted(ours, key=lambda event: event.at))
        """Those that the board does not time by itself."""

    def _open(self) -> RunWriter:
        self._board = open_program(self._program)
        try:
            _fill_eeprom(self._board, self._scenario)
            writer = self._new_writer()
        except BaseException:
            self._board.close()
            raise
        self._recorder = WatchRecorder(writer, self.subscribers, self._sampling)
        return writer

    def _new_writer(self) -> RunWriter:
        return RunWriter(self._job.out or new_folder(self._scenario.name), self._header())

    def _header(self) -> dict[str, Any]:
        program = self._program
        return {
            "format": WATCH_FORMAT,
            "pidrig": VERSION,
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "port": self._board.name,
            "firmware": {
                "name": program.name,
                "board": program.board,
                "program_bytes": program.flash_bytes,
            },
            "sketch": {},
            "watched": self._sampling.watched.model_dump(),
            "scenario": self._scenario.to_dict(),
            "mode": self._scenario.run.mode,
            "guards": {},
            "more_columns": self._sampling.columns,
            "replay": None,
            "planned": 0,
        }

    def _begin(self) -> None:
        board, scenario, pinout = self._board, self._scenario, PINOUTS[self._program.board]
        board.on_record = self._recorder.add
        attach(board, scenario, scenario.part, pinout)
        self._give_orders(0.0)
        self._sampling.begin(board, self._tick)
        if self._clocks:
            move_clocks(board, scenario.run, self._clocks)

    def _give_orders(self, until: float) -> None:
        self._ordered_until = max(self._ordered_until, until + ORDER_AHEAD_S)
        while self._orders and self._orders[0][0] <= self._ordered_until:
            at, name, values = self._orders.popleft()
            self._board.order(name, at=cycles(at), **values)

    @property
    def progress(self) -> tuple[int, int]:
        """In seconds, as the sketch decides how many samples there will be."""
        return int(min(self._board.now(), self._duration)), int(self._duration)

    def turn(self) -> None:
        self._advance(self._board.now() + TURN_S)

    def wait(self, seconds: float) -> None:
        until = self._board.now() + seconds
        while self.running and not self._has_come(until):
            self._advance(min(until, self._board.now() + TURN_S))

    def _has_come(self, time: float) -> bool:
        return cycles(self._board.now()) >= cycles(time)

    def _advance(self, until: float) -> None:
        board, events, tallies = self._board, self._events, self._tallies
        try:
            while events and self._has_come(events[0].at):
                self._apply(events.popleft())
            while tallies and self._has_come(tallies[0]):
                board.order("tally")
                self._recorder.add_text(board.read(0))
                self._recorder.tally(tallies.popleft())
            until = min(until, self._duration, events[0].at if events else until, *tallies)
            self._give_orders(until)
            self._recorder.add_text(board.read(until - board.now()))
            self.writer.flush_if_due()
        except BoardError as error:
            self.end(str(error), complete=False)
        except BaseException as error:
            self.abort(error)
            raise
        if self._has_come(self._duration):
            self.end("The scenario ran to its end.")
        self.subscribers.deliver()

    def _apply(self, event: Event) -> None:
        if event.fault == "reset":
            self._board.press_reset()
        if event.serial:
            self._board.write(event.serial.encode())
        for name, value in event.set.items():
            self._sampling.write(self._board, name, float(value))

    def _close(self, reason: str, complete: bool) -> None:
        observed = False
        try:
            self._board.order("report")
            self._recorder.add_text(self._board.read(0))
            observed = True
        except BoardError as error:
            reason, complete = str(error) if complete else reason, False
        finally:
            self._board.close()
            self._recorder.close({"complete": complete, "reason": reason}, observed)
