"""Telling what the output was before an open-loop log: its first value, or off."""

from dataclasses import replace

import numpy as np

from pidrig.errors import InputError
from pidrig.logs.signals import Signals
from pidrig.tuning.fitting import Fitter, best_of
from pidrig.tuning.glitches import noise_of
from pidrig.tuning.open_loop import Fitted, fit_from
from pidrig.tuning.poles import gain_of
from pidrig.tuning.start_evidence import (
    holding_output,
    leads,
    leaps,
    rest_is_safe,
    rests_long,
    sets_off,
    shows_a_switch_on,
    shows_its_rest,
    starts_restless,
)

MANY_STEPS = 8
"""With so many, the earlier output can be fitted along with the gain."""
NO_FIT = 0.9
"""The RMSE, as a share of the measurement's standard deviation."""
ALIKE = 0.1
"""Two gains are as good as one if they differ by less than this share."""
# How many times closer one start must fit than the other, and if the gain's sign hangs on it.
CLOSER, CLOSER_FOR_SIGN = 1.15, 1.5
RULED_OUT = 3.0
"""How many times worse the other sign must fit, where the earlier output could be anything."""
TIE = 1.005
"""Where the measurement seems to rest, a switch-on must fit within this factor to be weighed."""
DECISIVE = 50.0
"""In twice the log-likelihood."""


def fit_open_loop(signals: Signals, before: float | None) -> Fitted:
    """Without `before`, the plant either rested at the first output or was off."""
    first = float(signals.output[0])
    before = holding_output(signals) if before is None else before
    rested = fit_from(signals, first if before is None else before)
    as_good_as_off = abs(first) <= 0.02 * np.ptp(signals.output)
    if before is not None or as_good_as_off:
        return rested
    still = shows_its_rest(signals, rested)
    many = np.sum(np.abs(np.diff(signals.output)) > np.ptp(signals.output) / 4) >= MANY_STEPS
    if still and (many or rests_long(signals, rested)):
        return rested
    if many:
        return _fit_the_start(signals, rested)
    off = fit_from(signals, 0.0)
    if starts_restless(signals.output):
        return _choose_of_three(signals, rested, off)
    simple = len(off.best.errors) <= len(rested.best.errors)
    if still and not (simple and off.best.rmse < TIE * rested.best.rmse):
        return rested
    return _choose(signals, rested, off)


def _fit_the_start(signals: Signals, rested: Fitted) -> Fitted:
    t, used = signals.t, ~rested.glitches
    fits = Fitter(t, signals.output, signals.measurement, used, rested.before, "unknown").fits()
    free = Fitted(fits, best_of(fits), rested.glitches, rested.before, [])
    if rested.best.rivals(free.best):
        return rested
    plant = free.best.plant
    if plant.sign != rested.best.plant.sign and not free.best.errors["gain"] < abs(plant.gain) / 4:
        raise _sign_hangs_on_start(signals)
    return free


def _choose_of_three(signals: Signals, rested: Fitted, off: Fitted) -> Fitted:
    """The third is a rest at the early output's mean. A rich model can make up for a wrong earlier
    output, even with a gain of the other sign."""
    u = signals.output
    early = u[: int(np.argmax(leaps(u))) or max(sets_off(signals.measurement), 2)]
    mean = fit_from(signals, float(early.mean()))
    likeliest = all(_is_likelier(mean, one, CLOSER_FOR_SIGN) for one in (rested, off))
    chosen = mean if likeliest else _choose(signals, rested, off)
    farthest = float(early[np.argmax(np.abs(early - u[0]))])
    fitter = Fitter(signals.t, u, signals.measurement, ~chosen.glitches, farthest)
    simple = min(one.rmse for kind, one in chosen.fits.items() if kind != "transfer")
    for one in (mean.best, *fitter.fits(transfer=False).values()):
        if one.plant.sign != chosen.best.plant.sign and one.rmse < RULED_OUT * simple:
            raise _sign_hangs_on_start(signals)
    warning = (
        f"The log starts with the output moving, and fits best if it was {chosen.before:.3g} until "
        "then. The gain hangs on that. If you know the earlier value, give it with --output-before."
    )
    return replace(chosen, warnings=[warning, *chosen.warnings]) if chosen.before else chosen


def _choose(signals: Signals, rested: Fitted, off: Fitted) -> Fitted:
    first, gains = rested.before, [gain_of(one.best.plant) for one in (rested, off)]
    one_sign = gains[0] * gains[1] > 0
    closer = CLOSER if one_sign else CLOSER_FOR_SIGN
    if _is_likelier(rested, off, closer):
        return rested
    likelier = _is_likelier(off, rested, closer)
    if likelier and shows_a_switch_on(signals, off) and (one_sign or leads(signals, off)):
        return replace(off, warnings=[was_off(first), *off.warnings])
    # If neither follows the log, the start is not what is in doubt.
    unfit = min(rested.best.rmse, off.best.rmse) > NO_FIT * signals.measurement.std()
    if unfit or abs(gains[0] - gains[1]) <= ALIKE * abs(gains[0]):
        return rested
    if not likelier and rest_is_safe(signals, rested):
        warning = (
            f"The log starts with the output at {first:g}, and steps too soon to show that the "
            "plant rested there. That is assumed, as it gives the calmer gains. If the output was "
            "off until then, the plant's gain is lower: add --output-before 0."
        )
        return replace(rested, warnings=[warning, *rested.warnings])
    raise InputError(
        f"{signals.source} starts with the output at {first:g}, and does not show what it was "
        f"before. If the plant rested there, its gain is {gains[0]:.3g}. If the output was off, "
        f"it is {gains[1]:.3g}. Say which with --output-before {first:g} or --output-before 0."
    )


def _sign_hangs_on_start(signals: Signals) -> InputError:
    return InputError(
        f"{signals.source} starts with the output moving, and does not show what it was before. "
        "The sign of the gain hangs on that. Give it with --output-before."
    )


def was_off(first: float) -> str:
    return (
        f"The log starts with the output at {first:g}, and fits best if it was off until then. "
        "If it was not, give its earlier value with --output-before."
    )


def _is_likelier(one: Fitted, other: Fitted, closer: float) -> bool:
    """It fits clearly closer, or as close with two figures fewer. A first state counts for two."""
    if other.best.rmse > closer * one.best.rmse and not other.best.rivals(one.best):
        return True
    counts = [len(x.best.errors) + 2 * bool(x.warnings) for x in (one, other)]
    # Where only noise is left, a small lead counts too, if chance cannot account for it.
    best = one.best
    exact = best.rmse < 1.2 * noise_of(best.residuals[~one.glitches])
    lead = best.independent * (other.best.rmse**2 - best.rmse**2) > DECISIVE * best.rmse**2
    if exact and lead and counts[0] <= counts[1] and not other.best.rivals(best):
        return True
    return one.best.rivals(other.best) and counts[0] + 2 <= counts[1]
