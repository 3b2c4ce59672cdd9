"""What should make one doubt a fitted model."""

from collections.abc import Iterator

import numpy as np

from pidrig.logs.signals import Signals
from pidrig.tuning.dynamics import lags_of
from pidrig.tuning.fitting import Fit

SETTLED_LAGS = 3
# The RMSE, as a share of the measurement's standard deviation.
POOR_FIT = 0.2


def model_doubts(
    signals: Signals, before: float, best: Fit, deviation: float, noise: float
) -> Iterator[str]:
    """`deviation` is the standard deviation of the measurement, without its glitches."""
    plant = best.plant
    watched = signals.t[-1] - signals.t[np.argmax(signals.output != before)]
    needed = plant.dead_time + SETTLED_LAGS * sum(lags_of(plant))
    if plant.model == "integrating":
        yield (
            "The measurement has not settled, and moves as an integrator would. Only the ratio of "
            "gain to tau is sure. If the plant does level off, log for longer."
        )
    elif watched < needed:
        yield (
            f"The measurement has not settled: the log ends {watched:.4g} s after the first step, "
            f"and the plant needs about {needed:.4g} s. Gain and tau are extrapolated, and only "
            "their ratio is sure. Log for longer."
        )
    if best.rmse > max(POOR_FIT * deviation, 2 * noise):
        yield (
            f"No model fits well: the best leaves an RMSE of {best.rmse:.3g}. The plant may be "
            "disturbed or not linear. Repeat the test, with a smaller step near the setpoint."
        )
    elif watched >= needed and not best.errors["gain"] < 0.2 * abs(plant.gain):
        yield "The gain is uncertain by more than 20 %. Make a larger step, or log for longer."
