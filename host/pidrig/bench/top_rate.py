"""The rig at its shortest periods: with noise, live changes and an Uno's USB chip."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from pidrig.api.rig import Rig
from pidrig.errors import InputError
from pidrig.targets.usb import ATMEGA16U2
from pidrig.targets.virtual import VirtualBoard
from pidrig.toolchain import drivers
from pidrig.toolchain.firmware import build_firmware, function_address

TOP_RATES = {"fixed": 5000, "float": 2500}
NOISE_COUNTS = 4
CHANGES_PER_S = 20
GAINS = {"kp": 1.7, "ki": 0.73, "kd": 0.021}


class _Measured(VirtualBoard):
    """It keeps its own account, so that no figure rests on what the firmware says."""

    def __init__(self, firmware: Path) -> None:
        super().__init__("sim-16u2", [drivers.uno(), "atmega328p", firmware])
        self.holds: list[float] = []
        self.bytes_sent = 0
        self.plug(ATMEGA16U2)
        self.probe(function_address(firmware, "pidrig_board_sleep"))

    def read(self, timeout: float) -> bytes:
        data = super().read(timeout)
        self.bytes_sent += len(data)
        return data

    def _sense(self, analog_pin: int) -> int:
        if analog_pin == 0:
            self.holds.append(self.now())
        return super()._sense(analog_pin)

    def tally(self) -> tuple[float, float, int, int]:
        return self.now(), self.probed_s, self.bytes_sent, len(self.holds)


def under_load(
    ts: float,
    seconds: float,
    out: Path,
    tables: Mapping[str, Mapping[str, Any]],
    firmware: Path | None = None,
) -> dict[str, Any]:
    """Each of `tables` adds to the scenario's table of that name."""
    scenario: dict[str, Any] = {
        "controller": {"ts": ts, **GAINS},
        "plant": {"gain": 3.5, "tau": 1.0, "dead_time": 0.05, "noise": NOISE_COUNTS},
        "run": {"mode": "pins", "duration": seconds, "setpoint": 400},
    }
    scenario |= {name: {**scenario.get(name, {}), **table} for name, table in tables.items()}
    kp = scenario["controller"]["kp"]
    board = _Measured(firmware or build_firmware())
    with Rig(board) as rig, rig.start(scenario, out=out) as run:
        board.holds.clear()  # The first sample is still 100 ms away.
        while not board.holds:
            run.wait(ts)
        first = last = board.tally()
        with suppress(InputError):  # The run has ended.
            for change in count(1):
                run.wait(max(first[0] + change / CHANGES_PER_S - board.now(), 0))
                run.set(setpoint=300 + change * 37 % 200, kp=kp * (1 + change % 7 / 10))
                last = board.tally() if run.running else last
        result = run.finish()
    took, idle, sent, samples = np.subtract(last, first).tolist()
    counts = {name: getattr(result, name) for name in ("verdict", "samples", "lost", "mismatches")}
    return {
        **counts,
        "overruns": result.timing.overruns,
        "changes_per_s": round((change - 1) / seconds),
        "jitter_pp_us": result.timing.jitter_pp_us,
        "jitter_by_cycles_us": round(float(np.ptp(np.diff(board.holds))) * 1e6, 2),
        "idle_pct": round(100 * idle / took, 1),
        "bytes_per_sample": round(sent / samples, 2),
        "usb_ring_bytes": board.usb_fullest,
    }


def top_rate(
    arithmetic: str, scratch: Path, seconds: float = 10, firmware: Path | None = None
) -> dict[str, Any]:
    hz, law = TOP_RATES[arithmetic], {"controller": {"arithmetic": arithmetic}}
    return {"hz": hz, **under_load(1 / hz, seconds, scratch / f"rate-{arithmetic}", law, firmware)}
