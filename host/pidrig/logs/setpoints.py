"""Telling a setpoint from an output by its shape: the measurement comes to a setpoint's values."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
# A setpoint is held or ramped, so its slope changes in at most this share of the rows.
_MOST_CORNERS = 0.1
# The measurement is at the setpoint while within this share of the range that the two cover.
_NEAR = 0.05
_LEAST_TIME_NEAR = 0.3
_FEWEST_ROWS = 10


def _is_planned(values: Array) -> bool:
    steps = np.diff(values)
    corners = np.abs(np.diff(steps)) > 1e-3 * np.ptp(values)
    return bool(min(np.mean(steps != 0), corners.mean()) <= _MOST_CORNERS)


def _may_lead(setpoint: Array, measurement: Array) -> bool:
    """A coarse sensor at rest looks planned too, but it passes through many more values."""
    if len(setpoint) < _FEWEST_ROWS or not _is_planned(setpoint):
        return False
    return not _is_planned(measurement) or len(np.unique(measurement)) > 2 * len(
        np.unique(setpoint)
    )


def is_tracked(setpoint: Array, measurement: Array) -> bool:
    """Rows before the first change do not count: at rest, an output and a speed are both 0."""
    whole = np.isfinite(setpoint) & np.isfinite(measurement)
    setpoint, measurement = setpoint[whole], measurement[whole]
    if not _may_lead(setpoint, measurement):
        return False
    reach = np.ptp(np.percentile(np.append(setpoint, measurement), [1, 99]))
    asked = (np.arange(len(setpoint)) >= np.argmax(setpoint != setpoint[0])) & (setpoint != 0)
    near = np.abs(setpoint - measurement)[asked] <= _NEAR * reach
    return bool(asked.any() and near.mean() >= _LEAST_TIME_NEAR)


def is_acted_on(setpoint: Array, measurement: Array, output: Array) -> bool:
    """Whether `output` is a line in the error, as under P control, which never arrives."""
    signals = np.array([output, setpoint - measurement, setpoint, measurement])
    signals = signals[:, np.isfinite(signals).all(axis=0)]
    if not _may_lead(signals[2], signals[3]):
        return False
    unsaturated = (signals[0] > signals[0].min()) & (signals[0] < signals[0].max())
    for rows in (signals, signals[:, unsaturated]):
        if rows.shape[1] >= _FEWEST_ROWS and np.ptp(rows, axis=1).all():
            on_error, *on_either = 1 - np.abs(np.corrcoef(rows)[0, 1:])
            if on_error < min(0.02, 0.1 * min(on_either)):
                return True
    return False


def held(values: Array) -> Array:
    """Each gap has the last value before it, or at the start the first after it."""
    known = np.isfinite(values)
    last = np.maximum.accumulate(np.where(known, np.arange(len(values)), np.argmax(known)))
    return values[last]
