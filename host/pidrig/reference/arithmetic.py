"""The number types that a law can compute in."""

from collections.abc import Callable
from typing import cast

import numpy as np

Real = Callable[[float], float]
"""Makes a number. Python's operators on two such numbers round as that type does."""

FLOAT32 = cast(Real, np.float32)
FLOAT64: Real = float


def clamp(value: float, low: float, high: float) -> float:
    if value > high:
        return high
    return value if value >= low else low
