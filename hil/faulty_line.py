"""A serial line with faults, which keeps its own account of the samples that it carried."""

import random
import re
from collections import Counter

from pidrig.link.messages import Op, Sysex
from pidrig.link.telemetry import RowReader
from pidrig.targets.opening import open_transport
from pidrig.targets.transport import Transport

DAMAGE = ("flip", "drop", "insert", "text")
TEXT = b"debug: x = 21.5\r\n"
_FRAME = re.compile(rb"\xf0[\x00-\x7f]+\xf7")


def unpacked(frame):
    """The ID, payload and checksum. Each eighth byte holds the top bits of the seven after it."""
    body = frame[2:-1]
    return frame[1:2] + bytes(
        byte | (body[at - at % 8] >> (at % 8 - 1) & 1) << 7
        for at, byte in enumerate(body)
        if at % 8
    )


class FaultyLine(Transport):
    """Damages `share` of the frames each way. Times count from the start of the run."""

    virtual = True

    def __init__(self, port, seed, patience):
        self.name, self._board = port, open_transport(port)
        self.share = 0.0
        self.unplugged, self.reset_at = (0.0, 0.0), None
        self.sent, self.delivered = {}, set()
        """Each sample that the board sent, by its index, and the indices that arrived whole."""
        self.tally = Counter()
        self._chance, self._patience = random.Random(seed), patience
        self._rows = RowReader()
        self._started = self._baud = self._request = None
        self._rest, self._before_reset = b"", 0.0

    def now(self):
        return self._before_reset + self._board.now()

    def _elapsed(self):
        return -1.0 if self._started is None else self.now() - self._started

    def _is_hit(self, way):
        return self._chance.random() < self.share

    def _carry(self, frame, way):
        if self.unplugged[0] <= self._elapsed() < self.unplugged[1]:
            self.tally["unplugged"] += 1
            return b""
        self.tally["frames"] += 1
        chance = self._chance
        if not self._is_hit(way):
            return frame
        kind, at = chance.choice(DAMAGE), chance.randrange(len(frame))
        self.tally.update([kind, "damaged"])
        new = {
            "flip": bytes([frame[at] ^ 1 << chance.randrange(8)]),
            "drop": b"",
            "insert": bytes([chance.randrange(256), frame[at]]),
            "text": TEXT + frame[at : at + 1],
        }[kind]
        return frame[:at] + new + frame[at + 1 :]

    def read(self, timeout):
        self.tally["reads"] += 1
        assert self.now() < self._patience, "the host hangs"
        assert self.tally["reads"] < 1000 * self._patience, "the host spins"
        if self.reset_at is not None and self._elapsed() >= self.reset_at:
            self.reset_at = None
            self.press_reset()
        *frames, self._rest = (self._rest + self._board.read(timeout)).split(b"\xf7")
        return b"".join(self._to_host(frame + b"\xf7") for frame in frames)

    def _to_host(self, data):
        carried = self._carry(data, "to host")
        for frame in _FRAME.findall(data):
            whole = unpacked(frame)
            arrived = whole in map(unpacked, _FRAME.findall(carried))
            if frame[1] == Sysex.SAMPLES:
                rows = {row.n: row for row in self._rows.read(whole[1:-2]) or ()}
                self.sent |= rows
                if arrived:
                    self.delivered |= rows.keys()
            elif frame[1] == Sysex.REPLY and arrived and self._answers_start(whole):
                self._started = self.now()
        return carried

    def _answers_start(self, reply):
        return self._started is None and unpacked(self._request)[1:3] == bytes([reply[1], Op.START])

    def write(self, data):
        if data[1] == Sysex.REQUEST:
            self.tally["repeated"] += data == self._request
            self._request = data
        self._board.write(self._carry(data, "to board"))

    def press_reset(self):
        """The native board has no reset pin, so a new one takes its place."""
        self.tally["reset"] += 1
        if self.name != "native":
            self._board.press_reset()
            return
        self._before_reset, self._rest = self.now(), b""
        self._board.close()
        self._board = open_transport(self.name)
        self._board.set_baud(self._baud)

    def supports(self, baud):
        return True

    def set_baud(self, baud):
        self._baud = baud
        self._board.set_baud(baud)

    def wire(self, circuit):
        self._board.wire(circuit)

    def close(self):
        self._board.close()


class EvenlyFaultyLine(FaultyLine):
    """Leaves the share less to chance: at 0.01, one frame of each hundred that go one way."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self._hits = {"to host": [], "to board": []}

    def _is_hit(self, way):
        hits = self._hits[way]
        if self.share and not hits:
            hits += [True] + [False] * (round(1 / self.share) - 1)
            self._chance.shuffle(hits)
        return bool(hits) and hits.pop()
