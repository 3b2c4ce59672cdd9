"""The figures of docs/tuning.md.

`batch` autotunes plants of the simple shapes, `shapes` tunes plants of all shapes from a step log
and by a relay test, and `speed` times identify.
"""

import argparse
import json
import math
import resource
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from random import Random

import numpy as np
from scipy.signal import lfilter

import pidrig
from pidrig.plants import PlantModel
from pidrig.tuning.design import Candidate, Design
from pidrig.tuning.identification import Identification
from tuning_batch import experiments, lags, plants
from tuning_batch.judge import Judgement, judge

SPEED_LIMITS_S = {1500: 3.0, 1_000_000: 20.0}
Results = dict[tuple[str, str], list[Judgement | None]]
"""By family and method. None is a refusal."""


def judged(plant: plants.TruePlant, design: Design, row: Candidate) -> Judgement:
    return judge(plant, design.ts, row.to_dict(), design.direction == "reverse")


def autotuned(rig: pidrig.Rig, tables: experiments.Table, out: Path) -> Design | None:
    found = pidrig.autotune(rig, tables, out=out)
    if not found.design:
        print(f"{out.name}: {found.reasons[0]}", file=sys.stderr)
        rig.clear()
    return found.design


def answered(path: Path, before: float, asked: list[Path]) -> Identification:
    """If identify asks what the output was before the log, it is told, as a user would tell it."""
    try:
        return pidrig.identify(path)
    except pidrig.InputError as error:
        if "--output-before" not in str(error):
            raise
    asked.append(path)
    return pidrig.identify(path, output_before=before)


def from_log(log: experiments.StepLog, path: Path, asked: list[Path]) -> Design | None:
    np.savetxt(path, log.rows, "%.9g", ",", header="time (s),output,measurement", comments="")
    try:
        return pidrig.tune(answered(path, log.rows[0, 1], asked), ts=log.ts, output=(0, 100))
    except pidrig.RigError as error:
        print(f"{path.name}: {error}", file=sys.stderr)
        return None


def peaks_of(results: Iterable[Judgement | None]) -> list[float]:
    return [one.peak_sensitivity for one in results if one]


