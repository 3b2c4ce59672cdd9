"""How far the true plant may be from a fitted one, by what its record shows and cannot show."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.plants import PlantModel
from pidrig.tuning.alternatives import alternatives, late_onset
from pidrig.tuning.fitting import Fit
from pidrig.tuning.poles import integrators_of, settling_time
from pidrig.tuning.scan import DAMPINGS, SIGNIFICANT, Band

LEEWAY = 1.25
"""On the worst plant that the record allows, the peak sensitivity may be this times the limit."""
# For each damping of the scan: how many standard errors a hidden mode is taken to have, and how
# many times the model's own response it can be. Twice the size is still stable.
HIDDEN = dict(zip(DAMPINGS, ((2.0, 2.0), (1.0, 4.0), (0.8, 25.0)), strict=True))
SUSPECT = 2.0
"""Standard errors, from which a mode in the residuals begins to count."""
EXTRAPOLATED = 0.25
"""The doubt in a response that is slower than a record which has not settled, as a share of it."""


@dataclass(frozen=True)
class Uncertainty:
    plants: Sequence[PlantModel]
    """Others that fit the record."""
    bands: Sequence[Band]
    """The scan of the residuals."""
    row_time: float
    """The record's time from row to row."""
    watched: float
    """From its first step to its end."""
    settled: bool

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
        bands, watched = record.scan(fit.residuals, plant.dead_time), record.watched * record.span
        settled = not integrators_of(plant) and settling_time(plant) <= watched
        return cls(plants, bands, row_time, watched, settled)

    def radius(self, omega: Array, response: Array) -> Array:
        """Of a circle around the model's frequency response, whose size is `response`, that holds
        the plant's. Where the rows are too far apart to show a frequency, its phase is unknown."""
        radius = response * np.interp(omega * self.row_time, (np.pi / 2, np.pi), (0, 1))
        if not self.settled:
            radius += response * np.interp(omega * self.watched, (1.5, 4), (EXTRAPOLATED, 0))
        for band, (errors, most) in zip(self.bands, HIDDEN.values(), strict=False):
            score = band.size / band.white_error
            suspected = band.size * np.interp(score, (SUSPECT, SIGNIFICANT), (0, 1))
            unseen = np.interp(omega, band.omega, np.maximum(errors * band.error, suspected))
            # What is plain to see counts whatever the model says, and so does its error.
            plain = (band.size + band.error / 2) * np.interp(score - SIGNIFICANT, (0, 1), (0, 1))
            seen = np.interp(omega, band.omega, plain, right=0.0)
            radius = np.max([radius, seen, np.minimum(unseen, most * response)], axis=0)
        return np.asarray(radius, np.float64)
