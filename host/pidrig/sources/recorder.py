"""From the board's rows to the run folder: counters unwrapped, and commands placed."""

import math
from collections import Counter, deque
from typing import Any

from pidrig.analysis.timing import ClockComparison
from pidrig.link.messages import LAPSE_SHIFT, TICKS_PER_US, TRIP_SHIFT, Flag, Lapse
from pidrig.link.telemetry import Row
from pidrig.reference.settings import Settings
from pidrig.runs.folder import RunWriter
from pidrig.sources.sample import Sample, Subscribers

TICKS_PER_S = TICKS_PER_US * 1_000_000
WRAP = 2**32
# A snapshot is kept after each gap, and this often besides, for rows that go missing on disk.
SNAPSHOT_EVERY = 256
_STALE, _SETTLED, _TESTED, _FEEDBACK, _SLIPPED = map(
    int, (Flag.STALE, Flag.SETTLED, Flag.TESTED, Flag.FEEDBACK, Flag.SLIPPED)
)


class Recorder:
    def __init__(
        self,
        writer: RunWriter,
        subscribers: Subscribers,
        settings: Settings,
        first: int,
        first_due: int,
    ) -> None:
        self.writer, self._subscribers = writer, subscribers
        self.next = 0
        """The sample after the last one recorded."""
        self.time = 0.0
        """That of the last sample recorded."""
        self.settings, self.period_us = settings, settings.period_us
        self.trip, self.tested = 0, False
        """As the last sample has them."""
        self.stale_inputs, self._slipped = 0, False
        self._lapses = Counter[str]()
        self._more = writer.header["more_columns"]
        self.faults: list[str] = []
        self.clocks = ClockComparison()
        self._first = first
        self._clock, self._ticks = first_due, 0
        self._snapshot_due = 0
        self._state: tuple[int, bytes] | None = None
        self._sent = 0
        self._pending: deque[tuple[dict[str, Any], Settings]] = deque()
        # Still true if Ctrl-C left the commands half counted. No later sample could be judged.
        self._counting = False

    def index(self, n: int) -> int:
        """The run's index for the board's: the nearest with the same low 32 bits."""
        return self.next + (n - self._first - self.next + WRAP // 2) % WRAP - WRAP // 2

    def board_index(self, index: int) -> int:
        return (self._first + index) % WRAP

    def expect(self, asked: int | None, change: dict[str, Any], settings: Settings) -> None:
        """Call before sending a change: its first sample may arrive before the reply."""
        self._counting = True
        self._pending.append(({"asked": asked, "sample": None, "change": change}, settings))
        self._sent += 1
        self._counting = False

    def withdraw(self) -> None:
        """The board refused the last change."""
        self._counting = True
        self._pending.pop()
        self._sent -= 1
        self._counting = False

    def room_after(self) -> int:
        """The sample before which it is no use to ask a board with a full queue again."""
        oldest: int | None = self._pending[0][0]["asked"] if self._pending else None
        return max(self.next, oldest or 0)

    def fault(self, text: str) -> None:
        """The board did something that no comparison of outputs would show."""
        if not self.faults:
            self.faults.append(text)

    def board_time(self, index: int, row: Row, waited: float | None = None) -> float:
        """Seconds since the first sample was due. Call it once for each row, before `add`.

        `waited` is about how long it is since the last row, where the period does not tell.
        """
        elapsed = (row.clock - self._clock) % WRAP
        if waited is not None:
            elapsed += max(0, round((waited * TICKS_PER_S - elapsed) / WRAP)) * WRAP
        elif index > self.next:  # The gap may be longer than one lap of the clock.
            expected = (index - self.next + (self.next > 0)) * self.period_us * TICKS_PER_US
            elapsed += max(0, round((expected - elapsed) / WRAP)) * WRAP
        self._clock, self._ticks = row.clock, self._ticks + elapsed
        return self._ticks / TICKS_PER_S

    def add(self, index: int, time: float, row: Row, truth: tuple[float, ...] = ()) -> None:
        if self._counting:
            return
        waiting = (self._sent - row.changes) % 256
        if waiting > len(self._pending):
            self.fault(f"At sample {index} the board counts a change that it was never sent.")
        while len(self._pending) > waiting:
            self._counting = True
            command, settings = self._pending.popleft()
            self.writer.add_command({**command, "sample": index})
            self.settings, self.period_us = settings, settings.period_us
            self._counting = False
        if index > self.next:
            self._snapshot_due = index
        flags, more = row.flags, (*row.more, *truth)
        self.trip, self.tested = flags >> TRIP_SHIFT & 15, bool(flags & _TESTED)
        if self._more[:1] == ["feedback"] and not flags & _FEEDBACK:
            more = (math.nan, *more)
        if len(more) != len(self._more):
            self.fault(f"Sample {index} does not have the signals that the run was set up with.")
            more = (math.nan,) * len(self._more)
        self.writer.add_sample(
            *(
                index,
                time,
                row.setpoint,
                row.measurement,
                row.output,
                flags & _SETTLED > 0,
                self.trip,
            ),
            *(row.compute / TICKS_PER_US, row.latency / TICKS_PER_US, row.skipped, *more),
        )
        self.stale_inputs += flags & _STALE
        self._slipped = flags & _SLIPPED > 0
        if lapse := flags >> LAPSE_SHIFT:
            self._lapses[Lapse(lapse).name.lower()] += 1
        self._subscribers.add(
            Sample(index, time, row.setpoint, row.measurement, row.output, self.tested)
        )
        self.next, self.time = index + 1, time
        if self._state and self._state[0] <= index:
            self.add_state(*self._state)

    def add_state(self, index: int, state: bytes) -> None:
        """A state can come before its sample, and only then is it known to follow a gap."""
        self._state = (index, state) if index >= self.next else None
        if self._snapshot_due <= index < self.next:
            self.writer.add_snapshot(index, state)
            self._snapshot_due = index + SNAPSHOT_EVERY

    def close(self, end: dict[str, Any]) -> None:
        for command, _ in self._pending:
            self.writer.add_command(command)
        end = end | ({"lapses": dict(self._lapses)} if self._lapses else {})
        figures = {"stale_inputs": self.stale_inputs, "clock_error_ppm": self.clocks.error_ppm()}
        self.writer.close({**end, **figures, "clock_slipped": self._slipped, "faults": self.faults})
