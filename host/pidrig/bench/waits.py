"""A watched run that skips its sketch's waits, against the same run with every cycle simulated."""

import time
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pidrig.api.rig import run
from pidrig.runs.result import Result

SECONDS = 240
MOST_DIFFERENCE_PCT = 0.5
LEAST_SPEED_UPS = {"delay": 8, "millis": 3}
_TABLES: dict[str, dict[str, Any]] = {
    "delay": {
        "sketch": {"path": str(Path(__file__).with_name("Bath"))},
        "plant": {"gain": 0.3, "tau": 30, "dead_time": 1, "ambient": 20, "noise": 0.1},
        "part": [
            {"type": "thermistor", "pin": "A0", "r25": 10_000, "beta": 3950, "resistor": 10_000},
            {"type": "pwm", "pin": 9},
        ],
    },
    "millis": {
        "sketch": {"path": str(Path(__file__).with_name("Oven"))},
        "plant": {"gain": 0.2, "tau": 40, "dead_time": 1, "ambient": 20, "noise": 0.1},
        "part": [
            {"type": "max6675", "cs": 10, "sck": 13, "so": 12},
            {"type": "relay", "pin": 7, "full_scale": 1000},
        ],
    },
}


def _timed_run(wait: str, seconds: float, skip: bool, out: Path) -> tuple[Result, float]:
    tables = _TABLES[wait] | {"run": {"mode": "watch", "duration": seconds, "skip_waits": skip}}
    start = time.perf_counter()
    result = run(tables, out=out)
    return result, time.perf_counter() - start


def _figures(result: Result) -> Iterator[float | None]:
    yield from asdict(result.timing).values()
    for name in ("overshoot_pct", "rise_time", "settling_time", "iae"):
        yield getattr(result.response, name, None)


def _difference_pct(one: float | None, other: float | None) -> float:
    """A figure that only one of the runs has is wholly different."""
    if one is None or other is None:
        return 0 if one is other else 100
    return 0 if one == other else 100 * abs(one - other) / max(abs(one), abs(other))


def compare(skipping: Result, plain: Result) -> dict[str, Any]:
    """The difference is the largest among the period's and the response's figures."""
    return {
        "verdict": skipping.verdict,
        "same_verdict": skipping.verdict == plain.verdict,
        "same_findings": skipping.findings == plain.findings,
        "difference_pct": round(max(map(_difference_pct, _figures(skipping), _figures(plain))), 3),
    }


def speed_up(wait: str, scratch: Path, seconds: float = SECONDS) -> dict[str, Any]:
    """Of the whole of `pidrig.run`, by the wall clock. A first, short run builds the sketch."""
    _timed_run(wait, 1, True, scratch / f"{wait}-build")
    skipping, skipping_s = _timed_run(wait, seconds, True, scratch / f"{wait}-skipping")
    plain, plain_s = _timed_run(wait, seconds, False, scratch / f"{wait}-plain")
    sameness = compare(skipping, plain)
    return {
        "simulated_s": seconds,
        "plain_s": round(plain_s, 2),
        "skipping_s": round(skipping_s, 2),
        "speed_up": round(plain_s / skipping_s, 1),
        **sameness,
        "target_met": plain_s / skipping_s >= LEAST_SPEED_UPS[wait]
        and sameness["same_verdict"]
        and sameness["same_findings"]
        and sameness["difference_pct"] <= MOST_DIFFERENCE_PCT,
    }
