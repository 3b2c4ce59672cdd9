"""The units of a scenario's signals, for the axes."""

from pidrig.scenario.model import Scenario

MEASUREMENT, OUTPUT = "measurement units", "output units"


def measurement_unit(scenario: Scenario, mode: str) -> str:
    unscaled = mode == "pins" and (scenario.pins.scale, scenario.pins.offset) == (1, 0)
    return scenario.run.unit or ("ADC counts" if unscaled else MEASUREMENT)


def output_unit(scenario: Scenario, mode: str) -> str:
    pins = scenario.pins
    if mode == "pins" and pins.full_scale == 100:
        return "%"
    return "PWM counts" if mode == "pins" and not (pins.window or pins.full_scale) else OUTPUT
