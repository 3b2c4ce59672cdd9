"""A host that speaks docs/protocol.md request by request, and checks nothing before it sends."""

import struct

from pidrig.link import messages
from pidrig.link.connection import Connection
from pidrig.link.keys import KEYS
from pidrig.link.messages import Mode, Op, Outcome, Sysex
from pidrig.link.values import pack, unpack

OUTPUT, WATCHDOG, FEEDING, REFERENCE = 9, 100, 101, 102
"""The loop's pin, and those on which the program `traced` shows its board's calls."""
FIRST_SAMPLE_S = 0.1


class Client(Connection):
    def __init__(self, board):
        super().__init__(board)
        self.board, self.listener, board.witness = board, self, self
        self.rows, self.pids, self.drives, self.senses, self.firmata = [], [], [], [], []
        self.states = {}
        self.on_firmata = self.firmata.append

    def on_bytes(self, sent, data):
        pass

    def on_text(self, text):
        pass

    def on_rows(self, rows):
        self.rows += rows

    def on_state(self, n, state):
        self.states[n] = state

    def on_pid(self, fields):
        self.pids.append(fields)

    def on_drive(self, time, pin, duty):
        self.drives.append((time, pin, duty))

    def on_sense(self, time, analog_pin):
        self.senses.append((time, analog_pin))

    def wait(self, seconds):
        self.wait_for(lambda: False, seconds)

    def edges(self, pin=OUTPUT):
        """The times and the duties at which the pin changed."""
        writes = [(time, duty) for time, one, duty in self.drives if one == pin]
        return [
            now for now, was in zip(writes, [(0, -1), *writes], strict=False) if now[1] != was[1]
        ]

    def outcome(self, op, body=b""):
        return self.request(op, body).outcome

    def set(self, at=0, **keys):
        return self.request(Op.SET, messages.SET.pack(at=at) + b"".join(pack(keys)))

    def get(self, name):
        key = [key.name for key in KEYS].index(name)
        return unpack(key, self.request(Op.GET, bytes([key])).detail)

    def setup(self, **keys):
        assert self.outcome(Op.SETUP) == Outcome.DONE
        items = list(keys.items())
        for start in range(0, len(items), 8):
            assert self.set(**dict(items[start : start + 8])).outcome == Outcome.DONE

    def start(self, count=0, first=0, clock=0):
        self.rows.clear()
        return self.request(Op.START, messages.START.pack(first=first, clock=clock, count=count))

    def run(self, count=0, **keys):
        self.setup(**keys)
        assert self.start(count).outcome == Outcome.DONE

    def drive(self, output, **keys):
        """Start a run on the pins in manual, and wait for its first sample."""
        usual = {"mode": Mode.PINS, "period_us": 10_000, "manual": 1, "manual_output": output}
        self.run(**usual | keys)
        self.wait(FIRST_SAMPLE_S + 0.002)

    def step(self, *measurements):
        """The rows for these measurements, in lockstep."""
        known = len(self.rows)
        for measurement in measurements:
            n = len(self.rows)
            self.send(Sysex.STEP, messages.STEP.pack(n=n, has=0) + struct.pack("<f", measurement))
            assert self.wait_for(lambda n=n: len(self.rows) > n, 0.1)
        return self.rows[known:]

    def trips(self, *measurements):
        return [row.flags >> 8 & 15 for row in self.step(*measurements)]

    def fresh_status(self):
        return self.ask_status(1)
