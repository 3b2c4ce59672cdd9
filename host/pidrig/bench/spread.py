"""A seeded spread of settings and inputs, on which no step's slow path can hide."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np

from pidrig.reference.parallel import SMALL_SHARE
from pidrig.reference.settings import Settings

SAMPLES = 50
PERIODS = (0.00025, 0.001, 0.01, 0.1, 1, 10)
LIMITS = ([0, 255], [0, 1], [-255, 255], [0, 5000], [-32768, 32767], [-100, -20], [1000, 2000])


@dataclass(frozen=True)
class Case:
    settings: Settings
    output: float
    """Where it starts, by a transfer from manual."""
    inputs: list[tuple[float, float]]


def _decades(chance: Random, low: float, high: float, zeros: float = 0) -> float:
    size = math.exp(chance.uniform(math.log(low), math.log(high)))
    return 0 if chance.random() < zeros else size


def random_options(chance: Random, ts: float, span: float) -> dict[str, Any]:
    """A value for each key beyond the plain law's."""
    return {
        "derivative_filter": ts * _decades(chance, 0.05, 900),
        "setpoint_weight": chance.choice([0, chance.random(), chance.random()]),
        "feed_forward": span * chance.uniform(-0.5, 0.5),
        "kf": span * chance.uniform(-1e-3, 1e-3),
        "rate_limit": span / ts * _decades(chance, 1e-4, 1),
        "anti_windup": chance.choice(["conditional", "back-calculation"]),
        "tracking_time": ts * _decades(chance, 0.5, 1000, zeros=0.5),
        "external_reset": True,
        "no_jump": True,
        "band": _decades(chance, 0.01, 10_000),
        "ti": ts * _decades(chance, 1, 1e6, zeros=0.15),
        "td": ts * _decades(chance, 0.01, 1000, zeros=0.25),
        "lead": _decades(chance, 0.01, 1000),
    }


def _inputs(chance: Random, reach: float, whole: bool) -> list[tuple[float, float]]:
    """A sensor's counts, or those in its units. An error of `reach` would saturate the output."""
    unit = 1 if whole or chance.random() < 0.4 else _decades(chance, 1e-4, 10)
    level = chance.choice([0, 3, 256, 512, chance.randint(-30_000, 30_000)])
    swing = min(reach / unit * _decades(chance, 0.01, 10), 60_000)
    noise = chance.choice([0, 0, 0.5, 4, swing])
    speed, offset = chance.choice([0, 0.03, 0.3]), 0 if whole else chance.choice([0, 0.37])
    counts = [level + swing * math.cos(speed * n) + chance.gauss(0, noise) for n in range(SAMPLES)]
    setpoint = float(np.float32((level + offset) * unit))
    readings = [min(max(round(count), -32768), 32767) for count in counts]
    if whole:
        return [(level, reading) for reading in readings]
    return [(setpoint, float(np.float32(reading * unit))) for reading in readings]


def random_case(
    chance: Random, law: dict[str, str], options: Collection[str], small_ki: bool | None
) -> Case:
    """`small_ki` is whether the float law sums with compensation, or None for either."""
    ts, (low, high) = chance.choice(PERIODS), chance.choice(LIMITS)
    fixed, small = law.get("arithmetic") == "fixed", max(-low, high) * SMALL_SHARE
    if small_ki is None:
        ki_ts = _decades(chance, 2e-5 if fixed else 1e-8, 100, zeros=0.1)
    elif small_ki:
        ki_ts = small * _decades(chance, 1e-4, 0.99)
    else:
        ki_ts = _decades(chance, small * 1.01, 100, zeros=0.1)
    kp, kd_per_ts = _decades(chance, 1e-3, 1000, zeros=0.1), _decades(chance, 1e-3, 1000, 0.25)
    more = random_options(chance, ts, high - low)
    settings = Settings.model_validate(
        {"ts": ts, "kp": kp, "ki": ki_ts / ts, "kd": kd_per_ts * ts, "output": [low, high]}
        | {"direction": chance.choice(["direct", "reverse"])}
        | {key: more[key] for key in options}
        | law
    )
    reach = settings.band if "band" in options else (high - low) / (kp + ki_ts + 1e-3)
    output = chance.uniform(low, high)
    return Case(
        settings,
        round(output) if fixed else float(np.float32(output)),
        _inputs(chance, reach, fixed),
    )
