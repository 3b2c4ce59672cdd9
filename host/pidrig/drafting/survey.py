"""The whole short run: start the sketch, and then try its output and each of its sensors."""

from contextlib import closing
from dataclasses import dataclass, field

from pidrig.drafting.device import ENCODER, Device
from pidrig.drafting.experiments import (
    MOST_CHANNELS,
    Sweep,
    sweep_channel,
    sweep_output,
    sweep_sensor,
)
from pidrig.drafting.pin_names import PinNames
from pidrig.drafting.roles import BUTTON
from pidrig.drafting.short_run import ShortRun
from pidrig.drafting.starting import Start, Starter
from pidrig.targets.opening import open_program
from pidrig.toolchain.program import Program


@dataclass
class Survey:
    run: ShortRun
    """It has ended."""
    start: Start
    ram: bytes
    """As the loop started, before any experiment."""
    output: Sweep = field(default_factory=Sweep)
    sweeps: dict[int, Sweep] = field(default_factory=dict)
    """By the sensor's pin."""

    @property
    def channels(self) -> list[int]:
        """The analog inputs, by their pins, without those that seem to be buttons."""
        pins = (self.run.pinout.first_analog + one for one in sorted(self.run.activity.references))
        return [
            pin
            for pin in pins
            if pin != self.start.button and not self.run.names.suggest(pin, BUTTON)
        ]

    @property
    def digital_sensor(self) -> Device | None:
        """The likeliest to read the plant. Beside another sensor, an encoder is usually a knob."""
        return min(self.run.sensors, key=lambda one: one.type == ENCODER, default=None)

    def sweep_sensors(self) -> None:
        run = self.run
        if sensor := self.digital_sensor:
            self.sweeps[sensor.own_pin] = sweep_sensor(run, sensor)
        for pin in self.channels[:MOST_CHANNELS]:
            self.sweeps[pin] = sweep_channel(run, pin - run.pinout.first_analog)


def survey_of(program: Program, names: PinNames) -> Survey:
    with closing(open_program(program)) as board:
        run = ShortRun(board, program, names)
        starter = Starter(run)
        starter.wait_for_loop()
        run.advance()
        survey = Survey(run, starter.start, run.ram)
        if run.pids:
            survey.output = sweep_output(run)
        survey.sweep_sensors()
        moved = {pin for sweep in survey.sweeps.values() for pin in sweep.moved()}
        if not run.pids and not (moved | run.activity.pwm) - run.taken and starter.wake_actuators():
            survey.start = starter.start
            survey.sweep_sensors()
        if not run.reads_serial:
            run.type_line()
    return survey
