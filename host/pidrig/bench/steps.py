"""The cycles, the accuracy and the flash of the library's controllers."""

from pathlib import Path
from statistics import fmean
from typing import Any

from pidrig.bench.stepper import Stepper
from pidrig.reference.arithmetic import FLOAT64
from pidrig.reference.loop import Loop
from pidrig.reference.settings import Settings
from pidrig.toolchain.building import ROOT
from pidrig.toolchain.firmware import build_firmware, sizes

# The inputs, with their gains. The output is from 0 to 255.
INPUTS = {
    "bench_cycles": Settings(kp=2, ki=5, kd=1, ts=0.1),
    "bench_slow_loop": Settings(kp=8, ki=0.02, kd=30, ts=1),
    "bench_small_ki": Settings(kp=2, ki=0.05, kd=1, ts=0.01),
}
AWKWARD_GAINS = {"kp": 1.7, "ki": 0.73, "kd": 0.21}
OPTIONS = {"derivative_filter": 0.3, "setpoint_weight": 0.7}
# Each as its class, whether it is built without assembly, and what it changes of the settings.
STEPS: dict[str, tuple[str, bool, dict[str, Any]]] = {
    "parallel-fixed": ("FixedPid", False, {}),
    "parallel-fixed-options": ("FilteredFixedPid", False, OPTIONS),
    "parallel-fixed-portable": ("FixedPid", True, {}),
    "parallel-float": ("Pid", False, {}),
    "parallel-float-options": ("Pid", False, OPTIONS),
    "incremental": ("IncrementalPid", False, {}),
    "band": ("BandPid", False, {"band": 100}),
    "approach": ("ApproachPid", False, {"lead": 100}),
}


def read_inputs(name: str) -> list[tuple[float, float]]:
    rows = Path(__file__).with_name(f"{name}.csv").read_text("ascii").split()[1:]
    return [
        (int(setpoint), int(measurement))
        for setpoint, measurement in (row.split(",") for row in rows)
    ]


def cycles(step: str) -> dict[str, float]:
    """Of one update, with its call and return. The first only starts the law, and is left out."""
    controller, portable, change = STEPS[step]
    with Stepper(controller, portable, counted=True) as stepper:
        stepper.configure(INPUTS["bench_cycles"].with_keys(change))
        inputs = read_inputs("bench_cycles")
        stepper.run(inputs[:1])
        stepper.cycles.clear()
        stepper.run(inputs)
    return {
        "min": min(stepper.cycles),
        "mean": round(fmean(stepper.cycles), 1),
        "max": max(stepper.cycles),
    }


def error(controller: str) -> dict[str, float]:
    """The worst distance from float64, in output counts, on each input with two sets of gains."""
    worst = {}
    with Stepper(controller) as stepper:
        for name, own in INPUTS.items():
            inputs, distances = read_inputs(name), []
            for settings in (own, own.with_keys(AWKWARD_GAINS)):
                stepper.configure(settings)
                stepper.reset()
                ideal = Loop(settings, FLOAT64)
                pairs = zip(stepper.run(inputs), inputs, strict=True)
                distances += [abs(output - ideal.step(*signals)) for output, signals in pairs]
            worst[name] = round(max(distances), 4)
    return worst


def cost(controller: str) -> dict[str, int]:
    """What a sketch with only this controller has over an empty one."""
    sketch = ROOT / "arduino/bench/size"
    flash, ram = sizes(build_firmware(sketch, f"CONTROLLER={controller}", environment="sketch"))
    empty_flash, empty_ram = sizes(build_firmware(sketch, environment="sketch"))
    return {"flash": flash - empty_flash, "ram": ram - empty_ram}
