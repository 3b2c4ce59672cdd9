"""A reading of a plant that is on the host."""

import math
import struct

from pidrig.plants import Plant
from pidrig.reference.settings import LARGEST

_FLOAT = struct.Struct("<f")


def reading(plant: Plant, time: float) -> float:
    """As the board will get it: within its range, and in float32."""
    value = plant.measure(time)
    if abs(value) > LARGEST:
        value = math.copysign(LARGEST, value)
    return float(_FLOAT.unpack(_FLOAT.pack(value))[0])
