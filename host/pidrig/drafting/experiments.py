"""Changing one thing at a time in a running sketch, to see which variables and pins follow."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

from pidrig.drafting.device import ENCODER, Device
from pidrig.drafting.pid_settings import settings_of, with_limits
from pidrig.drafting.short_run import ROOM, SLICE_S, ShortRun

# What the sensors are made to read: degrees or cm, pulses a second, and shares of the reference.
LEVELS, SPEEDS, SHARES = (12.0, 47.0), (-1000.0, 3000.0), (0.05, 0.3, 0.7)
MOST_CHANNELS, HALVINGS = 4, 4
LONGEST_HOLD_S = 3.5
# Until a new value can be read: a conversion under way, and a whole one.
_CONVERSION_S = {"ds18b20": 1.5, "max6675": 0.5, "dht11": 1.0, "dht22": 2.0}
SMALLEST_MOVE = 0.15


@dataclass(frozen=True)
class Point:
    given: float
    ram: bytes
    high: dict[int, float]


@dataclass
class Sweep:
    """From the lowest value to the highest."""

    points: list[Point] = field(default_factory=list)

    def rise(self, pin: int) -> float:
        """Of the pin's duty. It is 0 unless that went one way, and too far for chance."""
        duties = [point.high.get(pin, 0) for point in self.points] or [0]
        rise = duties[-1] - duties[0]
        steady = all((b - a) * rise > -0.02 for a, b in pairwise(duties))
        return rise if steady and abs(rise) >= SMALLEST_MOVE else 0.0

    def moved(self) -> set[int]:
        return {pin for point in self.points for pin in point.high if self.rise(pin)}


def _point(run: ShortRun, given: float, source: Device | int) -> Point:
    """Once the sketch has read the new value."""
    kind = source.type if isinstance(source, Device) else ""
    least, end = _CONVERSION_S.get(kind, SLICE_S), run.board.now() + LONGEST_HOLD_S
    run.advance(least)
    while run.board.now() < end and not run.over:
        seen = run.advance()
        pin = source.own_pin if isinstance(source, Device) else None
        if kind == ENCODER or source in [*seen.converted] or pin in seen.changes:
            break
    high = run.advance().high
    return Point(given, run.ram, high)


def _look_for_pwm(run: ShortRun, sweep: Sweep, give: Callable[[float], Point]) -> None:
    """A pin that was only ever on or off may have PWM in a narrow band between the two."""
    unsure = sweep.moved() & {*run.pinout.pwm} - run.taken - run.names.given_to("analogWrite")
    if run.pids or not unsure or run.activity.pwm:
        return
    pin, low, high = min(unsure), sweep.points[0], sweep.points[-1]
    for _ in range(HALVINGS):
        if run.over or run.activity.pwm:
            return
        middle = give((low.given + high.given) / 2)
        as_low = round(middle.high.get(pin, 0)) == round(low.high.get(pin, 0))
        low, high = (middle, high) if as_low else (low, middle)


def sweep_sensor(run: ShortRun, sensor: Device) -> Sweep:
    def give(value: float) -> Point:
        run.set_plant(value)
        return _point(run, value, sensor)

    turning = sensor.type == ENCODER
    sweep = Sweep([give(value) for value in (SPEEDS if turning else LEVELS) if not run.over])
    _look_for_pwm(run, sweep, give)
    run.set_plant(0 if turning else ROOM)
    return sweep


def sweep_channel(run: ShortRun, channel: int) -> Sweep:
    """The point between the others shows whether the sketch's scale is a straight line."""
    reference = run.set_analog(channel, 1)

    def give(volts: float) -> Point:
        run.set_analog(channel, volts / reference)
        return _point(run, volts, channel)

    sweep = Sweep([give(share * reference) for share in SHARES if not run.over])
    _look_for_pwm(run, sweep, give)
    run.rest_analog(channel)
    return sweep


def sweep_output(run: ShortRun) -> Sweep:
    """Hold the first PID object's output at each of its limits."""
    pid = run.pids[0]
    own = settings_of(pid, run.ram)

    def hold(value: float) -> dict[int, float]:
        run.write_ram(with_limits(pid, run.ram, value, value))
        before, end = settings_of(pid, run.ram).sampled_at_ms, run.board.now() + LONGEST_HOLD_S
        while run.board.now() < end and not run.over:
            run.advance()
            if not own.has_computed or settings_of(pid, run.ram).sampled_at_ms != before:
                break
        return run.advance().high

    low = hold(own.low)
    hold((own.low + 3 * own.high) / 4)  # For PWM to show.
    high, again = hold(own.high), hold(own.low)
    run.write_ram(with_limits(pid, run.ram, own.low, own.high))
    run.ram = run.board.data_space()
    # A pin that does not come back has changed for a reason of its own.
    back = {p for p in (*low, *high) if abs(again.get(p, 0) - low.get(p, 0)) < SMALLEST_MOVE}
    ends = ((own.low, low), (own.high, high))
    return Sweep([Point(v, run.ram, {p: duties.get(p, 0) for p in back}) for v, duties in ends])
