"""`[run] millis` and `micros`: a sketch that was switched on long ago, and starts only now."""

from collections.abc import Iterator

from pidrig.analysis.timestamps import MICROS_PER_OVERFLOW, Timekeeping, Timestamp
from pidrig.runs.observed import Stamp
from pidrig.scenario.model import RunTable
from pidrig.targets.records import KINDS
from pidrig.targets.virtual import VirtualBoard


def _overflows(run: RunTable) -> int:
    return (run.micros or 0) // MICROS_PER_OVERFLOW


def _moves(run: RunTable, clocks: Timekeeping | None) -> Iterator[tuple[Timestamp, float]]:
    counts = {"millis": run.millis, "micros": _overflows(run) * MICROS_PER_OVERFLOW}
    for stamp in clocks.stamps if clocks else ():
        if count := counts[stamp.clock]:
            yield stamp, count * stamp.per_count


def moved_stamps(run: RunTable, clocks: Timekeeping | None) -> list[Stamp]:
    return [Stamp(name=one.name, kind=one.kind, clock=one.clock) for one, _ in _moves(run, clocks)]


def move_clocks(board: VirtualBoard, run: RunTable, clocks: Timekeeping) -> None:
    """If the timestamps stayed behind, a correct `last += period` would catch up for ever."""
    moves = [(one.address, one.kind, amount) for one, amount in _moves(run, clocks)]
    for address, kind, amount in [*moves, (clocks.overflows, "u32", _overflows(run))]:
        board.order("shift", address=address, kind=KINDS.index(kind), amount=amount)
