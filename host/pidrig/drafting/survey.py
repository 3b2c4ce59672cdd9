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
from pidrig.drafting.objects import number_at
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
        run = self.run
        unseen = run.names.given_to("analogRead") - run.taken - run.activity.outputs
        pins = sorted(run.converted | {pin for pin in unseen if pin >= run.pinout.first_analog})
        return [p for p in pins if p != self.start.button and not run.names.suggest(p, BUTTON)]

    @property
    def digital_sensor(self) -> Device | None:
        """The likeliest to read the plant. Beside another sensor, an encoder is usually a knob."""
        return min(self.run.sensors, key=lambda one: one.type == ENCODER, default=None)

    def sweep_sensors(self) -> None:
        run = self.run
        if sensor := self.digital_sensor:
            self.sweeps[sensor.own_pin] = sweep_sensor(run, sensor)
        for pin in [pin for pin in self.channels if pin in run.converted][:MOST_CHANNELS]:
            self.sweeps[pin] = sweep_channel(run, pin - run.pinout.first_analog)


def survey_of(program: Program, names: PinNames) -> Survey:
    with closing(open_program(program)) as board:
        run = ShortRun(board, program, names)
        starter = Starter(run)
        starter.wait_for_loop()
        run.advance()
        survey = Survey(run, starter.start, run.ram)
        for one in run.symbols.variables() if run.symbols else ():
            if one.kind != "f32":
                names.add(one.name, int(number_at(run.ram, one.address, one.kind)))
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
