"""What the first rows of an open-loop log show of the output before them."""

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.logs.signals import Signals
from pidrig.tuning.doubts import MOST_MISFIT, poor_fit
from pidrig.tuning.glitches import Mask, noise_of
from pidrig.tuning.open_loop import FEWEST_AFTER_STEP, Fitted
from pidrig.tuning.poles import minor_lag

BOLDER = 1.25
"""How many times too high ki may be, should a rest be assumed wrongly."""


def sets_off(values: Array, share: float = 0.1) -> int:
    """The first row that is this share of their range from the start."""
    return int(np.argmax(np.abs(values - values[0]) > share * np.ptp(values)))


def leaps(u: Array) -> Mask:
    return np.asarray(np.abs(np.diff(u, prepend=u[0])) > np.ptp(u) / 2)


def holding_output(signals: Signals) -> float | None:
    """The mean output, if the log opens with the measurement at a setpoint that later changes."""
    if (setpoint := signals.setpoint) is None or not np.ptp(setpoint):
        return None
    u, y = signals.output, signals.measurement
    held = slice(int(np.argmax((setpoint != setpoint[0]) | leaps(u))))
    near = np.abs(y[held] - setpoint[0]).max() < 0.05 * np.ptp(y)
    return float(u[held].mean()) if near and u[0] else None


def starts_restless(u: Array) -> bool:
    """Whether the output is under way in the first rows, so that its first value is by chance."""
    moved = sets_off(u, 0.05)
    return bool(moved < 2 * FEWEST_AFTER_STEP and not leaps(u)[moved] and np.ptp(u) > abs(u[0]) / 4)


def shows_its_rest(signals: Signals, rested: Fitted) -> bool:
    """Whether the measurement stays still for longer than a switch-on would have taken to show."""
    t, best, moved = signals.t, rested.best, sets_off(signals.output)
    y = signals.measurement[~rested.glitches]
    early = signals.measurement[:moved][~rested.glitches[:moved]]
    delay = best.plant.dead_time + minor_lag(best.plant)
    if len(early) < FEWEST_AFTER_STEP or t[moved] < 3 * delay:
        return False
    halves = [float(half.mean()) for half in np.array_split(early, 2)]
    fits_well = not poor_fit(best, float(y.std()), noise_of(y))
    still = abs(halves[1] - halves[0]) < 0.01 * float(np.ptp(y))
    return not rested.warnings and (fits_well or still)


def rests_long(signals: Signals, rested: Fitted) -> bool:
    """Longer than half the response takes. If not, a switch-on that shows just as the output steps
    can pass for that step's response, with another gain or sign and too little dead time."""
    t, moved = signals.t, sets_off(signals.output)
    return bool(t[moved] > t[sets_off(rested.best.curve, 0.5)] - t[moved])


def rest_is_safe(signals: Signals, rested: Fitted) -> bool:
    """Whether this is a step test whose gains would do if the output had been off, too.

    The step would then be larger, and would have begun earlier. So the plant would have a lower
    gain and a longer delay, and the ki that it bears goes by 1 / (gain * delay**2).
    """
    t, u, plant = signals.t, signals.output, rested.best.plant
    moved = int(np.argmax(u != u[0]))
    if moved < 2 or (u[moved] - u[0]) * u[0] <= 0 or not leaps(u)[moved]:
        return False
    delay = plant.dead_time + minor_lag(plant) + t[moved] / moved
    earlier = u[0] / u[moved]
    return bool((1 - earlier) * (1 + earlier * t[moved] / delay) ** 2 <= BOLDER)


def shows_a_switch_on(signals: Signals, off: Fitted) -> bool:
    """Not if the fit is poor, or if the output waits and then moves before the measurement has.
    Feedback that went unnoticed does that too."""
    best, u = off.best, signals.output
    moved, risen = (sets_off(one) for one in (u, best.curve))
    waited = moved > FEWEST_AFTER_STEP and abs(np.median(u[:moved]) - u[0]) < 0.03 * np.ptp(u)
    together = waited and moved < 1.3 * risen
    deviation = float(signals.measurement[~off.glitches].std())
    return not together and best.rmse < MOST_MISFIT * deviation


def leads(signals: Signals, off: Fitted) -> bool:
    """Whether the measurement moves before the output does. If not, the move may answer either."""
    u = signals.output
    stepped = (np.abs(u - u[0]) > 0.15 * abs(u[0])) | leaps(u)
    return not stepped[: sets_off(off.best.curve)].any()
