"""Relay tests on plants of the three simple shapes."""

import random
from collections.abc import Iterator

from tuning_batch.experiments import Table

FAMILIES = ("first order", "second order", "integrating", "reverse acting")


def random_scenarios(seed: int, count: int) -> Iterator[tuple[str, Table]]:
    """Plants read by a 10-bit ADC. In each family, dead time over tau covers 0.01 to 3 evenly."""
    chance = random.Random(seed)
    for number in range(count):
        family = FAMILIES[number % len(FAMILIES)]
        place = number // len(FAMILIES) / max(1, (count - 1) // len(FAMILIES))
        tau = 10 ** chance.uniform(1, 3)
        dead_time = 0.01 * 300**place * tau
        gain, noise = chance.uniform(2, 4), chance.uniform(0.2, 1)
        bias = 120 * chance.uniform(0.9, 1.1)  # The user's guess at the 120 that holds it.
        plant: Table = {"gain": gain, "tau": tau, "ambient": 500 - 120 * gain}
        delay, events = dead_time, []
        if family == "second order":
            plant |= {"model": "sopdt", "tau2": tau * chance.uniform(0.05, 1)}
            delay += plant["tau2"] / 4
        elif family == "integrating":
            plant = {"model": "integrating", "gain": gain / tau / 2, "ambient": 480}
            plant |= {"tau": dead_time * chance.uniform(0.1, 1)} if number % 8 < 4 else {}
            plant["gain"] = min(plant["gain"], 2 / dead_time)  # To stay within the ADC's range.
            events = [{"at": 0, "load": -120}]
        elif family == "reverse acting":
            plant |= {"gain": -gain, "ambient": 500 + 120 * gain}
        plant |= {"dead_time": dead_time, "noise": noise, "quantum": 1, "seed": number}
        ts = float(f"{min(delay, tau) / chance.uniform(4, 15):.2g}")
        direction = "reverse" if plant["gain"] < 0 else "direct"
        relay = {"bias": bias, "step": 60, "noise_band": 3 * noise, "lookback": 2 * ts}
        tables = {
            "controller": {"ts": ts, "kp": 0, "direction": direction},
            "plant": plant,
            "run": {"setpoint": 500},
            "event": events,
            "autotune": relay | {"timeout": 100 * (tau + dead_time)},
        }
        yield family, tables
