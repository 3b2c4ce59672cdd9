"""The cycles, the accuracy and the flash of the library's controllers."""

from dataclasses import dataclass, field
from pathlib import Path
from random import Random
from statistics import fmean
from typing import Any

from pidrig.bench.spread import Case, random_case
from pidrig.bench.stepper import Stepper
from pidrig.errors import BoardError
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
EVERY_OPTION = OPTIONS | {
    "feed_forward": 10,
    "kf": 0.1,
    "rate_limit": 900,
    "anti_windup": "back-calculation",
    "tracking_time": 2,
    "external_reset": True,
    "no_jump": True,
}
FIXED = {"arithmetic": "fixed"}
SPREAD_CASES = 400


@dataclass(frozen=True)
class Step:
    controller: str
    law: dict[str, str] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    """With their values for bench_cycles.csv."""
    small_ki: bool | None = None
    portable: bool = False


STEPS = {
    "parallel-fixed": Step("FixedPid", FIXED),
    "parallel-fixed-options": Step("FilteredFixedPid", FIXED, OPTIONS),
    "parallel-fixed-portable": Step("FixedPid", FIXED, portable=True),
    "parallel-float": Step("Pid", small_ki=False),
    "parallel-float-small-ki": Step("Pid", small_ki=True),
    "parallel-float-options": Step("Pid", options=OPTIONS),
    "parallel-float-every-option": Step("Pid", options=EVERY_OPTION),
    "incremental": Step("IncrementalPid", {"law": "incremental"}),
    "band": Step("BandPid", {"law": "band"}, {"band": 100, "ti": 30, "td": 0.5}),
    "approach": Step("ApproachPid", {"law": "approach"}, {"lead": 100}),
}


def read_inputs(name: str) -> list[tuple[float, float]]:
    rows = Path(__file__).with_name(f"{name}.csv").read_text("ascii").split()[1:]
    return [
        (int(setpoint), int(measurement))
        for setpoint, measurement in (row.split(",") for row in rows)
    ]


def spread(name: str, count: int = SPREAD_CASES) -> list[Case]:
    step, chance = STEPS[name], Random(0)
    return [random_case(chance, step.law, step.options, step.small_ki) for _ in range(count)]


def run_case(stepper: Stepper, case: Case) -> list[float]:
    """The outputs. The first step also starts the law, so its cycles are not kept."""
    stepper.manual(0)
    if not stepper.configure(case.settings):
        raise BoardError(f"The controller refuses {case.settings}.")
    stepper.manual(case.output)
    stepper.automatic()
    first = stepper.run(case.inputs[:1])
    del stepper.cycles[-1:]
    return first + stepper.run(case.inputs[1:])


def cycles(name: str) -> dict[str, float]:
    """Of one update, with its call and return: on bench_cycles.csv, and then on the spread."""
    step, inputs = STEPS[name], read_inputs("bench_cycles")
    gains = INPUTS["bench_small_ki" if step.small_ki else "bench_cycles"]
    with Stepper(step.controller, step.portable, counted=True) as stepper:
        run_case(stepper, Case(gains.with_keys(step.options), 0, inputs[:1] + inputs))
        usual, stepper.cycles = stepper.cycles, []
        for case in spread(name):
            run_case(stepper, case)
    return {
        "min": min(usual),
        "mean": round(fmean(usual), 1),
        "max": max(usual),
        "spread_mean": round(fmean(stepper.cycles), 1),
        "spread_max": max(stepper.cycles),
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
