"""Pins, as a scenario and as a sentence have them."""

from collections.abc import Iterable

from pidrig.drafting.short_run import ShortRun
from pidrig.drafting.tables import Blank, Value


def pin_value(run: ShortRun, pin: int) -> int | str:
    channel = pin - run.pinout.first_analog
    return pin if channel < 0 else f"A{channel}"


def pin_values(run: ShortRun, pins: dict[str, int]) -> dict[str, Value | Blank]:
    return {key: pin_value(run, pin) for key, pin in pins.items()}


def spare_pins(run: ShortRun) -> list[int]:
    """For an example, where no part showed."""
    used = run.taken | run.activity.read | run.activity.pulled_up | run.activity.outputs
    return [pin for pin in range(run.pinout.first_analog) if pin not in used] or [2]


def pins_named(run: ShortRun, pins: Iterable[int]) -> str:
    """Such as "pin 7 (RELAY_PIN)", or "pins 2, 4"."""
    listed = [*dict.fromkeys(pins)]
    names = {pin: run.names.of(pin) for pin in listed if len(listed) < 5}
    words = (f"{pin_value(run, p)}" + f" ({names.get(p)})" * bool(names.get(p)) for p in listed)
    return f"pin{'s' * (len(listed) > 1)} {', '.join(words)}"
