"""Devices that show in the shape of a sketch's pulses, even while nothing answers."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from statistics import median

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


def _thermocouples(seen: Slice, chip: Chip) -> Iterator[Device]:
    rises = {pin: [start for start, _ in _highs(all_)] for pin, all_ in seen.changes.items()}
    mosi = [change.time for change in seen.changes.get(chip.mosi, [])]
    for cs, changes in seen.changes.items():
        votes: Counter[tuple[int, int, int]] = Counter()
        for start, end in (low for low in _lows(changes) if low[1] - low[0] < 0.2):
            for sck, times in rises.items():
                # By hand, the last clock may stay high until after the chip select.
                count = _between(times, start, end)
                if not (clocks := next((n for n in (16, 32) if n - 1 <= count <= n), 0)):
                    continue
                read = (
                    p for p, t in seen.reads.items() if 0 <= _between(t, start, end) - count < 3
                )
                so = next(read, None)
                first = bisect_left(times, start)
                by_hardware = sck == chip.sck and times[first] == times[first + 1]
                # A display or a shift register is sent data. These chips have no input.
                if by_hardware and _between(mosi, start, end) < 3:
                    so = chip.miso
                if so is not None and len({cs, sck, so}) == 3:
                    votes[clocks, sck, so] += 1
        for (clocks, sck, so), _ in votes.most_common(1):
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
