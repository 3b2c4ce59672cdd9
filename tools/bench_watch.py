"""The speed of `watch` against plain libsimavr, and its memory in a short run and a long one.

Linux only. Exits with 1 if a run is under half as fast, grows, or does not pass.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any

import pidrig
from pidrig.sources.job import job_to_run
from pidrig.sources.sampling import variable_names
from pidrig.sources.watch import WatchSource
from pidrig.toolchain import drivers
from pidrig.toolchain.program import load_program

HERE = Path(__file__).with_suffix("")
LEAST_RATIO = 0.5
LONGER = 10
# With the default lengths, 1 MB is 56 bytes for each further sample, and under 1 a conversion.
HOST_GROWTH_MB, BOARD_GROWTH_MB = 1.0, 0.3


@dataclass(frozen=True)
class Load:
    title: str
    sketch: Path
    measurement: str
    counter: str
    """The sketch's own count of what it is meant to be busy with."""
    least_rate: float
    plant: dict[str, float]
    sensor: dict[str, Any]

    def scenario(self, seconds: float) -> dict[str, Any]:
        names = {"setpoint": "target", "measurement": self.measurement, "output": "power"}
        return {
            "sketch": {"path": str(self.sketch), **names, "signals": [self.counter]},
            "plant": self.plant,
            "part": [self.sensor, {"type": "pwm", "pin": 9}],
            "run": {"mode": "watch", "duration": seconds},
        }


LOADS = [
    Load(
        "ADC flat out",
        HERE / "FlatOut",
        "level",
        "conversions",
        8000,
        {"gain": 4, "tau": 0.5, "dead_time": 0.02, "noise": 1},
        {"type": "analog", "pin": "A0", "volts_per_unit": 5 / 1024},
    ),
    Load(
        "Encoder",
        HERE / "Shaft",
        "speed",
        "edges",
        19_500,
        {"gain": 120, "tau": 0.05},
        {"type": "encoder", "a": 2, "b": 3, "pulses_per_unit": 0.25, "reads": "speed"},
    ),
]


@dataclass(frozen=True)
class Figures:
    run_s: float
    verdict_s: float
    host_mb: float
    board_mb: float
    verdict_mb: float
    rate: float
    passed: bool


def cpu_seconds() -> float:
    """Of this process, and of its children that have ended."""
    return sum(os.times()[:4])


def peak_mb(process: int) -> float:
    status = Path(f"/proc/{process}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6


def only_child() -> int:
    parent = re.compile(rf"^PPid:\s*{os.getpid()}$", re.MULTILINE)
    for status in Path("/proc").glob("[0-9]*/status"):
        try:
            if parent.search(status.read_text()):
                return int(status.parent.name)
        except OSError:  # That process has just ended.
            continue
    raise RuntimeError("The board has no process.")


def watch(load: Load, seconds: float) -> Figures:
    with tempfile.TemporaryDirectory() as scratch:
        source = WatchSource(job_to_run(load.scenario(seconds), scratch))
        built = cpu_seconds()
        source.start()
        source.wait(seconds - 0.01)
        board_mb = peak_mb(only_child())
        while source.running:
            source.turn()
        ran, host_mb = cpu_seconds(), peak_mb(os.getpid())
        result = pidrig.verify(scratch)
        times = ran - built, cpu_seconds() - ran
        sizes = host_mb, board_mb, peak_mb(os.getpid())
        rate = result.dataframe()[f"own_{load.counter}"].iloc[-1] / seconds
        return Figures(*times, *sizes, rate, result.verdict == "pass")


def watch_afresh(load: Load, seconds: float) -> Figures:
    """In a new process, so that its peak of memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(watch, load, seconds).result()


def plain_seconds(plain: Path, hex_file: Path, seconds: float) -> float:
    began = cpu_seconds()
    subprocess.run([plain, hex_file, str(seconds)], check=True, stdout=subprocess.DEVNULL)
    return cpu_seconds() - began


def bench(plain: Path, load: Load, seconds: float, rounds: int) -> bool:
    """The two take turns, so that other work on the machine slows both alike."""
    kept, began = variable_names(pidrig.load_scenario(load.scenario(seconds))), cpu_seconds()
    hex_file = load_program(load.sketch, keep=kept).hex_file
    build_s = cpu_seconds() - began
    pairs = [
        (plain_seconds(plain, hex_file, seconds), watch_afresh(load, seconds))
        for _ in range(rounds)
    ]
    plain_s, run_s = median(s for s, _ in pairs), median(run.run_s for _, run in pairs)
    short, long = pairs[-1][1], watch_afresh(load, LONGER * seconds)
    print(f"{load.title}: {short.rate:,.0f} {load.counter} a second")
    print(f"  libsimavr  {seconds / plain_s:.1f} simulated s for each s of CPU")
    print(f"  watch      {seconds / run_s:.1f}: {plain_s / run_s:.2f} times as fast")
    print(f"  besides    {build_s:.1f} s to build, {short.verdict_s:.1f} s to judge")
    for length, run in ((seconds, short), (LONGER * seconds, long)):
        print(
            f"  {f'{length:g} s':10} peaks: host {run.host_mb:.1f} MB, "
            f"board {run.board_mb:.1f} MB, host with the verdict {run.verdict_mb:.1f} MB",
            flush=True,
        )
    demands = {
        "the loop does not pass": short.passed and long.passed,
        "the sketch is less busy than it is meant to be": short.rate >= load.least_rate,
        "watch is under half as fast": plain_s / run_s >= LEAST_RATIO,
        "the host's memory grows": long.host_mb - short.host_mb <= HOST_GROWTH_MB,
        "the board's memory grows": long.board_mb - short.board_mb <= BOARD_GROWTH_MB,
    }
    for failure in (failure for failure, met in demands.items() if not met):
        print(f"  FAIL: {failure}")
    return all(demands.values())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20, help="of the short run")
    parser.add_argument("--rounds", type=int, default=3, help="of which the median counts")
    options = parser.parse_args()
    if options.seconds < 5 or options.rounds < 1:
        parser.error("the loops need 5 seconds to settle, and there must be a round")
    drivers.uno()
    with tempfile.TemporaryDirectory() as scratch:
        plain, headers = Path(scratch) / "plain", str(drivers.simavr_headers())
        command = ["cc", "-O2", "-isystem", headers, str(HERE / "plain.c"), "-lsimavr"]
        subprocess.run([*command, "-o", plain], check=True)
        passed = []
        for load in LOADS:  # A copy is not in the cache, so its build is a real one.
            copy = shutil.copytree(load.sketch, Path(scratch) / load.sketch.name)
            passed.append(bench(plain, replace(load, sketch=copy), options.seconds, options.rounds))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
