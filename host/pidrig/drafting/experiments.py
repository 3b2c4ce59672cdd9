"""Changing one thing at a time in a running sketch, to see which variables and pins follow."""

from dataclasses import dataclass, field

from pidrig.drafting.device import ENCODER, Device
from pidrig.drafting.pid_settings import settings_of, with_limits
from pidrig.drafting.short_run import ROOM, SLICE_S, ShortRun

# What the sensors are made to read: degrees or cm, pulses a second, and shares of the reference.
LEVELS, SPEEDS, SHARES = (12.0, 47.0), (-1000.0, 3000.0), (0.1, 0.7)
MOST_CHANNELS = 4
LONGEST_HOLD_S = 3.5
# Until a new value can be read: a conversion under way, and a whole one.
_CONVERSION_S = {"ds18b20": 1.5, "max6675": 0.5}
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
        """Of the pin's duty. One that is too small to tell from chance is 0."""
        if len(self.points) < 2:
            return 0.0
        rise = self.points[-1].high.get(pin, 0) - self.points[0].high.get(pin, 0)
        return rise if abs(rise) >= SMALLEST_MOVE else 0.0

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


def sweep_sensor(run: ShortRun, sensor: Device) -> Sweep:
    sweep, turning = Sweep(), sensor.type == ENCODER
    for value in SPEEDS if turning else LEVELS:
        if not run.over:
            run.set_plant(value)
            sweep.points.append(_point(run, value, sensor))
    run.set_plant(0 if turning else ROOM)
    return sweep


def sweep_channel(run: ShortRun, channel: int) -> Sweep:
    """The third point, between the others, shows whether the sketch's scale is a straight line."""
    points = []
    for share in (*SHARES, None):
        volts = run.rest_analog(channel) if share is None else run.set_analog(channel, share)
        if not run.over:
            points.append(_point(run, volts, channel))
    return Sweep(sorted(points, key=lambda point: point.given))


def sweep_output(run: ShortRun) -> Sweep:
    """Hold the first PID object's output at each of its limits."""
    pid, sweep = run.pids[0], Sweep()
    own = settings_of(pid, run.ram)
    for value in (own.low, own.high):
        if run.over:
            break
        run.write_ram(with_limits(pid, run.ram, value, value))
        before, end = settings_of(pid, run.ram).sampled_at_ms, run.board.now() + LONGEST_HOLD_S
        while run.board.now() < end:
            run.advance()
            if not own.has_computed or settings_of(pid, run.ram).sampled_at_ms != before:
                break
        high = run.advance().high
        sweep.points.append(Point(value, run.ram, high))
    run.write_ram(with_limits(pid, run.ram, own.low, own.high))
    run.ram = run.board.data_space()
    return sweep
