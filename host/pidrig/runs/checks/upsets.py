"""What leaves a check with nothing to say: a loop that switched off, or chose another setpoint."""

import numpy as np

from pidrig.runs.checks.trace import LoopTrace
from pidrig.runs.checks.unsafe import OFF_CYCLES, OFF_SHARE
from pidrig.scenario.audit import Check

SHORT_BANDS = 2


def moved_setpoint(trace: LoopTrace, check: Check) -> str | None:
    aim = trace.aim[trace.rows(check.at)]
    moved = np.ptp(aim) > check.band
    return "The loop changed its own setpoint during this check." if moved else None


def switched_off_at(trace: LoopTrace, check: Check) -> float | None:
    """When the drive went off for good, if it did so while the plant still needed it."""
    if trace.trip:
        return trace.trip[0]
    driven = trace.t[np.abs(trace.drive - check.safe_drive) > OFF_SHARE * trace.drive_range]
    since = float(driven[-1]) if len(driven) else 0.0
    low, high = trace.scenario.drive_limits
    need = (check.level - trace.actual[trace.rows(since)]) * trace.plant.sign
    wanting = np.maximum(need * (high > 0), -need * (low < 0)) > SHORT_BANDS * check.band
    waited = OFF_CYCLES * max(check.period, check.window)
    long = wanting[-1] and trace.end - trace.t[trace.rows(since)][wanting][0] > waited
    return since if long else None


def who_switched_off(trace: LoopTrace) -> str:
    return f"The {trace.trip[1]} guard" if trace.trip else "The sketch"
