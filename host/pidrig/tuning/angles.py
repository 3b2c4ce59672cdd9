"""A measurement that is an angle, and wraps round."""

import math
from dataclasses import replace

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.logs.signals import Signals

TURNS = {"360": 360.0, "2 pi": 2 * math.pi}
# As shares of a turn: the most that an angle moves in a row, and that rounding adds to its range.
LONGEST_STEP, ROUNDING = 0.25, 0.002


def unwrapped(signals: Signals) -> Signals:
    """With turns added, if the measurement goes from 0 to a turn, or half a turn each way."""
    y, setpoint = signals.measurement, signals.setpoint
    for name, turn in TURNS.items():
        if not (wraps := _wraps(y, turn)):
            continue
        y = np.unwrap(y, period=turn)
        if setpoint is not None:  # A controller takes the short way to each new setpoint.
            new = np.flatnonzero(np.diff(setpoint, prepend=np.nan) != 0)
            turns = np.round((y[new] - setpoint[new]) / turn)
            setpoint = setpoint + turn * np.repeat(turns, np.diff(new, append=len(y)))
        note = f"The measurement wraps round at {name}, {wraps:,} time(s). It was unwrapped."
        return replace(signals, measurement=y, setpoint=setpoint, notes=[*signals.notes, note])
    return signals


def _wraps(y: Array, turn: float) -> int:
    """How often it leaves by one end of its range and comes in at the other, at its usual pace."""
    low = 0 if y.min() >= -ROUNDING * turn else -turn / 2
    if y.min() < low - ROUNDING * turn or y.max() > low + (1 + ROUNDING) * turn:
        return 0
    steps = np.diff(y)
    leaps = np.abs(steps) > turn / 2
    short = np.abs(steps - turn * np.round(steps / turn))
    if leaps.all() or not leaps.any():
        return 0
    pace = min(3 * float(short[~leaps].max()), LONGEST_STEP * turn)
    return int(leaps.sum()) if short[leaps].max() <= pace + ROUNDING * turn else 0
