"""The units of a scenario's signals, for the axes."""

from pidrig.scenario.model import Scenario
from pidrig.scenario.modes import TRAITS

MEASUREMENT, OUTPUT = "measurement units", "output units"


def measurement_unit(scenario: Scenario, mode: str) -> str:
    pins = scenario.pins
    unscaled = TRAITS[mode].drives_pins and (pins.scale, pins.offset) == (1, 0)
    return scenario.run.unit or ("ADC counts" if unscaled else MEASUREMENT)


def output_unit(scenario: Scenario, mode: str) -> str:
    pins = scenario.pins
    if not TRAITS[mode].drives_pins:
        return OUTPUT
    if pins.full_scale == 100:
        return "%"
    return OUTPUT if pins.window or pins.full_scale else "PWM counts"
