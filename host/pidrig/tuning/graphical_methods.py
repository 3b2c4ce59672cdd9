"""The two-point and tangent methods, as one would apply them to a chart of a step."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from pidrig.analysis.samples import Array
from pidrig.tuning.glitches import Mask, noise_of

EARLY, LATE = 0.283, 0.632
FEWEST_ROWS = 10


@dataclass(frozen=True)
class GraphicalMethods:
    """From the first step. Times count from `step_time`."""

    step_time: float
    step: float
    start: float
    end: float
    gain: float
    t28: float
    t63: float
    tau: float
    """By the two-point method, as `dead_time` is."""
    dead_time: float
    slope: float
    """The steepest rise per second, per unit of output."""
    tangent_dead_time: float


def graphical_methods(
    t: Array, output: Array, measurement: Array, used: Mask, before: float, least_hold: float
) -> GraphicalMethods | None:
    """None unless the first step is held for `least_hold` seconds, and moves the measurement."""
    first = int(np.argmax(output != before))
    stop = first + int(np.argmax(np.append(output[first:] != output[first], True)))
    rows = first + np.flatnonzero(used[first:stop])
    if len(rows) < FEWEST_ROWS or t[rows[-1]] - t[first] < least_hold:
        return None
    since, y = t[rows] - t[first], measurement[rows]
    resting = measurement[: first + 1][used[: first + 1]]
    start, noise = float(np.mean(resting if len(resting) else y[0])), noise_of(y)
    rise = abs(float(y[-1]) - start)
    if rise <= 5 * noise:
        return None
    # Smooth only as far as the noise needs, so that a clean log keeps its exact figures.
    rising = int(np.argmax(np.abs(y - start) >= LATE * rise))
    half = int(rising * min(20 * noise / rise, 1 / 6))
    end = float(y[-1 - 2 * half :].mean())
    share = (uniform_filter1d(y, 2 * half + 1, mode="nearest") - start) / (end - start)
    t28, t63 = (_crossing(since, share, level) for level in (EARLY, LATE))
    reach = max(1, 2 * half)
    run = since[reach:] - since[:-reach]
    slopes = (share[reach:] - share[:-reach]) / np.where(run > 0, run, np.inf)
    steepest = int(np.argmax(slopes))
    if not slopes[steepest] > 0:
        return None
    step, tau = float(output[first] - before), 1.5 * (t63 - t28)
    gain = (end - start) / step
    return GraphicalMethods(
        step_time=float(t[first]),
        step=step,
        start=start,
        end=end,
        gain=gain,
        t28=t28,
        t63=t63,
        tau=tau,
        dead_time=max(0.0, t63 - tau),
        slope=float(slopes[steepest]) * gain,
        tangent_dead_time=max(0.0, float(since[steepest] - share[steepest] / slopes[steepest])),
    )


def _crossing(t: Array, share: Array, level: float) -> float:
    after = max(1, int(np.argmax(share >= level)))
    pair = slice(after - 1, after + 1)
    return float(np.interp(level, share[pair], t[pair]))
