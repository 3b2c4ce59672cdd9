"""The gains that a loop ran with, on the identified model and against the recommended ones."""

from dataclasses import dataclass, replace

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.plants import PlantModel
from pidrig.tuning.poles import sign_of
from pidrig.tuning.present_gains import PresentGains
from pidrig.tuning.sampled import Gains, Margins, SampledLoop

FRAGILE = 2.0
"""The peak sensitivity above which a loop rings."""
# A law without an integral is judged with one that is this many lengths of the log slow.
_NEVER = 1e4
_ALIKE = 1.25


@dataclass(frozen=True)
class Judged:
    """Gains of the parallel law, with their margins on the model."""

    kp: float
    ki: float
    kd: float
    direction: str
    stable: bool
    gain_margin: float | None
    phase_margin_deg: float | None
    peak_sensitivity: float | None
    """None in the wrong direction."""

    @classmethod
    def of(cls, gains: Gains, margins: Margins, direction: str) -> "Judged":
        figures = margins.gain_margin, margins.phase_margin_deg, margins.peak_sensitivity
        return cls(gains.kp, gains.ki, gains.kd, direction, margins.stable, *figures)


def judge_present(law: PresentGains, plant: PlantModel, t: Array) -> Judged:
    """At the period of the log's rows, which is what the model was fitted with."""
    direction = "direct" if law.sign > 0 else "reverse"
    if law.sign != sign_of(plant):
        return Judged(law.kp, law.ki, law.kd, direction, False, None, None, None)
    ti = law.kp / law.ki if law.ki else _NEVER * float(t[-1])
    gains = Gains(law.kp, ti, law.kd / law.kp, law.derivative_filter)
    margins = SampledLoop(plant, float(np.median(np.diff(t)))).margins(gains)
    return replace(Judged.of(gains, margins, direction), ki=law.ki, kd=law.kd)


def comparison(present: Judged, recommended: Judged | None) -> str:
    if present.peak_sensitivity is None:
        said = "The present controller acts in the wrong direction for this plant."
    elif not present.stable:
        said = "On the model, the present gains are unstable."
    else:
        word = "fragile" if present.peak_sensitivity > FRAGILE else "robust"
        said = (
            f"On the model, the present gains are {word}, with Ms {present.peak_sensitivity:.2f}."
        )
    if not present.ki:
        said += " They have no integral, so a load leaves an offset."
    if not recommended:
        return said
    said += f" The recommended ones have Ms {recommended.peak_sensitivity:.2f}"
    said += f", {_times(recommended.kp / present.kp)} kp"
    return f"{said} and {_times(recommended.ki / present.ki)} ki." if present.ki else f"{said}."


def _times(ratio: float) -> str:
    return "about the same" if 1 / _ALIKE < ratio < _ALIKE else f"{ratio:.2g} times the"
