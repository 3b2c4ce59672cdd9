"""What the poles and zeros of any plant say of it."""

import math

import numpy as np
from numpy.typing import NDArray

from pidrig.plants import PlantModel

Complex = NDArray[np.complex128]
# Rounding splits equal lags into a pair of poles with a damping just below 1.
_RINGS_BELOW = 0.95
_ORDERS = {0: "no lag", 1: "first order", 2: "second order", 3: "third order"}


def poles_of(plant: PlantModel) -> Complex:
    """The slowest first."""
    return _roots(plant.polynomials()[1])


def zeros_of(plant: PlantModel) -> Complex:
    return _roots(plant.polynomials()[0])


def _roots(coefficients: list[float]) -> Complex:
    roots = np.roots(coefficients).astype(np.complex128)
    return roots[np.argsort(np.abs(roots), kind="stable")]


def ringing_of(plant: PlantModel) -> list[complex]:
    """One pole of each pair that oscillates."""
    return [p for p in poles_of(plant).tolist() if p.imag > 0 and -p.real < _RINGS_BELOW * abs(p)]


def integrators_of(plant: PlantModel) -> int:
    return int(np.sum(poles_of(plant) == 0))


def unstable_poles_of(plant: PlantModel) -> int:
    poles = poles_of(plant)
    return int(np.sum(poles.real > 1e-9 * np.abs(poles)))


def gain_of(plant: PlantModel) -> float:
    """At low frequencies, and without its integrators."""
    above, below = ([one for one in side if one] or [0.0] for side in plant.polynomials())
    return above[-1] / below[-1]


def sign_of(plant: PlantModel) -> int:
    """Of the controller that can hold it: 1 is direct. A plant that falls over turns that round."""
    return -plant.sign if unstable_poles_of(plant) % 2 else plant.sign


def lags_of(plant: PlantModel) -> tuple[float, ...]:
    """The time constants. That of an oscillation is the time in which it fades, and counts once."""
    if plant.model != "transfer":
        return tuple(lag for lag in (plant.tau, plant.tau2) if lag is not None)
    ringing = ringing_of(plant)
    poles = [pole for pole in poles_of(plant).tolist() if pole and pole.conjugate() not in ringing]
    return tuple(1 / max(abs(pole.real), 1e-3 * abs(pole)) for pole in poles)


def settling_time(plant: PlantModel) -> float:
    """About how long all but an integrator takes to get within 5 %."""
    lags = lags_of(plant)
    return plant.dead_time + 3 * (max(lags, default=0) if plant.model == "transfer" else sum(lags))


def minor_lag(plant: PlantModel) -> float:
    """The longest lag beside the dominant one or the integrator, or 0."""
    lags = [math.inf if pole == 0 else 1 / abs(pole) for pole in poles_of(plant).tolist()]
    return next(filter(math.isfinite, lags[1:]), 0.0)


def name_of(plant: PlantModel) -> str:
    """Its shape, in words."""
    if plant.model != "transfer":
        return {"fopdt": "first order", "sopdt": "second order"}.get(plant.model, plant.model)
    poles, ringing, integrators = poles_of(plant), ringing_of(plant), integrators_of(plant)
    real_zeros = [zero.real for zero in zeros_of(plant).tolist() if not zero.imag]
    words = ["unstable"] * bool(unstable_poles_of(plant))
    if integrators:
        words.append("integrating" if integrators == 1 else "double integrator")
    if ringing:
        words.append("underdamped" if abs(ringing[0]) <= abs(poles[0]) * 1.001 else "resonant")
    elif any(zero > 0 for zero in real_zeros):
        words.append("inverse response")
    elif real_zeros:
        words.append("fast and slow path")
    return ", ".join(words) or _ORDERS.get(len(poles), "high order")


def figures_of(plant: PlantModel) -> dict[str, float]:
    """Its factors, the slowest first. A key that comes again gets a number, as `tau2` does.

    A lag is `tau`, and an oscillation `period` and `damping`. Above the line they are `lead`, which
    is negative for an inverse response, `notch_period` and `notch_damping`.
    """
    if plant.model != "transfer":
        keys = ("gain", "tau", "tau2", "dead_time")
        return {key: value for key in keys if (value := getattr(plant, key)) is not None}
    named = [("gain", gain_of(plant))]
    for roots, real, pair in ((poles_of(plant), "tau", ""), (zeros_of(plant), "lead", "notch_")):
        for root in filter(None, roots.tolist()):
            if abs(root.real) >= _RINGS_BELOW * abs(root):
                named.append((real, math.copysign(1 / abs(root), -root.real)))
            elif root.imag > 0:
                named.append((f"{pair}period", 2 * math.pi / abs(root)))
                named.append((f"{pair}damping", -root.real / abs(root) + 0.0))
    figures: dict[str, float] = {}
    for key, value in named:
        earlier = sum(one.rstrip("0123456789") == key for one in figures)
        figures[f"{key}{earlier + 1 if earlier else ''}"] = value
    return figures | {"dead_time": plant.dead_time}


def label_of(key: str) -> tuple[str, str]:
    """The words and the unit of one of those figures."""
    return key.replace("_", " "), "" if key == "gain" or "damping" in key else "s"
