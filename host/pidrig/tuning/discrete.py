"""A plant between a held output and a sampled measurement."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

from pidrig.plants import PlantModel
from pidrig.tuning.poles import Complex, poles_of, sign_of


class DiscretePlant:
    """Exact for a dead time that is not whole periods. Its direction counts as direct.

    The states are a chain of first-order sections, one to a pole. Unlike polynomials in z, that
    loses no digits to a short period, and unlike partial fractions it allows equal poles.
    """

    def __init__(self, plant: PlantModel, ts: float) -> None:
        whole, part = divmod(plant.dead_time / ts, 1)
        self.delay = int(whole)
        numerator, denominator = plant.polynomials()
        poles = poles_of(plant)
        rest = np.array(numerator, np.complex128) * sign_of(plant) / denominator[0]
        self._weights = []
        for at, pole in enumerate([*poles, 0]):
            for place in range(1, len(rest)):  # Horner's scheme divides by s - pole.
                rest[place] += pole * rest[place - 1]
            self._weights.append(complex(rest[-1:].sum()) * ts ** (len(poles) - at))
            rest = rest[:-1]
        chain = np.diag(np.append(poles * ts, 0)) + np.eye(len(poles) + 1, k=1)
        self._step = expm(chain)
        # An output acts for the last of one period, and for the first `part` of the next.
        self._at_once = expm(chain * (1 - part))[:, -1]
        self._growth = np.expm1(poles * ts)

    def at(self, s: NDArray[np.inexact]) -> Complex:
        """The transfer function at z = e^s."""
        ahead, back, order = np.expm1(s), np.exp(-s), len(self._growth)
        states: dict[int, NDArray[np.inexact]] = {}
        total = self._weights[order] * back
        for row in reversed(range(order)):
            fed = self._at_once[row] + (self._step[row, order] - self._at_once[row]) * back
            for column, state in states.items():
                fed += self._step[row, column] * state
            states[row] = fed / (ahead - self._growth[row])
            total += self._weights[row] * states[row]
        return np.asarray(total * np.exp(-self.delay * s), np.complex128)
