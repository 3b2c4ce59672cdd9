"""How far the true plant may be from a fitted one, by what its record shows and cannot show."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.plants import PlantModel
from pidrig.tuning.alternatives import alternatives, late_onset
from pidrig.tuning.fitting import Fit
from pidrig.tuning.scan import DAMPINGS, SIGNIFICANT, Band

LEEWAY = 1.25
"""On the worst plant that the record allows, the peak sensitivity may be this times the limit."""
# For each damping of the scan: how many standard errors a hidden mode is taken to have, and how
# many times the model's own response it can be.
HIDDEN = dict(zip(DAMPINGS, ((2.0, 2.0), (1.0, 4.0), (0.5, 15.0)), strict=True))
SUSPECT = 2.5
"""Standard errors, from which a mode in the residuals begins to count."""


@dataclass(frozen=True)
class Uncertainty:
    plants: Sequence[PlantModel]
    """Others that fit the record."""
    bands: Sequence[Band]
    """The scan of the residuals."""
    row_time: float
    """The record's time from row to row."""

    @classmethod
    def of(cls, fit: Fit, exact_timing: bool) -> "Uncertainty | None":
        """Without `exact_timing`, the output may have changed up to a row before the log says."""
        if not (solution := fit.solution):
            return None
        record, plant = solution.record, fit.plant
        gaps = np.diff(record.whole.t)
        row_time = float(np.median(gaps[gaps > 0])) * record.span
        later = max(late_onset(fit, solution), 0.0 if exact_timing else row_time)
        plants = [*alternatives(fit, solution)]
        plants += [plant.model_copy(update={"dead_time": plant.dead_time + later})] * bool(later)
        return cls(plants, record.scan(fit.residuals, plant.dead_time), row_time)

    def radius(self, omega: Array, response: Array) -> Array:
        """Of a circle around the model's frequency response, whose size is `response`, that holds
        the plant's. Where the rows are too far apart to show a frequency, its phase is unknown."""
        radius = response * np.clip(2 * omega * self.row_time / np.pi - 1, 0, 1)
        for band, (errors, most) in zip(self.bands, HIDDEN.values(), strict=False):
            clear = np.interp(band.size / band.white_error, (SUSPECT, SIGNIFICANT), (0, 1))
            seen = np.interp(omega, band.omega, band.size * clear, right=0.0)
            unseen = np.interp(omega, band.omega, errors * band.error)
            radius = np.max([radius, seen, np.minimum(unseen, most * response)], axis=0)
        return np.asarray(radius, np.float64)
