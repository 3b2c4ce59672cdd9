"""The exact response of a plant's modes to an output that is held between changes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import get_lapack_funcs

from pidrig.analysis.samples import Array

Kind = Literal["fopdt", "sopdt", "integrating", "transfer"]


@dataclass(frozen=True)
class Held:
    """A signal that is 0 until `times[0]`, and has each of `levels` from its time on."""

    times: Array
    levels: Array

    @classmethod
    def from_samples(cls, t: Array, values: Array) -> "Held":
        changes = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
        return cls(t[changes], values[changes])

    def averaged(self, most: int) -> "Held":
        """With at most this many changes, and the same area."""
        if len(self.times) <= most:
            return self
        edges = np.linspace(0, len(self.times) - 1, most).astype(int)
        times = np.unique(self.times[edges])
        (area,) = self.through(1, [], times)
        return Held(times, np.append(np.diff(area) / np.diff(times), self.levels[-1]))

    def through(
        self, integrators: int, poles: Iterable[complex], t: Array
    ) -> Iterator[NDArray[Any]]:
        """At the times `t`: its integral, the integral of that, and then what comes out of a lag
        with a gain of 1 for each pole. All start at rest."""
        last = np.maximum(np.searchsorted(self.times, t, "right") - 1, 0)
        since, level = np.maximum(t - self.times[last], 0), self.levels[last]
        holds, held = np.diff(self.times), self.levels[:-1]
        if integrators:
            area = np.append(0.0, np.cumsum(holds * held))
            yield area[last] + level * since
        if integrators == 2:
            twice = np.append(0.0, np.cumsum(holds * (area[:-1] + holds * held / 2)))
            yield twice[last] + since * (area[last] + level * since / 2)
        for pole in poles:
            start = _lagged(held, -_expm1(pole, holds))[last]
            yield start + (start - level) * _expm1(pole, since)


STEP = Held(np.zeros(1), np.ones(1))


def _expm1(pole: complex, t: Array) -> NDArray[Any]:
    """NumPy's own takes three times as long for complex numbers."""
    return np.exp(pole * t) - 1 if pole.imag else np.expm1(pole.real * t)


def _lagged(levels: Array, closed: NDArray[Any]) -> NDArray[Any]:
    """A lag's level at each change. The recursion is a triangular system with two diagonals."""
    driven = np.append(0.0, closed * levels)
    if len(driven) <= 2:
        return driven
    bands = np.ones((2, len(driven)), closed.dtype, order="F")
    bands[1, :-1] = closed - 1
    solve: Any = get_lapack_funcs("tbtrs", [bands])
    return np.asarray(solve(bands, driven[:, None], uplo="L", diag="U")[0][:, 0])
