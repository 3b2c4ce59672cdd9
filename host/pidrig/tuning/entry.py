"""`pidrig.tune`, for a plant or for a watched sketch."""

from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING, Any, overload

from pidrig.plants import PlantModel
from pidrig.scenario.load import ScenarioSource
from pidrig.scenario.model import Scenario
from pidrig.tuning import design
from pidrig.tuning.design import Design, Knowledge
from pidrig.tuning.identification import Identification
from pidrig.tuning.sampled import Gains

if TYPE_CHECKING:
    from pidrig.tuning.sketch.result import SketchTuning


@overload
def tune(
    source: Identification | Knowledge | PlantModel,
    *,
    scenario: Scenario | None = ...,
    ts: float | None = ...,
    output: tuple[float, float] | None = ...,
    max_sensitivity: float = ...,
    more: Iterable[tuple[str, Gains]] = ...,
) -> Design: ...


@overload
def tune(
    source: ScenarioSource,
    *,
    firmware: str | PathLike[str] | None = ...,
    out: str | PathLike[str] | None = ...,
    max_sensitivity: float = ...,
    check: bool = ...,
) -> "SketchTuning": ...


def tune(
    source: Identification | Knowledge | PlantModel | ScenarioSource, **options: Any
) -> "Design | SketchTuning":
    """Gains for a plant by every rule. Or, given a `watch` scenario or the folder of its run,
    gains to type into that sketch, tried on it."""
    if isinstance(source, Identification | Knowledge | PlantModel):
        return design.tune(source, **options)
    from pidrig.tuning.sketch.experiment import tune_sketch

    return tune_sketch(source, **options)
