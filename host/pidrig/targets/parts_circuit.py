"""A scenario's parts around the rig's firmware, a hook or a probe."""

from collections.abc import Sequence

from pidrig.scenario.parts import VOLTS_PER_COUNT, Analog, Part, Switch
from pidrig.scenario.pinout import PINOUTS
from pidrig.scenario.plan import Plan
from pidrig.scenario.wiring import check_pins
from pidrig.targets.parts import attach, schedule_events, start_plant
from pidrig.targets.records import Record
from pidrig.targets.virtual import VirtualBoard
from pidrig.targets.wiring import Circuit


class PartsCircuit(Circuit):
    """The board plays the parts and the plant. The host only hears of the plant's input."""

    def __init__(self, plan: Plan, board: VirtualBoard) -> None:
        super().__init__(plan)
        self._scenario, self._board = plan.scenario, board
        small = "nano" if plan.scenario.sketch.board == "nano" else "uno"
        name = "mega" if board.name == "sim-mega" else small
        self._pinout = PINOUTS[name]
        self._parts = [*plan.scenario.part, *self._usual_parts()]
        check_pins(plan.scenario.model_copy(update={"part": self._parts}), name)

    def _usual_parts(self) -> list[Part]:
        """Without a sensor or an actuator among the parts, that of [pins] stands in."""
        pins, parts = self._pins, list[Part]()
        if not self._scenario.sensors:
            volts = VOLTS_PER_COUNT / pins.scale
            scale = {"volts_per_unit": volts, "offset_volts": -pins.offset * volts}
            parts.append(Analog.model_validate({"type": "analog", "pin": pins.analog_pin, **scale}))
        if not self._scenario.actuators:
            load = {"active_low": pins.active_low, "full_scale": self._full_scale}
            parts.append(
                Switch.model_validate({"type": "pwm", "pin": self._board.output_pin, **load})
            )
        return parts

    def attach(self) -> None:
        """Before the board boots, as its setup() may look for them."""
        self._board.order("clear")
        attach(self._board, self._scenario, self._parts, self._pinout)

    def start(self) -> None:
        assert self._scenario.plant
        start_plant(self._board, self._scenario.plant)

    def schedule(self, origin: float) -> None:
        board, self._origin = self._board, origin
        board.on_record = self._on_record
        board.order("follow")
        schedule_events(board, self._scenario, self._pinout, max(origin, board.now()))

    def stop(self) -> None:
        self._board.on_record = None
        self._board.order("clear")

    def _on_record(self, time: float, kind: Record, values: Sequence[float]) -> None:
        if kind == Record.INPUT and self.truth and self._origin is not None:
            self.truth.drive(max(time - self._origin, 0.0), values[0])

    def drive(self, time: float, duty: float | None) -> None:
        """The parts see the pins themselves."""

    def sense(self, time: float, analog_pin: int) -> int | None:
        return None
