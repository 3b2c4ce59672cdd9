"""A step log and a relay test for any plant, each with its own sampling, length, size and noise."""

import math
from dataclasses import dataclass
from random import Random
from typing import Any

import control  # type: ignore[import-untyped]
import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from tuning_batch.judge import sampled
from tuning_batch.plants import TruePlant, between

Table = dict[str, Any]


@dataclass(frozen=True)
class StepLog:
    plant: TruePlant
    rows: NDArray[np.float64]
    """Time, output from 0 to 100, and measurement."""
    ts: float | None
    """What the user asks for."""


def _settling(plant: TruePlant) -> float:
    fading = [-1 / pole.real for pole in plant.poles]
    if plant.integrators:
        return 8 * (plant.dead_time + max(fading, default=0)) + 2
    return plant.dead_time + 3 * max(fading) + sum(fading) / 2


def _longest_period(plant: TruePlant) -> float:
    """With five samples to the period of any resonance."""
    ringing = [abs(pole) for pole in plant.poles if -pole.real < 0.6 * abs(pole)]
    return 2 * math.pi / 5 / max(ringing, default=1e-9)


def _sensor(chance: Random, size: float) -> tuple[float, float]:
    """Noise and a quantum that together err by about `size`."""
    kind = chance.random()
    if kind < 0.2:
        return size * chance.uniform(0.2, 0.6), 3 * size
    return size, size * chance.uniform(0.2, 2) * (kind < 0.8)


def step_log(unit: TruePlant, chance: Random) -> StepLog:
    """One step, or for a third of the logs a step there and back. A fifth have a disturbance."""
    seconds = between(chance, 0.1, 300)
    plant = unit.scaled(chance.choice((1, 1, -1)) * between(chance, 0.05, 20), seconds)
    back = chance.random() < 1 / 3
    watched = seconds * _settling(unit) * between(chance, 0.5, 3) * (1 + back)
    dt = float(f"{min(watched / between(chance, 120, 3000), _longest_period(plant)):.2g}")
    after = min(6000, int(watched / dt))
    rest = max(5, int(after * chance.uniform(0.02, 0.2)))
    step = round(between(chance, 8, 60))
    first = chance.choice((0, 0, 20, 40))
    moved = np.append(np.zeros(rest), step * (np.arange(after) < after / (1 + back)))
    if first > step and chance.random() < 0.5:
        moved = -moved
    held, delay = sampled(plant, dt)
    t = dt * np.arange(len(moved))
    y = control.forced_response(held, t, np.append(np.zeros(delay), moved)[: len(t)]).outputs
    noise, quantum = _sensor(chance, float(np.ptp(y)) / between(chance, 40, 2000))
    draws = np.random.default_rng(chance.getrandbits(32)).normal(0, noise, (2, len(t)))
    y = y + chance.uniform(0, 100) + draws[0]
    if chance.random() < 0.2:
        keep = math.exp(-between(chance, 3, 100) / len(t))
        y += lfilter([chance.uniform(0.5, 2) * math.sqrt(1 - keep**2)], [1, -keep], draws[1])
    y = np.round(y / quantum) * quantum if quantum else y
    ts = dt if chance.random() < 0.5 and 0.00025 <= dt <= 600 and delay <= 300 else None
    return StepLog(plant, np.column_stack([t, first + moved, y]), ts)


def _oscillation(plant: TruePlant) -> float:
    """About the frequency of a relay test."""
    omegas = np.geomspace(1e-3, 1e3, 1500)
    phase = np.unwrap(np.angle([plant.at(omega) * 1j**plant.integrators for omega in omegas]))
    lost = (2.7, 1.3, 0.4)[plant.integrators]
    return float(omegas[np.argmax(phase <= max(-lost, 0.9 * phase.min()))])


def relay_test(unit: TruePlant, chance: Random) -> tuple[TruePlant, Table]:
    """The bias is up to a fifth of the step off, and the plant starts away from the setpoint."""
    omega, seconds = _oscillation(unit), between(chance, 0.5, 200)
    period = 2 * math.pi / omega * seconds
    seconds *= min(1, 3000 / period)
    period = min(period, 3000)
    step, sign = between(chance, 15, 100), chance.choice((1, 1, -1))
    gain = sign * between(chance, 0.5, 5)
    plant, amplitude = unit.scaled(gain, seconds), abs(gain * unit.at(omega)) * step
    ts = float(f"{min(period / between(chance, 20, 200), _longest_period(plant)):.2g}")
    reach = amplitude * 5 if unit.integrators else abs(gain) * step
    size = min(reach / between(chance, 40, 1500), amplitude / 3)
    noise, quantum = _sensor(chance, size)
    away = sign * min(amplitude * chance.uniform(0.5, 10), reach)
    away /= 10 if unit.integrators == 2 else 1
    # A load stands in for the output that had held the plant where it starts.
    holding = 120 - (0 if unit.integrators else away / gain)
    table = {
        "model": "transfer",
        "numerator": plant.numerator,
        "denominator": plant.denominator,
        "dead_time": plant.dead_time,
        "ambient": 500 - away,
        "noise": noise,
        "quantum": quantum,
        "seed": chance.getrandbits(20),
    }
    relay = {
        "bias": 120 + step * chance.uniform(-0.2, 0.2),
        "step": step,
        "noise_band": 3 * size,
        "lookback": 2 * ts,
        "timeout": min(20_000 * ts, 100 * period + 5 * seconds * _settling(unit)),
    }
    return plant, {
        "controller": {"ts": ts, "kp": 0, "direction": "direct" if sign > 0 else "reverse"},
        "plant": table,
        "run": {"setpoint": 500},
        "event": [{"at": 0, "load": -holding}],
        "autotune": relay,
    }
