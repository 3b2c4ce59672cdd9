"""When a loop did its work: its samples, or else its readings."""

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.runs.checks.trace import LoopTrace

FEWEST_BEATS = 5


def beats(trace: LoopTrace) -> tuple[Array, str]:
    """Their times, and what the loop does then."""
    if len(trace.sample_times) >= FEWEST_BEATS:
        return trace.sample_times, "computes"
    return trace.read_times, "reads its sensor"


def usual_period(trace: LoopTrace, since: float, until: float) -> float | None:
    """The mean time from one sample or reading to the next."""
    times = beats(trace)[0]
    times = times[(times > since) & (times <= until)]
    return float(np.ptp(times)) / (len(times) - 1) if len(times) > 2 else None
