"""Signals that have stopped answering: a value that stays put while its cause moves on, and a
drive whose mean never changes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pidrig.analysis.samples import Array

BEYOND_USUAL = 3
FIXED_WITHIN = 0.02


@dataclass(frozen=True)
class Hold:
    row: int
    """Where it begins. It lasts to the end."""
    low: float
    high: float
    """Of the cause meanwhile."""


def last_hold(
    effect: Array, cause: Array, least: float, telling: NDArray[np.bool_] | None = None
) -> Hold | None:
    """The effect's last value, if the cause has since moved by over `least`, and by far more than
    it ever took to change the effect. That allows for coarse steps and slow updates. Only values at
    `telling` rows count, as an effect at its limit cannot follow."""
    if len(effect) < 2:
        return None
    starts = np.concatenate([[0], np.flatnonzero(np.diff(effect)) + 1])
    lows, highs = np.minimum.reduceat(cause, starts), np.maximum.reduceat(cause, starts)
    moves = (highs - lows) * (True if telling is None else telling[starts])
    if moves[-1] <= max(least, BEYOND_USUAL * moves[:-1].max(initial=0)):
        return None
    return Hold(int(starts[-1]), float(lows[-1]), float(highs[-1]))


def has_fixed_mean(drive: Array, rise_rows: int) -> bool:
    """Whether its running sum keeps to a straight line, but for the ripple that it has at the end.
    The plant took `rise_rows` to get to its setpoint, so a controller would have acted then."""
    if len(drive) < 8:
        return False
    whole, ripple = (
        float(np.ptp(np.cumsum(one - one.mean()))) for one in (drive, drive[-len(drive) // 4 :])
    )
    return whole <= 2 * ripple + FIXED_WITHIN * abs(float(drive.mean())) * rise_rows
