"""Signals that a log states only when they change."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def held(values: Array) -> Array:
    """Each gap has the last value before it, or at the start the first after it."""
    known = np.isfinite(values)
    last = np.maximum.accumulate(np.where(known, np.arange(len(values)), np.argmax(known)))
    return values[last]


def changing(*signals: Array) -> NDArray[np.bool_]:
    """The first and the last row, and each in which one of these signals is new."""
    new = np.append(True, np.diff(signals, axis=1).any(axis=0))
    new[-1] = True
    return new


def between_readings(t: Array, measurement: Array) -> Array:
    """A sensor's value in the rows that other signals added.

    A sensor that is silent has not changed until about one of its usual intervals before it next
    speaks. From there its value is taken to move in a line.
    """
    new = np.append(True, np.diff(measurement) != 0)
    times, values = t[new], measurement[new]
    if len(times) < 2:
        return measurement
    moves_from = np.maximum(times[:-1], times[1:] - np.median(np.diff(times)))
    knots = np.append(np.column_stack([times[:-1], moves_from]), times[-1])
    return np.asarray(np.interp(t, knots, np.repeat(values, 2)[:-1]), np.float64)
