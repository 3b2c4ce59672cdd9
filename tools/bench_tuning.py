"""The figures of docs/tuning.md: `batch` autotunes random plants, and `speed` times identify."""

import argparse
import json
import math
import random
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import control  # type: ignore[import-untyped]
import numpy as np
from scipy.signal import lfilter

import pidrig
from pidrig.tuning.experiments import autotune

FAMILIES = ("first order", "second order", "integrating", "reverse acting")
SPEED_LIMITS_S = {1500: 3.0, 1_000_000: 20.0}
Table = dict[str, Any]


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


def true_loop(plant: Table, ts: float, gains: Table) -> tuple[bool, float]:
    """Stability by the closed loop's poles, and peak sensitivity, without pidrig's own analysis."""
    s = control.tf("s")
    model = abs(plant["gain"]) / (s if plant.get("model") == "integrating" else s**0)
    for key in ("tau", "tau2"):
        model /= plant.get(key, 0) * s + 1
    whole, part = divmod(plant["dead_time"], ts)
    # An output acts for the last of one period, and for the first `part` of the next.
    system = control.ss(model)
    late, early = control.c2d(system, ts - part), control.c2d(system, part or 1e-12)
    z = control.tf([1, 0], [1], ts)
    new, old = (
        control.tf(control.ss(late.A @ early.A, drive, system.C, 0, ts))
        for drive in (late.B, late.A @ early.B)
    )
    top = np.polyadd(np.polymul(new.num[0][0], [1, 0]), old.num[0][0])
    held = control.tf(top, np.append(new.den[0][0], np.zeros(int(whole) + 1)), ts)
    lag = gains["derivative_filter"]
    law = gains["kp"] + gains["ki"] * ts * z / (z - 1)
    law += gains["kd"] * (z - 1) / ((lag + ts) * z - lag)
    loop = held * law
    poles = np.roots(np.polyadd(loop.num[0][0], loop.den[0][0]))
    circle = np.exp(1j * np.geomspace(1e-4, np.pi, 20_000))
    return bool(np.abs(poles).max() < 1), float(1 / np.abs(1 + held(circle) * law(circle)).min())


def judge_batch(port: str, seed: int, count: int) -> Iterator[tuple[str, dict[str, float]]]:
    """For each plant: the true peak sensitivity by each method. Unstable or refused is infinite."""
    with pidrig.connect(port) as rig, tempfile.TemporaryDirectory() as folder:
        for number, (family, tables) in enumerate(random_scenarios(seed, count)):
            found = autotune(rig, tables, out=Path(folder, str(number)))
            peaks = dict.fromkeys(("recommended", "relay pid", "relay pi"), math.inf)
            if not found.design:
                print(f"plant {number}: no gains. {found.reasons[0]}", file=sys.stderr)
                rig.clear()
            for row in found.design.rules if found.design else ():
                chosen = found.design and row is found.design.recommended
                if (name := "recommended" if chosen else f"{row.rule} {row.form}") in peaks:
                    stable, peak = true_loop(
                        tables["plant"], tables["controller"]["ts"], row.to_dict()
                    )
                    peaks[name] = peak if stable else math.inf
            yield family, peaks


def batch(port: str, seed: int, count: int) -> bool:
    results = list(judge_batch(port, seed, count))
    print("| Plants | Gains | Stable | Ms ≤ 2.0 | Median Ms | Worst Ms |\n" + "|---" * 6 + "|")
    for group in (*FAMILIES, "all"):
        for method in results[0][1]:
            peaks = np.array([one[method] for family, one in results if group in (family, "all")])
            worst = f"{peaks.max():.2f}" if np.isfinite(peaks).all() else "unstable"
            counts = f"{np.isfinite(peaks).sum()} | {np.sum(peaks <= 2)}"
            print(
                f"| {len(peaks)} {group} | {method} | {counts} | {np.median(peaks):.2f} | {worst} |"
            )
    ours = np.array([one["recommended"] for _, one in results])
    return bool(np.isfinite(ours).all() and np.mean(ours <= 2) >= 0.95)


def write_log(path: Path, rows: int, busy: bool) -> None:
    """1,500 s of a plant with gain 0.7, tau 140 s and dead time 21 s."""
    chance, t = np.random.default_rng(rows), np.arange(rows) * 1500 / rows
    output = np.where(t >= 30, 50.0, 0.0)
    if busy:  # Another value in every row, as a controller gives.
        output *= 1 + 0.8 * np.sign(np.sin(t / 60)) + chance.uniform(-0.1, 0.1, rows)
    late, keep = round(21 / t[1]) + 1, math.exp(-t[1] / 140)
    level = lfilter([0.7 * (1 - keep)], [1, -keep], np.append(np.zeros(late), output)[:rows])
    table = np.column_stack([t, output, 21 + level + chance.normal(0, 0.1, rows)])
    np.savetxt(path, table, ["%.4f", "%.2f", "%.2f"], ",", header="time,heater,temp", comments="")


def speed() -> bool:
    """The whole command, start-up included."""
    print("| Rows | Output | Wall, s | CPU, s | Gain, tau, dead time |\n" + "|---" * 5 + "|")
    met = True
    with tempfile.TemporaryDirectory() as folder:
        for rows, limit in SPEED_LIMITS_S.items():
            for busy in (False, True):
                write_log(path := Path(folder, "log.csv"), rows, busy)
                before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
                command = [sys.executable, "-m", "pidrig", "identify", str(path), "--json"]
                found = json.loads(subprocess.check_output(command, cwd=folder))
                wall = time.perf_counter() - start
                cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])
                plant = ", ".join(f"{found[key]:.4g}" for key in ("gain", "tau", "dead_time"))
                kind = "new in every row" if busy else "one step"
                print(f"| {rows:,} | {kind} | {wall:.1f} | {cpu:.1f} | {plant} |")
                met &= wall < limit
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["batch", "speed"])
    parser.add_argument("--port", default="native")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=80)
    options = parser.parse_args()
    met = speed() if options.what == "speed" else batch(options.port, options.seed, options.count)
    sys.exit(0 if met else "A target was missed.")


if __name__ == "__main__":
    main()
