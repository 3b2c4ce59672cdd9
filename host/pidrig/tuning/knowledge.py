"""What is known of a plant, and whether that is enough for gains."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from pidrig.plants import PlantModel
from pidrig.tuning.doubts import why_no_gains
from pidrig.tuning.dynamics import Kind
from pidrig.tuning.fitting import Fit
from pidrig.tuning.uncertainty import Uncertainty

if TYPE_CHECKING:
    from pidrig.tuning.identification import Identification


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
        first = fits["fopdt"].plant if plant.model in ("fopdt", "sopdt") else None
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
