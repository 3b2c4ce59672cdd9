"""How the time between samples compares with the period that the gains assume."""

from collections import Counter

import numpy as np

from pidrig.analysis.samples import Array

STEP = 0.002
"""Of the logarithm. Counting in these keeps the memory flat."""
PAUSE = 10
"""A gap of this many usual ones is a pause, such as a menu, and not a period."""
FEWEST = 5
MOST_OFF = 0.1


class PeriodMeter:
    def __init__(self) -> None:
        self._ratios: Counter[int] = Counter()
        self.assumed = 0.0
        """The last period that the gains assumed."""

    def add(self, gaps: Array, assumed: Array) -> None:
        usable = (gaps > 0) & (assumed > 0)
        if usable.any():
            steps = np.round(np.log(gaps[usable] / assumed[usable]) / STEP).astype(int)
            self._ratios.update(steps.tolist())
            self.assumed = float(assumed[usable][-1])

    def ratio(self) -> float | None:
        """The mean period over the assumed one. None with too few samples to say."""
        if self._ratios.total() < FEWEST:
            return None
        steps, counts = np.array(sorted(self._ratios.items())).T
        ratios = np.exp(steps * STEP)
        usual = ratios[np.searchsorted(np.cumsum(counts), counts.sum() / 2)]
        return float(np.average(ratios, weights=counts * (ratios < PAUSE * usual)))
