"""What is wired to a virtual board's pins."""

from collections.abc import Iterable
from typing import Protocol

from pidrig.plants import Plant, PlantModel
from pidrig.scenario.model import Pins

OUTPUT_PIN = 9
TOP_COUNT = 1023


class Circuit:
    """A plant between the output pin and an analog pin. Without a plant, the pin reads 0."""

    def __init__(
        self,
        model: PlantModel | None,
        pins: Pins,
        full_scale: float,
        loads: Iterable[tuple[float, float]] = (),
    ) -> None:
        self._plant = Plant(model) if model else None
        self._pins = pins
        self._full_scale = full_scale
        self._origin: float | None = None
        if self._plant:
            for time, load in loads:
                self._plant.load(time, load)

    def drive(self, time: float, duty: float | None) -> None:
        """The plant's time starts with the first output, so nothing earlier can change a run."""
        if self._origin is None and duty is not None:
            self._origin = time
        if self._plant and self._origin is not None:
            self._plant.drive(time - self._origin, (duty or 0.0) * self._full_scale)

    def sense(self, time: float, analog_pin: int) -> int | None:
        """The ADC's counts, or None for a pin that this circuit does not reach."""
        if not self._plant or analog_pin != self._pins.analog_pin:
            return None
        value = self._plant.measure(0.0 if self._origin is None else time - self._origin)
        return min(max(round((value - self._pins.offset) / self._pins.scale), 0), TOP_COUNT)


class Witness(Protocol):
    """Sees a virtual board's pins, at times in seconds from the simulator's cycle counter."""

    def on_drive(self, time: float, pin: int, duty: float | None) -> None: ...
    def on_sense(self, time: float, analog_pin: int) -> None: ...
    def on_probe(self, time: float, inside: int, around: int) -> None: ...
