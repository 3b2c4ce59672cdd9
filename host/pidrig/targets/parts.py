"""A scenario's parts, plant and events, as orders for a virtual board."""

from collections.abc import Sequence
from typing import get_args

from pidrig.plants import Fault, PlantModel
from pidrig.scenario.model import Scenario
from pidrig.scenario.parts import Ds18b20, Part
from pidrig.scenario.pinout import Pinout
from pidrig.targets.virtual import VirtualBoard, cycles

TimedOrder = tuple[float, str, dict[str, float]]
FIRST_SERIAL = 0x0100_0000_0001
"""Of a DS18B20 with no address. A search finds these in the order of their tables."""


def start_plant(board: VirtualBoard, plant: PlantModel) -> None:
    """From rest, now."""
    board.order(
        "plant",
        system=plant.system().ravel().tolist(),
        dead_cycles=cycles(plant.dead_time),
        seed=plant.seed % 2**53,
        **{key: getattr(plant, key) for key in ("ambient", "noise", "quantum")},
    )


def attach(board: VirtualBoard, scenario: Scenario, parts: Sequence[Part], pinout: Pinout) -> None:
    assert scenario.plant
    start_plant(board, scenario.plant)
    board.order("aref", volts=scenario.sketch.aref_volts)
    if limits := scenario.plant.actuator:
        board.order("limit", low=limits[0], high=limits[1])
    for index, part in enumerate(parts):
        values = part.values(pinout)
        if isinstance(part, Ds18b20):
            # A search goes from the lowest bit up, and takes a 0 first.
            in_order = FIRST_SERIAL | int(f"{index:07b}"[::-1], 2) << 1
            values["serial"] = in_order if part.serial is None else part.serial
        board.order(part.MODEL or part.type, **values)


def timed_orders(scenario: Scenario, pinout: Pinout) -> list[TimedOrder]:
    """The events that the board times by itself, in order."""
    orders: list[TimedOrder] = []
    for event in sorted(scenario.event, key=lambda event: event.at):
        if event.load is not None:
            orders.append((event.at, "load", {"value": event.load}))
        if event.fault not in (None, "reset"):
            orders.append((event.at, "fault", {"kind": get_args(Fault).index(event.fault)}))
        if event.noise is not None:
            orders.append((event.at, "noise", {"value": event.noise}))
        if event.press is not None:
            pin = pinout.number(event.press)
            volts = {} if event.volts is None else {"volts": event.volts}
            orders.append((event.at, "press", {"pin": pin, "down": 1, **volts}))
            orders.append((event.at + event.hold, "press", {"pin": pin, "down": 0}))
    if (check := scenario.check) and (check.gain > 1 or check.dead_time):
        orders.append(
            (check.at, "worsen", {"gain": check.gain, "dead_cycles": cycles(check.dead_time)})
        )
    return sorted(orders, key=lambda order: order[0])


def schedule_events(board: VirtualBoard, scenario: Scenario, pinout: Pinout, origin: float) -> None:
    """`origin` is the board's time at the scenario's 0."""
    for at, name, values in timed_orders(scenario, pinout):
        board.order(name, at=cycles(origin + at), **values)
