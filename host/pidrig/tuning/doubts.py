"""What should make one doubt a fitted model."""

from collections.abc import Iterator, Sequence

import numpy as np

from pidrig.logs.signals import Signals
from pidrig.plants import PlantModel
from pidrig.tuning.fitting import Fit
from pidrig.tuning.poles import integrators_of, settling_time

POOR_FIT = 3.0
"""The RMSE, in standard deviations of the noise."""
# As shares of the measurement's standard deviation: an RMSE that is as good as exact, and one that
# is poor whatever the noise, and the most that may be left beyond the noise for there to be gains.
EXACT, ROUGH, MOST_MISFIT = 0.002, 0.2, 0.35


def model_doubts(
    signals: Signals, before: float, best: Fit, deviation: float, noise: float
) -> Iterator[str]:
    """`deviation` is the standard deviation of the measurement, without its glitches."""
    plant = best.plant
    watched = signals.t[-1] - signals.t[np.argmax(signals.output != before)]
    needed = settling_time(plant)
    if integrators_of(plant) > 1:
        yield (
            "The measurement keeps gathering speed, as a double integrator's does. If the plant "
            "does level off, log for longer."
        )
    elif integrators_of(plant):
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
    if misfit := poor_fit(best, deviation, noise):
        yield misfit
    elif watched >= needed and not best.errors["gain"] < 0.2 * abs(plant.gain):
        yield "The gain is uncertain by more than 20 %. Make a larger step, or log for longer."


def poor_fit(best: Fit, deviation: float, noise: float) -> str | None:
    """A quick plant's own bends pass for noise in the measurement, but not in the residuals."""
    if best.solution:
        noise = min(noise, best.solution.record.noise(best.residuals))
    if best.rmse <= min(
        max(POOR_FIT * noise, EXACT * deviation), max(2 * noise, ROUGH * deviation)
    ):
        return None
    return (
        f"No model fits well: the best leaves an RMSE of {best.rmse:.3g}, where the noise is "
        f"{noise:.2g}. The plant may be disturbed or not linear, and gains must allow for that. "
        "For a surer model, repeat the test with a smaller step near the setpoint."
    )


def why_no_gains(best: Fit, others: Sequence[PlantModel]) -> str | None:
    """`others` are plants that fit the record too."""
    if not (solution := best.solution):
        return None
    record = solution.record
    noise, swing = record.noise(best.residuals), record.swing
    if best.rmse**2 - noise**2 > (MOST_MISFIT * swing) ** 2:
        return (
            f"No model explains the record: the best misses by {best.rmse:.3g}, where the noise is "
            f"{noise:.2g} and the measurement varies by {swing:.3g}. The plant is disturbed or not "
            "linear. From rest, make one step near the setpoint, with nothing else changing."
        )
    if solution.turns_back() or any(one.gain * best.plant.gain <= 0 for one in others):
        return (
            "The record does not settle which way the output moves the measurement in the end. "
            "Make one larger step in manual, and log until the measurement is steady or keeps one "
            "course."
        )
    return None
