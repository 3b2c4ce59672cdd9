"""Gains from which the optimiser may start, the boldest first."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from pidrig.tuning.poles import lags_of, ringing_of
from pidrig.tuning.rules import first_order, simc_pi
from pidrig.tuning.sampled import Gains, SampledLoop

FILTER_SHARE = 0.1
"""The derivative's filter, as a share of td."""
# ti and td, times the crossover.
_PI_SHAPES = [(ti, 0.0) for ti in (0.01, 0.1, 0.5, 2, 6, 20)]
_PID_SHAPES = [*product((1.5, 5), (0.3, 0.8, 1.5)), (8, 2.5), (20, 1.5), (20, 5)]


def filtered(kc: float, ti: float, td: float = 0.0) -> Gains:
    return Gains(kc, ti, td, FILTER_SHARE * td)


def cautious(loop: SampledLoop) -> Iterator[Gains]:
    """The SIMC rule, for ever slower loops."""
    rate, tau, dead = first_order(loop.plant)
    dead += loop.ts / 2
    return (simc_pi(rate, tau, dead, 1.5**slowness * dead) for slowness in range(50))


def surveyed(loop: SampledLoop, limit: float, derivative: bool) -> Iterator[Gains]:
    """For plants that no rule suits: controllers of several shapes, at every crossover.

    All keep their distance from -1, but some may be on the wrong side of it.
    """
    plant, ts = loop.plant, loop.ts
    lowest = 1e-3 * ts / max(30 * ts, plant.dead_time, *lags_of(plant))
    angles = np.union1d(np.geomspace(lowest / 10, np.pi, 300), loop.peaks[loop.peaks > 0])
    crossovers = np.geomspace(lowest, 1.5 / (1 + plant.dead_time / ts), 50)
    # The two zeros of a PID can also cancel an oscillation.
    notches = [(-2 * p.real / abs(p) ** 2, -0.5 / p.real) for p in ringing_of(plant) if p.real < 0]
    response, found = loop.plant_at(angles), []
    for crossover in crossovers.tolist():
        at, seconds = int(np.searchsorted(angles, crossover)), ts / crossover
        shapes = _PID_SHAPES if derivative else _PI_SHAPES
        for ti, td in [(ti * seconds, td * seconds) for ti, td in shapes] + notches * derivative:
            unit = response * loop.law_at(filtered(1, ti, td), angles)
            kc = 1 / float(abs(unit[at]))
            if kc * abs(unit[-1]) < 1 and np.abs(1 + kc * unit).min() * limit >= 1:
                found.append(filtered(kc, ti, td))
    return iter(sorted(found, key=lambda gains: -gains.ki))
