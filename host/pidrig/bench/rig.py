"""The whole rig: its room on the chip, and the host's throughput."""

import json
import subprocess
import sys
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from pidrig.api.rig import Rig, connect
from pidrig.errors import InputError
from pidrig.runs.result import Result
from pidrig.targets.opening import open_sim
from pidrig.targets.virtual import Memory, VirtualBoard
from pidrig.toolchain.firmware import build_firmware, sizes

FLASH_BYTES, RAM_BYTES = 32256, 2048
PAINT = 0xA5
# Left unpainted: the stack that is in use while the board idles.
IDLE_STACK = 128
HEAVY = {
    "derivative_filter": 0.01,
    "setpoint_weight": 0.5,
    "anti_windup": "back-calculation",
    "rate_limit": 900,
    "kf": 0.1,
    "ramp": 50,
}


def _scenario(mode: str, ts: float, duration: float, **controller: Any) -> dict[str, Any]:
    return {
        "controller": {"ts": ts, "kp": 1.7, "ki": 0.73, "kd": 0.021, **controller},
        "plant": {"gain": 3.5, "tau": 1.0, "dead_time": 0.05, "noise": 0.5},
        "run": {"mode": mode, "duration": duration, "setpoint": 400},
        "event": [{"at": duration / 2, "setpoint": 600}],
    }


def paint_stack(board: VirtualBoard, ram: int) -> None:
    """`ram` is the size of the variables."""
    memory = bytearray(board.memory(Memory.RAM))
    memory[ram:-IDLE_STACK] = bytes([PAINT]) * (RAM_BYTES - IDLE_STACK - ram)
    board.write_memory(Memory.RAM, bytes(memory))


def stack_room(board: VirtualBoard, ram: int) -> dict[str, int]:
    """How deep the stack has been since it was painted, and what that left."""
    free = board.memory(Memory.RAM)[ram:]
    untouched = len(free) - len(free.lstrip(bytes([PAINT])))
    return {"stack": len(free) - untouched, "stack_free": untouched}


def room(scratch: Path, firmware: Path | None = None) -> dict[str, int]:
    """The stack's depth is that of a painted RAM, after the heaviest settings under changes."""
    firmware = firmware or build_firmware()
    flash, ram = sizes(firmware)
    board = open_sim(firmware)
    with Rig(board) as rig:
        paint_stack(board, ram)
        for name, ts, controller in (
            ("float", 0.001237, HEAVY),
            ("fixed", 0.0002, {"arithmetic": "fixed"}),
            ("plain", 0.0004, {}),
            ("relay", 0.001237, {}),
        ):
            tables = _scenario("pins", ts, 4, **controller)
            tables["pins"] = {"window": 0.1} if ts > 0.001 else {}
            if name == "relay":
                tables["autotune"] = {"bias": 120, "step": 50, "lookback": 0.01}
                tables["event"] = [{"at": 0, "autotune": True}]
            with rig.start(tables, out=scratch / f"stack-{name}") as run:
                run.save()
                with suppress(InputError):  # The run has ended.
                    for change in count():
                        run.set(kp=1 + change % 9)
        stack = stack_room(board, ram)
    return {"flash": flash, "flash_free": FLASH_BYTES - flash, "ram": ram, **stack}


def _timed_run(port: str, tables: dict[str, Any], out: Path) -> tuple[Result, float]:
    with connect(port) as rig:
        start = time.perf_counter()
        result = rig.run(tables, out=out)
        return result, time.perf_counter() - start


def lockstep_rate(port: str, samples: int, scratch: Path, dead_time: bool) -> int:
    """Samples a second by the host's clock, recorded and verified. Without dead time, each sample
    has to wait for the one before."""
    tables = _scenario("lockstep", 0.001, samples / 1000)
    tables["plant"]["dead_time"] *= dead_time
    result, seconds = _timed_run(port, tables, scratch / f"lockstep-{port}-{dead_time}")
    return round(result.samples / seconds)


def verify_rate(samples: int, scratch: Path) -> dict[str, Any]:
    """Of the whole `pidrig verify` command, in a process of its own."""
    tables = _scenario("lockstep", 0.001, samples / 1000)
    folder = _timed_run("native", tables, scratch / f"verify-{samples}")[0].folder
    command = [sys.executable, "-m", __name__, str(folder)]
    start = time.perf_counter()
    figures: dict[str, Any] = json.loads(subprocess.check_output(command))
    return {**figures, "samples_per_s": round(samples / (time.perf_counter() - start))}


if __name__ == "__main__":
    import resource

    import pidrig

    verified = pidrig.verify(sys.argv[1])
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    print(
        json.dumps({"verdict": verified.verdict, "samples": verified.samples, "peak_mb": peak_mb})
    )
