"""The tuning rules that are formulas. docs/tuning.md lists them."""

import math
from collections.abc import Iterator

from pidrig.plants import PlantModel
from pidrig.tuning.poles import gain_of, integrators_of, lags_of, minor_lag, poles_of, zeros_of
from pidrig.tuning.sampled import Gains

Named = Iterator[tuple[str, Gains]]


def first_order(plant: PlantModel) -> tuple[float, float, float]:
    """The slope gain/tau, tau and the dead time, by Skogestad's half rule.

    Half of the second lag goes to the first. Its other half, all shorter lags and an inverse
    response count as dead time. A lead shortens the nearest lag, or cancels it.
    """
    lags = [1 / abs(pole) for pole in poles_of(plant).tolist() if pole]
    gain, dead = abs(gain_of(plant)), plant.dead_time
    for zero in filter(None, zeros_of(plant).tolist()):
        if zero.real > 0:
            dead += 1 / abs(zero)
        elif lags:
            lead = 1 / abs(zero)
            lag = min((abs(math.log(lag / lead)), lag) for lag in lags)[1]
            lags.remove(lag)
            if lag > lead:
                lags.append(lag - lead)
            else:
                gain *= lead / lag
    if integrators_of(plant):
        return gain, math.inf, dead + sum(lags)
    slow, second, *rest = sorted([*lags, 1e-9, 0.0], reverse=True)
    tau = slow + second / 2
    return gain / tau, tau, dead + (second / 2 + sum(rest) if len(lags) > 1 else 0.0)


def classic(rate: float, tau: float, dead: float, slope: float) -> Named:
    """`rate` is gain/tau, and `slope` the measured one. For an integrator, tau is infinite."""
    q, base = dead / tau, 1 / (rate * dead)
    for rule, size in (("zn-open", 1 / (slope * dead)), ("zn-closed", base)):
        yield rule, Gains(1.2 * size, 2 * dead, dead / 2)
        yield rule, Gains(0.9 * size, 3.33 * dead)
    ti, td = dead * (32 + 6 * q) / (13 + 8 * q), 4 * dead / (11 + 2 * q)
    yield "cohen-coon", Gains((4 / 3 + q / 4) * base, ti, td)
    yield "cohen-coon", Gains((0.9 + q / 12) * base, dead * (30 + 3 * q) / (9 + 20 * q))
    if q:
        gain = rate * tau
        ti, td = tau * q**0.738 / 0.842, 0.381 * tau * q**0.995
        yield "itae-load", Gains(1.357 * q**-0.947 / gain, ti, td)
        yield "itae-load", Gains(0.859 * q**-0.977 / gain, tau * q**0.680 / 0.674)


def simc_pi(rate: float, tau: float, dead: float, closed_lag: float) -> Gains:
    return Gains(1 / (rate * (closed_lag + dead)), min(tau, 4 * (closed_lag + dead)))


def simc(plant: PlantModel, rate: float, tau: float, dead: float, least_dead: float) -> Named:
    """The closed loop's lag equals the dead time. The derivative cancels a second lag, or else a
    third of the dead time."""
    pi = simc_pi(rate, tau, dead, dead)
    series, lead = pi, dead / 3
    if plant.model != "transfer" and minor_lag(plant) > plant.dead_time:
        slow = math.inf if plant.model == "integrating" else max(lags_of(plant))
        own_rate = abs(plant.gain) / (1 if math.isinf(slow) else slow)
        own_dead = max(plant.dead_time, least_dead, minor_lag(plant) / 4)
        series, lead = simc_pi(own_rate, slow, own_dead, own_dead), minor_lag(plant)
    factor = 1 + lead / series.ti
    yield "simc", Gains(series.kc * factor, series.ti * factor, lead / factor)
    yield "simc", pi


def amigo(rate: float, tau: float, dead: float) -> Named:
    q, base = dead / tau, 1 / (rate * dead)
    ti = dead * (0.4 * q + 0.8) / (q + 0.1)
    yield "amigo", Gains((0.45 + 0.2 * q) * base, ti, 0.5 * dead / (0.3 * q + 1))
    ti = dead * (0.35 + 13 / (1 + 12 * q + 7 * q**2))
    yield "amigo", Gains((0.15 * q + 0.35 - q / (1 + q) ** 2) * base, ti)


def relay(ku: float, period: float) -> Named:
    yield "relay", Gains(0.6 * ku, period / 2, period / 8)
    yield "relay", Gains(0.4 * ku, period / 1.2)
