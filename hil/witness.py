"""The simulator's own account of a run, from its cycle counter and the chip's registers."""

import numpy as np


class Witness:
    def __init__(self, board):
        self.conversions, self.writes, self.steps_us, self.computes_us = [], [], [], []
        board.witness = self

    def on_sense(self, time, analog_pin):
        if analog_pin == 0:
            self.conversions.append(time)

    def on_drive(self, time, pin, duty):
        if pin == 9:
            self.writes.append((time, duty))

    def on_probe(self, time, cycles, around):
        """`around` runs between the board's two looks at its clock, so it has the call in it, and
        any interrupt that comes just before or after."""
        (self.computes_us if around else self.steps_us).append(cycles / 16)

    def periods_us(self):
        return np.diff(self.conversions) * 1e6

    def outputs(self):
        """For each sample but the last: the microseconds until its output, and the duty."""
        times, duties = map(np.array, zip(*self.writes, strict=True))
        last = np.searchsorted(times, self.conversions[1:]) - 1
        return (times[last] - self.conversions[:-1]) * 1e6, duties[last]
