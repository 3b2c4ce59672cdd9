"""The host's memory through a simulated day on the native board, and through its verification.

Linux only. Exits with 1 if the memory grows or the run does not pass.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pidrig
from pidrig.runs.stored import CHUNK_ROWS

HOUR_S = 3600
# Over 864,000 samples, these are 2.4 and 12 bytes a sample. One float in a list takes 32.
RUN_GROWTH_MB, VERIFY_GROWTH_MB = 2.0, 10.0
# Verification holds a chunk and reads one ahead, so its memory levels off only after these.
WARM_ROWS = 3 * CHUNK_ROWS


def resident_mb() -> float:
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def scenario(hours: int, ts: float, mode: str) -> dict[str, Any]:
    """A noisy plant, with a new setpoint every ten minutes."""
    changes = enumerate(range(600, hours * HOUR_S, 600))
    return {
        "controller": {"ts": ts, "kp": 1.0, "ki": 0.05, "output": [0, 255]},
        "plant": {"gain": 3.5, "tau": 20.0, "dead_time": 1.0, "noise": 0.5},
        "run": {"mode": mode, "duration": hours * HOUR_S, "setpoint": 400},
        "event": [{"at": at, "setpoint": (600, 400)[number % 2]} for number, at in changes],
    }


def record(tables: dict[str, Any], folder: Path) -> list[float]:
    """The memory after each hour of the run."""
    sizes: list[float] = []
    with pidrig.connect("native") as rig, rig.start(tables, out=folder) as run:
        while run.running:
            run.wait(HOUR_S + 1)  # The first sample comes a little after the start.
            sizes.append(resident_mb())
            print(f"hour {len(sizes):2}: {sizes[-1]:.1f} MB", flush=True)
    return sizes


def is_flat(what: str, start: float, sizes: list[float], allowed: float) -> bool:
    growth = max(sizes) - start
    print(f"{what}: {start:.1f} MB once warm, then {growth:+.1f} MB (limit {allowed:g})")
    return growth <= allowed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--ts", type=float, default=0.1, help="the period, in seconds")
    parser.add_argument("--mode", choices=["pins", "realtime", "lockstep"], default="pins")
    options = parser.parse_args()
    if options.hours < 2 or not 0 < options.ts < options.hours * HOUR_S / (WARM_ROWS + CHUNK_ROWS):
        parser.error(f"to show growth, a run needs 2 hours and {WARM_ROWS + CHUNK_ROWS:,} samples")
    cold: list[float] = []
    warm: list[float] = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        hourly = record(scenario(options.hours, options.ts, options.mode), folder)
        result = pidrig.verify(
            folder, lambda done, _: (warm if done > WARM_ROWS else cold).append(resident_mb())
        )
        stored_mb = sum(path.stat().st_size for path in folder.iterdir()) / 1e6
    print(f"{result.verdict}: {result.samples:,} samples, {stored_mb:.0f} MB on disk")
    print(f"host CPU: {time.process_time():.0f} s")
    if result.verdict != "pass":
        print(*result.reasons)
        return 1
    flat = [
        is_flat("run", hourly[0], hourly[1:], RUN_GROWTH_MB),
        is_flat("verify", max(cold), warm, VERIFY_GROWTH_MB),
    ]
    return 0 if all(flat) else 1


if __name__ == "__main__":
    sys.exit(main())
