"""A relay's pulses, and a signal without them."""

import numpy as np

from pidrig.analysis.samples import Array


def moving_mean(signal: Array, rows: int) -> Array:
    """Of each row and those before it. Before the first, the signal is as in the first."""
    if rows < 2:
        return signal
    sums = np.cumsum(np.concatenate([np.full(rows, signal[0]), signal]))
    return np.asarray((sums[rows:] - sums[:-rows]) / rows)


def pulse_starts(t: Array, drive: Array) -> Array:
    """When the drive rose through the middle of its range."""
    high = np.abs(drive) > (np.abs(drive).min() + np.abs(drive).max()) / 2
    return np.asarray(t[1:][high[1:] & ~high[:-1]])
