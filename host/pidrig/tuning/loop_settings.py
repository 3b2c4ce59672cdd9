"""The period and the limits that a design is for: their defaults, and what can be wrong."""

import math
from collections.abc import Iterator

import numpy as np

from pidrig.errors import InputError
from pidrig.plants import PlantModel
from pidrig.scenario.model import Scenario
from pidrig.tuning import rules
from pidrig.tuning.knowledge import Knowledge
from pidrig.tuning.poles import gain_of, sign_of, zeros_of

USUAL_TOPS = (1.0, 100.0, 255.0, 1023.0)


def likely_limits(known: Knowledge) -> tuple[float, float]:
    if not known.outputs:
        return 0.0, 255.0
    least, most = known.outputs
    size = max(-least, most)
    tops = USUAL_TOPS[1:] if known.output_unit in ("%", "percent") else USUAL_TOPS
    top = next((top for top in tops if top >= size), size)
    return (-top if least < 0 else 0.0), top


def suitable_period(known: Knowledge) -> float:
    """A round number, about a tenth of the delay that limits the loop."""
    _, tau, dead = rules.first_order(known.plant)
    if record := known.uncertainty:
        dead = max(min(dead, record.watched / 3), record.row_time)
    wanted = (dead or (tau / 10 if math.isfinite(tau) else 1.0)) / 10
    periods = np.outer(10.0 ** np.arange(-3, 3), [1, 2, 5]).ravel()[2:].round(3)
    return float(max(periods[periods <= wanted * 1.001], default=periods[0]))


def check_settings(plant: PlantModel, ts: float, output: tuple[float, float], limit: float) -> None:
    if abs(gain_of(plant)) < 1e-12 or not zeros_of(plant).all():
        raise InputError("The plant's gain is 0, so no output can control it. Check the gain.")
    if not 0.00025 <= ts <= 600:
        raise InputError(f"The period is {ts:g} s. Give a --ts from 0.00025 to 600.")
    if plant.dead_time > 1e6 * ts:
        raise InputError("The dead time is over a million periods. Give a longer --ts.")
    if not -1e9 <= output[0] < output[1] <= 1e9:
        raise InputError("--limits takes the output's two limits, the lower first, such as 0 255.")
    check_sensitivity(limit)


def check_sensitivity(limit: float) -> None:
    if not 1.1 <= limit <= 3:
        raise InputError(f"--max-sensitivity is {limit:g}. Give 1.1 (calm) to 3 (aggressive).")


def mismatches(
    known: Knowledge, output: tuple[float, float], scenario: Scenario | None
) -> Iterator[str]:
    least, most = known.outputs or output
    if least < output[0] or most > output[1] or (known.output_unit == "%" and output[1] > 100):
        yield (
            f"The log's output ({least:g} to {most:g}{known.output_unit}) does not seem to be on "
            f"the scale of the limits, {output[0]:g} to {output[1]:g}. The gains are on the log's "
            "scale: use that in the controller, or rescale the log."
        )
    if scenario and (scenario.controller.direction == "reverse") != (sign_of(known.plant) < 0):
        yield "The plant's gain calls for the other direction than the scenario has. Check both."
