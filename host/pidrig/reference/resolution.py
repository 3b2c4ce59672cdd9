"""Where float32 cannot do what the settings ask, so that the user can be told."""

from collections.abc import Iterator

import numpy as np

from pidrig.reference.arithmetic import FLOAT32
from pidrig.reference.incremental import Incremental
from pidrig.reference.settings import Settings

# An error below this is not worth a warning, in the measurement's units.
NOTICEABLE = 0.02
_CURE = "Lengthen the period"


def _half_step(size: float) -> float:
    """Adding less than this to a float32 of that size changes nothing."""
    return float(np.spacing(np.float32(size))) / 2


def resolution_warnings(settings: Settings) -> Iterator[str]:
    if settings.arithmetic != "float" or settings.law == "own":
        return
    largest = max(map(abs, settings.output))
    gain, lost = settings.ki * settings.ts, _half_step(largest)
    if settings.law == "parallel":
        lost = _half_step(lost)  # Its small gains are summed with the rounding error carried over.
    elif settings.law == "band":
        gain, lost = settings.ti and settings.ts / (settings.band * settings.ti), _half_step(0.5)
    if gain and lost / gain > NOTICEABLE:
        other = "" if settings.law == "parallel" else ", or use the parallel law, which sums finer"
        yield (
            f"Near the largest output, float32 stops integrating errors below {lost / gain:.2g}. "
            f"{_CURE}{other}."
        )
    elif gain and settings.law == "incremental":
        law = Incremental(FLOAT32, settings)
        kept = (float(law.k1) + float(law.k2) + float(law.k3)) / gain
        if abs(kept - 1) > 0.05:
            yield (
                f"Beside kp and kd/ts, float32 keeps ki only as {kept * settings.ki:.3g}. "
                f"{_CURE}, or use the parallel law."
            )
    move = settings.rate_limit * settings.ts
    if settings.law == "parallel" and 0 < move < 20 * _half_step(largest):
        yield f"Near its limits, the output cannot move by rate_limit·ts = {move:.2g}. {_CURE}."
