"""The window of an actuator that is only ever on or off, from the pulses that it got."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pidrig.analysis.samples import Array, Ticks
from pidrig.runs.findings.evidence import Evidence

FEWEST_GAPS, FEWEST_PULSES = 8, 3
DUTY_WITHIN = 0.02
_TRACE = 1e-6


def find_window(
    seen: Evidence, computing: NDArray[np.bool_], limits: tuple[float, float]
) -> float | None:
    """`computing` are the ticks at which the output, with these `limits`, is in charge."""
    ticks, level = seen.ticks, np.abs(seen.ticks.meant)
    if not np.isin(np.abs(ticks.share), (0, 1)).all():
        return None
    tick = float(np.median(np.diff(ticks.t)))
    edges = np.diff((level > _TRACE).astype(int)), np.diff((level < 1 - _TRACE).astype(int))
    gaps = np.concatenate([np.diff(ticks.t[1:][one == way]) for one in edges for way in (1, -1)])
    used = seen.observed.pins
    pins = (pin for part in seen.scenario.actuators for pin in part.pins(seen.pinout).values())
    changes = max(used[pin].changes if pin in used else 0 for pin in pins)
    if len(gaps) < changes / 4 - FEWEST_GAPS:  # They are too quick for the ticks, so count them.
        partial = computing & (level > _TRACE) & (level < 1 - _TRACE)
        return 2 * tick * max(int(partial.sum()), 1) / changes
    if len(whole := _whole_windows(ticks, level, limits)) >= FEWEST_PULSES:
        gaps = whole
    elif len(gaps) < FEWEST_GAPS:
        return None

    def near(time: float) -> Array:
        return np.extract(np.abs(gaps - time) < 1.2 * tick, gaps)

    return float(np.mean(max(map(near, np.unique(gaps.round(6)).tolist()), key=len)))


def _whole_windows(ticks: Ticks, level: Array, limits: tuple[float, float]) -> Array:
    """The times from one pulse to the next in which the pulse had the share that was asked for.
    An output that leaps to a limit cuts a window in two, or joins several."""
    asked = (ticks.output - limits[0]) / (limits[1] - limits[0])
    starts, found = np.flatnonzero(np.diff((level > _TRACE).astype(int)) == 1) + 1, []
    for start, stop in pairwise(starts.tolist()):
        end = start + int(np.count_nonzero(level[start:stop] > _TRACE)) - 1
        given, room = np.mean(level[start:stop]), DUTY_WITHIN + 1 / (stop - start)
        between = (asked[start:stop] > 0) & (asked[start:stop] < 1)
        if between.all() and np.abs(asked[[start, end]] - given).min() < room:
            found.append(ticks.t[stop] - ticks.t[start])
    return np.array(found)
