"""Steps of a setpoint that is not logged, found as changes in the controller's law.

A load leaves the law as it is. A new setpoint changes the level that the integral works towards,
even if the output does not leap.
"""

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.tuning.feedback import at_limit
from pidrig.tuning.glitches import noise_of
from pidrig.tuning.resampling import block_means, lagged

MOST_ROWS, MOST_STEPS, EDGE = 600, 3, 10
CLOSER = 4.0
"""By how many times the steps must shrink the squares that the law leaves unexplained."""
# The smallest step, as a share of the measurement's range and in times its noise.
LEAST_SHARE, LEAST_NOISES = 0.15, 6.0


def law_changes(u: Array, y: Array) -> list[int]:
    """The rows of the steps. It finds none if the output stays at a limit, where no law holds."""
    block = -(-len(u) // MOST_ROWS)
    if len(u) < 6 * EDGE or not np.ptp(y) or _saturates(u, y):
        return []
    least = max(LEAST_SHARE * float(np.ptp(y)), LEAST_NOISES * noise_of(y))
    y = y - y.mean()
    terms = [np.cumsum(y) / block, y, *(lagged(y - y[0], rows) for rows in (0.5, 2, 6))]
    wanted, rows = block_means(u, block), np.arange(len(u) // block, dtype=np.float64)
    law = np.column_stack([block_means(np.column_stack(terms), block), rows, np.ones(len(rows))])
    since = rows[:, None] - rows
    ramps, leaps = np.maximum(since, 0), (since >= 0) * 1.0

    def fit(steps: list[int]) -> tuple[Array, Array, Array]:
        columns = np.column_stack([law, leaps[:, steps], ramps[:, steps]])
        sizes = np.linalg.lstsq(columns, wanted)[0]
        return columns, sizes, wanted - columns @ sizes

    def another(steps: list[int]) -> int:
        columns, _, left = fit(steps)
        basis = np.linalg.qr(columns)[0]
        new = ramps - basis @ (basis.T @ ramps)
        merits = (left @ new) ** 2 / ((new**2).sum(axis=0) + 1e-6)
        return EDGE + int(np.argmax(merits[EDGE:-EDGE]))

    steps: list[int] = []
    found: list[int] = []
    spread = fit([])[2].var()
    for _ in range(MOST_STEPS):
        steps.append(another(steps))
        for _ in range(2 * len(steps) - 2):
            steps = [*steps[1:], another(steps[1:])]
        _, sizes, left = fit(steps)
        large = np.abs(sizes[-len(steps) :]) > least * abs(sizes[0])
        # A short stay at a limit looks like a step and its quick return.
        apart = np.all(np.diff(sorted(steps)) > 3 * EDGE)
        if CLOSER * left.var() < spread and large.all() and apart:
            found, spread = steps.copy(), left.var()
    return sorted(step * block for step in found)


def _saturates(u: Array, y: Array) -> bool:
    """An opening rest may be at the output's least or greatest value without being at a limit."""
    woke = int(np.argmax(u != u[0]))
    rested = np.ptp(y[: woke + 1]) < LEAST_SHARE * np.ptp(y)
    return bool(at_limit(u)[woke * rested :].mean() > 0.02)
