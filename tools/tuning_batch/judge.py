"""Gains on the true plant, by python-control: sampled, held and delayed, as the firmware runs."""

import math
from dataclasses import dataclass
from typing import Any

import control  # type: ignore[import-untyped]
import numpy as np
from scipy.linalg import matrix_balance

from tuning_batch.plants import TruePlant


@dataclass(frozen=True)
class Judgement:
    peak_sensitivity: float
    """Infinite if the loop is unstable."""
    load_iae: float


def sampled(plant: TruePlant, ts: float) -> tuple[Any, int]:
    """The plant with the part of its dead time that is under a period, and the whole periods."""
    unit = 1 / math.prod(abs(pole) ** (1 / len(plant.poles)) for pole in plant.poles)
    timeless, period = plant.scaled(1, 1 / unit), ts / unit
    system = control.ss(control.tf(timeless.numerator, timeless.denominator))
    a, (scale, _) = matrix_balance(system.A, permute=False, separate=True)
    system = control.ss(a, system.B / scale[:, None], system.C * scale, 0)
    whole, part = divmod(timeless.dead_time, period)
    # An output acts for the last of one period, and for the first `part` of the next.
    late, early = control.c2d(system, period - part), control.c2d(system, part or 1e-12)
    a = np.block([[late.A @ early.A, late.A @ early.B], [np.zeros((1, len(a) + 1))]])
    return control.ss(a, np.vstack([late.B, 1]), np.append(system.C, 0), 0, ts), int(whole)


def judge(plant: TruePlant, ts: float, gains: dict[str, Any], reverse: bool) -> Judgement:
    held, delay = sampled(plant.scaled(-1 if reverse else 1, 1), ts)
    z, lag = control.tf([1, 0], [1], ts), gains["derivative_filter"]
    law = gains["kp"] + gains["ki"] * ts * z / (z - 1)
    law += gains["kd"] * (z - 1) / ((lag + ts) * z - lag)
    late = control.ss(control.tf([1], np.eye(1, delay + 1)[0], ts))
    # From a load to the measurement. The delay only shifts that, so it may stand with the law.
    closed = control.feedback(held, control.ss(law) * late)
    slowest = float(np.abs(closed.poles()).max())
    if slowest >= 1:
        return Judgement(math.inf, math.inf)
    circle = np.exp(1j * np.geomspace(1e-6, np.pi, 8000))
    states = np.linalg.solve(circle[:, None, None] * np.eye(held.nstates) - held.A, held.B[None])
    loop = (held.C @ states).ravel() * circle**-delay * law(circle)
    t = ts * np.arange(min(20_000, int(8 / (1 - slowest)) + 20))
    load = control.forced_response(closed, t, np.ones(len(t))).outputs
    # The signed area is 1/ki, which accounts for the tail.
    iae = np.abs(load).sum() * ts + abs(1 / gains["ki"] - load.sum() * ts)
    return Judgement(float(1 / np.abs(1 + loop).min()), float(iae))
