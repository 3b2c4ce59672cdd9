"""Devices that show in the shape of a sketch's pulses, even while nothing answers."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise, product
from statistics import median
from typing import NamedTuple

from pidrig.drafting.activity import Change, Slice
from pidrig.drafting.device import LCD, SERVO, Device
from pidrig.drafting.ports import Chip

US, MS = 1e-6, 1e-3
THERMOCOUPLE_CLOCKS = {16: "max6675", 32: "max31855"}
# A sketch that times a pulse reads its pin in a tight loop.
BURST_READS, BURST_S = 10, 300 * US

Pulse = tuple[float, float]


def _pulses(changes: Sequence[Change], active: Callable[[Change], bool]) -> list[Pulse]:
    found, start = [], None
    for change in changes:
        if active(change) and start is None:
            start = change.time
        elif not active(change) and start is not None:
            found.append((start, change.time))
            start = None
    return found


def _lows(changes: Sequence[Change]) -> list[Pulse]:
    return _pulses(changes, lambda change: change.output and change.duty == 0)


def _highs(changes: Sequence[Change]) -> list[Pulse]:
    return _pulses(changes, lambda change: change.output and change.duty == 1)


def _between(times: Sequence[float], start: float, end: float) -> int:
    return bisect_right(times, end) - bisect_left(times, start)


def _single_wires(seen: Slice, _: Chip) -> Iterator[Device]:
    for pin, changes in seen.changes.items():
        for start, end in _lows(changes):
            width, reads = end - start, _between(seen.reads.get(pin, []), end, end + BURST_S)
            if reads and 450 * US < width < 750 * US and reads < BURST_READS:
                kind, what = "ds18b20", "a 1-Wire reset"
            elif reads and 750 * US <= width < 30 * MS:
                kind = "dht11" if width > 15 * MS else "dht22"
                what = f"a {kind.upper()}'s request"
            else:
                continue
            said = f"the pin is held low for {width / MS:.2g} ms and then read, as in {what}"
            yield Device(kind, {"pin": pin}, [said])
            break


class _Read(NamedTuple):
    """Of a thermocouple chip."""

    seconds: float
    first_clock: float
    clocks: int
    cs: int
    sck: int
    so: int


def _data_pin(seen: Slice, chip: Chip, sck: int, clocks: list[float], low: Pulse) -> int | None:
    if sck == chip.sck and clocks[0] == clocks[1]:  # The SPI port's edges come all at once.
        # A display or a shift register is sent data. A thermocouple chip has no input.
        sent = _between([change.time for change in seen.changes.get(chip.mosi, [])], *low)
        return chip.miso if sent < 3 else None
    counts = ((pin, _between(times, *low)) for pin, times in seen.reads.items())
    return next((pin for pin, count in counts if 0 <= count - len(clocks) < 3), None)


def _reads(seen: Slice, chip: Chip) -> Iterator[_Read]:
    rises = {pin: [start for start, _ in _highs(all_)] for pin, all_ in seen.changes.items()}
    lows = ((cs, low) for cs, changes in seen.changes.items() for low in _lows(changes))
    for (cs, (start, end)), (sck, times) in product(lows, rises.items()):
        clocks = times[bisect_left(times, start) : bisect_right(times, end)]
        # By hand, the first bit needs no clock.
        bits = next((n for n in THERMOCOUPLE_CLOCKS if n - 1 <= len(clocks) <= n), 0)
        if bits and clocks[0] - start < 25 * MS and end - clocks[-1] < 6 * MS:
            so = _data_pin(seen, chip, sck, clocks, (start, end))
            if so is not None and len({cs, sck, so}) == 3:
                yield _Read(end - start, clocks[0], bits, cs, sck, so)


def _thermocouples(seen: Slice, chip: Chip) -> Iterator[Device]:
    # Any pin may happen to be low during a read. The chip select is low for the shortest time.
    reads = {read.first_clock: read for read in sorted(_reads(seen, chip), reverse=True)}
    votes = Counter((read.clocks, read.cs, read.sck, read.so) for read in reads.values())
    for (clocks, cs, sck, so), _ in votes.most_common():
        said = f"{clocks} bits are clocked in while cs is low"
        yield Device(THERMOCOUPLE_CLOCKS[clocks], {"cs": cs, "sck": sck, "so": so}, [said])


def _rangers(seen: Slice, _: Chip) -> Iterator[Device]:
    for trigger, changes in seen.changes.items():
        for start, end in (high for high in _highs(changes) if high[1] - high[0] < 120 * US):
            bursts = (
                pin
                for pin, times in seen.reads.items()
                if _between(times, end, end + 100 * US) >= BURST_READS
                and not _between(times, start - BURST_S, end)
            )
            if (echo := next(bursts, None)) is not None:
                said = f"a pulse of {(end - start) / US:.0f} µs, and then a wait for an echo"
                yield Device("hc-sr04", {"trigger": trigger, "echo": echo}, [said])
                break


def _servos(seen: Slice, _: Chip) -> Iterator[Device]:
    for pin, changes in seen.changes.items():
        highs = _highs(changes)
        if len(highs) >= 5 and all(400 * US < end - start < 2700 * US for start, end in highs):
            period = median(b[0] - a[0] for a, b in pairwise(highs))
            if 15 * MS < period < 30 * MS:
                width = (highs[-1][1] - highs[-1][0]) / MS
                said = f"pulses of {width:.1f} ms, every {period / MS:.0f} ms"
                yield Device(SERVO, {"pin": pin}, [said])


def _displays(seen: Slice, _: Chip) -> Iterator[Device]:
    for enable, changes in seen.changes.items():
        strobes = [start for start, end in _highs(changes) if end - start < 20 * US]
        if len(strobes) < 10:
            continue
        data = []
        for pin, others in seen.changes.items():
            times = [c.time for c in others if strobes[0] < c.time < strobes[-1]]
            ahead = sum(_between(strobes, time, time + 150 * US) > 0 for time in times)
            if pin != enable and times and ahead >= 0.8 * len(times):
                data.append(pin)
        if len(data) >= 4:
            pins = {"enable": enable} | {f"data{n}": pin for n, pin in enumerate(sorted(data))}
            yield Device(LCD, pins, ["they change just before short pulses on one of them"])


def devices_in(seen: Slice, chip: Chip) -> Iterator[Device]:
    """The surest shapes come first."""
    for shape in (_thermocouples, _single_wires, _displays, _servos, _rangers):
        yield from shape(seen, chip)
