"""What an audit of the bundled heater costs, against its ordinary run."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pidrig.api.rig import run
from pidrig.auditing.auditor import audit

SCENARIO, MOST_TIMES, TRIES = "heater", 4, 3


def _least_time(work: Callable[..., object], scratch: Path, name: str) -> float:
    times = []
    for number in range(TRIES):
        start = time.perf_counter()
        work(SCENARIO, out=scratch / f"{SCENARIO}-{name}-{number}")
        times.append(time.perf_counter() - start)
    return min(times)


def cost(scratch: Path) -> dict[str, Any]:
    """By the wall clock, the quickest of a few. The first also builds the sketch."""
    run_s, audit_s = _least_time(run, scratch, "run"), _least_time(audit, scratch, "audit")
    return {
        "cores": len(os.sched_getaffinity(0)),
        "run_s": round(run_s, 2),
        "audit_s": round(audit_s, 2),
        "times": round(audit_s / run_s, 1),
        "target_met": audit_s <= MOST_TIMES * run_s,
    }
