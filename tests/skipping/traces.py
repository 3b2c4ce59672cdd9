"""All that the host can see of a watched board, to compare with and without skipping."""

from contextlib import closing
from dataclasses import dataclass, field

from pidrig.targets.records import Record
from pidrig.targets.virtual import Memory, VirtualBoard, cycles
from pidrig.toolchain import drivers

UNO, MEGA = "atmega328p", "atmega2560"


@dataclass
class Trace:
    turns: list = field(default_factory=list)
    """The time and the whole RAM, at the end of each."""
    records: list = field(default_factory=list)
    text: bytes = b""
    skipped: float = field(default=0, compare=False)
    """The share of the cycles."""


def watch_alone(board, skip):
    if skip:
        board.order("skip")
    board.order("plant", system=[-1, 1, 1, 0], dead_cycles=0, seed=0, ambient=0, noise=0, quantum=0)
    board.order("watch", tick=cycles(1), data_end=0)


def trace(hex_file, skip, ends, chip=UNO, begin=watch_alone, between=None):
    """`ends` are the times at which the turns end. `between` gets the board and each of them."""
    seen = Trace()
    with closing(VirtualBoard("sim", [drivers.uno(), chip, hex_file])) as board:
        board.set_baud(0)
        board.on_record = lambda *record: seen.records.append(repr(record))  # NaN is not itself.
        begin(board, skip)
        for end in ends:
            while cycles(board.now()) < cycles(end):
                seen.text += board.read(end - board.now())
            seen.turns.append((board.now(), board.memory(Memory.RAM)))
            if between:
                between(board, end)
        board.order("report")
        board.read(0)
        seen.skipped = skipped_share(board)
    return seen


def skipped_share(board):
    records = {}
    listener, board.on_record = (
        board.on_record,
        lambda _, kind, values: records.update({kind: values}),
    )
    board.order("skipped")
    board.memory(Memory.RAM)
    board.on_record = listener
    return records[Record.SKIPPED][0] / cycles(board.now())


def same_either_way(hex_file, ends, **options):
    """Returns the trace with skipping."""
    skipping, plain = (trace(hex_file, skip, ends, **options) for skip in (True, False))
    assert plain.skipped == 0
    assert skipping.text == plain.text
    differing = [
        ours[0] for ours, theirs in zip(skipping.turns, plain.turns, strict=True) if ours != theirs
    ]
    assert not differing
    assert skipping.records == plain.records
    return skipping
