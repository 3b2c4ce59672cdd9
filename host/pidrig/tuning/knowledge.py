"""What is known of a plant, and whether that is enough for gains."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from pidrig.errors import RigError
from pidrig.plants import PlantModel
from pidrig.tuning.doubts import why_no_gains
from pidrig.tuning.dynamics import Kind
from pidrig.tuning.fitting import Fit
from pidrig.tuning.poles import integrators_of
from pidrig.tuning.uncertainty import Uncertainty

if TYPE_CHECKING:
    from pidrig.tuning.identification import Identification

LEAST_RADIANS = (0.5, 1.5)
"""Of the crossover, within a record that has not settled. The second is for a double integrator,
which a plant that falls over resembles at first."""


class NoGainsError(RigError):
    """The evidence supports no safe gains."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"No gains. {reason}")
        self.reason = reason


@dataclass(frozen=True)
class Knowledge:
    """What is known of a plant."""

    plant: PlantModel
    first_order: PlantModel | None = None
    """What the formulas take, if it is not derived from `plant`."""
    rivals: Sequence[PlantModel] = ()
    """Other plants that the evidence allows."""
    slope: float | None = None
    noise: float = 0.0
    balance: float = 0.0
    outputs: tuple[float, float] | None = None
    """The least and the most output that the plant was seen with."""
    unit: str = ""
    output_unit: str = ""
    warnings: Sequence[str] = ()
    uncertainty: Uncertainty | None = None
    """None for a plant that is stated, and so taken as exact."""
    refusal: str | None = None
    """Why the evidence supports no gains, and which experiment would."""

    @classmethod
    def from_fits(
        cls, fits: dict[Kind, Fit], best: Fit, noise: float, exact_timing: bool = False
    ) -> Knowledge:
        plant = best.plant
        rivals = [fit.plant for fit in fits.values() if fit is not best and fit.rivals(best)]
        rivals = [one for one in rivals if one.gain * plant.gain > 0]
        near = plant.model == "sopdt" or fits["fopdt"].rmse <= 2 * best.rmse
        first = fits["fopdt"].plant if near and not integrators_of(plant) else None
        uncertainty = Uncertainty.of(best, exact_timing)
        return cls(
            plant,
            first,
            rivals,
            noise=noise,
            balance=best.balance,
            uncertainty=uncertainty,
            refusal=why_no_gains(best, uncertainty.plants if uncertainty else ()),
        )

    @classmethod
    def from_log(cls, found: Identification) -> Knowledge:
        signals = found.signals
        return replace(
            cls.from_fits(found.fits, found.best, found.noise),
            outputs=(float(signals.output.min()), float(signals.output.max())),
            unit=signals.unit,
            output_unit=signals.output_unit,
            warnings=found.warnings,
        )

    def check_covers(self, crossover: float) -> None:
        """A loop that is slower than its record rests on what the record does not show."""
        record, least = self.uncertainty, LEAST_RADIANS[integrators_of(self.plant) > 1]
        if record and not record.settled and crossover * record.watched < least:
            raise NoGainsError(
                f"The record ends {record.watched:.4g} s after its first step, before the plant "
                "has settled, and a safe loop would take longer than that to respond. Make a "
                "larger step, and log for several times as long."
            )
