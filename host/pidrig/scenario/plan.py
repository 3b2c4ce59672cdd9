"""From a scenario's times in seconds to a run's plan in samples."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import Any

from pidrig.errors import InputError
from pidrig.reference.settings import Settings
from pidrig.scenario.explain import explained
from pidrig.scenario.model import ModeName, Scenario

MAX_SAMPLES = 2**31 - 1


@dataclass(frozen=True)
class Step:
    """The events that fall on one sample, as one change."""

    sample: int
    time_us: int
    change: dict[str, Any]
    settings: Settings
    """As they are from this sample on."""


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    mode: ModeName
    count: int
    steps: list[Step]
    """In order. The first is sample 0, and its settings are those that the run starts with."""
    pwm_bits: int
    full_scale: float

    @property
    def loads(self) -> list[tuple[float, float]]:
        events = sorted(self.scenario.event, key=lambda event: event.at)
        return [(event.at, event.load) for event in events if event.load is not None]

    def time_us(self, sample: int) -> int:
        step = self.steps[bisect_right(self.steps, sample, key=lambda step: step.sample) - 1]
        return step.time_us + (sample - step.sample) * step.settings.period_us

    def check_drivable(self, settings: Settings) -> None:
        low, high = settings.output
        if self.mode == "pins" and (low < 0 or high > self.full_scale):
            raise InputError(
                f"output = [{low:g}, {high:g}] does not fit the pin, which goes from 0 (off) to "
                f"{self.full_scale:g} (fully on). Narrow it, or set [pins] full_scale."
            )


def _samples_until(step: Step, time_us: int) -> int:
    """How many samples after `step` the first one at or past that time comes."""
    return max(0, -((step.time_us - time_us) // step.settings.period_us))


def schedule(scenario: Scenario, where: str = "The scenario") -> list[Step]:
    """Each event applies from the first sample at or after its time."""
    with explained(Settings, f"{where}: [run]"):
        steps = [Step(0, 0, {}, scenario.settings())]
    for number, event in sorted(enumerate(scenario.event, 1), key=lambda pair: pair[1].at):
        place = f"{where}: [[event]] number {number}, at {event.at:g} s"
        if not event.change:
            if event.load is None:
                raise InputError(f"{place}: it changes nothing. Add a setting or a load.")
            continue
        last = steps[-1]
        later = _samples_until(last, round(event.at * 1e6))
        with explained(Settings, place):
            if later:
                change, settings = event.change, last.settings.changed(event.change)
            else:
                steps.pop()
                change = {**last.change, **event.change}
                held = {"manual_output": last.settings.manual_output}
                settings = last.settings.changed({**held, **event.change})
        time_us = last.time_us + later * last.settings.period_us
        steps.append(Step(last.sample + later, time_us, change, settings))
    return steps


def make_plan(scenario: Scenario, replayed_rows: int | None = None) -> Plan:
    steps = schedule(scenario)
    if replayed_rows is None:
        mode, count = scenario.run.mode, _count(scenario, steps)
    else:
        mode, count = "lockstep", replayed_rows
    steps = [step for step in steps if step.sample < count]
    highest = max(step.settings.output[1] for step in steps)
    pwm_bits = scenario.pins.pwm_bits or (10 if highest > 255 else 8)
    plan = Plan(scenario, mode, count, steps, pwm_bits, scenario.pins.full_scale or 2**pwm_bits - 1)
    for step in steps:
        plan.check_drivable(step.settings)
    return plan


def _count(scenario: Scenario, steps: list[Step]) -> int:
    run = scenario.run
    if run.duration is None:
        raise InputError("[run] duration is missing. Add it, in seconds, or use --replay.")
    if scenario.plant is None and run.mode != "pins":
        raise InputError(f"A {run.mode} run needs a [plant] table. Add one, or use --replay.")
    if run.mode == "lockstep" and scenario.expect.jitter_pp_us is not None:
        raise InputError(
            "[expect] jitter_pp_us: in lockstep the host starts each sample, so there is no "
            'jitter to measure. Remove the limit, or set [run] mode = "realtime" or "pins".'
        )
    end_us = max(1, round(run.duration * 1e6))
    last = [step for step in steps if step.time_us < end_us][-1]
    count = last.sample + _samples_until(last, end_us)
    if count > MAX_SAMPLES:
        raise InputError(
            f"[run] duration = {run.duration:g} gives {count:,} samples, and the limit is "
            f"{MAX_SAMPLES:,}. Shorten the run or lengthen the period."
        )
    return count