def print_results(results: Results, heading: str) -> None:
    heads = ("Plants", heading, "Refused", "Stable", "Ms ≤ 2.0", "Median Ms", "Worst Ms")
    print(f"| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
    for (family, method), all_ in sorted(results.items(), key=lambda one: one[0][0] == "all"):
        peaks = np.array(peaks_of(all_))
        counts = f"{len(all_) - len(peaks)} | {np.isfinite(peaks).sum()} | {np.sum(peaks <= 2)}"
        figures = f"{np.median(peaks):.2f} | {peaks.max():.2f}" if len(peaks) else " | "
        print(
            f"| {len(all_)} {family} | {method} | {counts} | {figures.replace('inf', 'unstable')} |"
        )


def batch(rig: pidrig.Rig, folder: Path, seed: int, count: int) -> bool:
    results: Results = defaultdict(list)
    for number, (family, tables) in enumerate(lags.random_scenarios(seed, count)):
        model, design = PlantModel(**tables["plant"]), autotuned(rig, tables, folder / str(number))
        plant = plants.TruePlant(*model.polynomials(), model.dead_time)
        rows = {f"{row.rule} {row.form}": row for row in design.rules} if design else {}
        for name in ("recommended", "relay pid", "relay pi"):
            result = judged(plant, design, rows.get(name, design.recommended)) if design else None
            for group in (family, "all"):
                results[group, name].append(result)
    print_results(results, "Gains")
    ours = results["all", "recommended"]
    areas = [one.load_iae for one in ours if one]
    print(
        f"\nLoad IAE of the recommended gains, geometric mean: {np.exp(np.log(areas).mean()):.1f}"
    )
    peaks = np.array(peaks_of(ours))
    return bool(np.isfinite(peaks).sum() == count and np.mean(peaks <= 2) >= 0.95)


def shapes(rig: pidrig.Rig, folder: Path, seed: int, count: int) -> bool:
    """Each plant has a seed of its own, so one can be run again alone."""
    results: Results = defaultdict(list)
    asked: list[Path] = []
    for number in range(seed, seed + count):
        chance, (family, make) = Random(number), plants.FAMILIES[number % len(plants.FAMILIES)]
        unit = make(chance)
        log = experiments.step_log(unit, chance)
        plant, tables = experiments.relay_test(unit, chance)
        for method, true, design in (
            ("step log", log.plant, from_log(log, folder / f"{number}.csv", asked)),
            ("relay test", plant, autotuned(rig, tables, folder / str(number))),
        ):
            result = judged(true, design, design.recommended) if design else None
            if result and result.peak_sensitivity > 2:
                print(f"{number}: Ms {result.peak_sensitivity:.2f} by {method}", file=sys.stderr)
            for group in (family, "all"):
                results[group, method].append(result)
    print_results(results, "From")
    print(f"\n{len(asked)} log(s) needed --output-before.")
    every = (np.array(peaks_of(results["all", one])) for one in ("step log", "relay test"))
    return all(
        np.isfinite(peaks).all() and np.mean(peaks <= 2) >= 0.98 and len(peaks) >= 0.9 * count
        for peaks in every
    )


def write_log(path: Path, rows: int, busy: bool, disturbed: bool) -> None:
    """1,500 s of a plant with gain 0.7, tau 140 s and dead time 21 s. A disturbance that no
    model explains makes the fit try every shape."""
    chance, t = np.random.default_rng(rows), np.arange(rows) * 1500 / rows
    output = np.where(t >= 30, 50.0, 0.0)
    if busy:  # Another value in every row, as a controller gives.
        output *= 1 + 0.8 * np.sign(np.sin(t / 60)) + chance.uniform(-0.1, 0.1, rows)
    late, keep = round(21 / t[1]) + 1, math.exp(-t[1] / 140)
    level = lfilter([0.7 * (1 - keep)], [1, -keep], np.append(np.zeros(late), output)[:rows])
    level += disturbed * (np.sin(t / 37) + 0.5 * np.sin(t**2 / 9000))
    table = np.column_stack([t, output, 21 + level + chance.normal(0, 0.1, rows)])
    np.savetxt(path, table, ["%.4f", "%.2f", "%.2f"], ",", header="time,heater,temp", comments="")


def speed() -> bool:
    """The whole command, start-up included."""
    print("| Rows | Output | Wall, s | CPU, s | Gain, tau, dead time |\n" + "|---" * 5 + "|")
    met = True
    with tempfile.TemporaryDirectory() as folder:
        for rows, limit in SPEED_LIMITS_S.items():
            for busy, disturbed in product((False, True), repeat=2):
                write_log(path := Path(folder, "log.csv"), rows, busy, disturbed)
                before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
                command = [sys.executable, "-m", "pidrig", "identify", str(path), "--json"]
                found = json.loads(subprocess.check_output(command, cwd=folder))
                wall = time.perf_counter() - start
                cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])
                plant = ", ".join(f"{found[key]:.4g}" for key in ("gain", "tau", "dead_time"))
                kind = "new in every row" if busy else "one step"
                kind += ", disturbed" * disturbed
                print(f"| {rows:,} | {kind} | {wall:.1f} | {cpu:.1f} | {plant} |")
                met &= wall < limit
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["batch", "shapes", "speed"])
    parser.add_argument("--port", default="native")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=80)
    options = parser.parse_args()
    if options.what == "speed":
        met = speed()
    else:
        with pidrig.connect(options.port) as rig, tempfile.TemporaryDirectory() as folder:
            run = batch if options.what == "batch" else shapes
            met = run(rig, Path(folder), options.seed, options.count)
    sys.exit(0 if met else "A target was missed.")


if __name__ == "__main__":
    main()
