"""Whether a plant gets to its setpoint and stays there.

The run is cut into stretches with one setpoint, one load and one fault each. The last must end
within the band. An earlier one counts only if it was long and had plainly gone wrong.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from pidrig.analysis.samples import Array

BAND_OF_STEP = 0.05
BAND_OF_SPAN = 0.01
LONG_SHARE = 0.1
"""Of the run: a stretch that is long enough to judge. Of a stretch: its end."""
FEWEST_SWINGS = 4
STRAY_BANDS = 3
WORKING, ACTUATOR_FAULTS = ("none", "spiking"), ("dead", "stuck")

MissKind = Literal["idle", "constant", "away", "short", "slow", "swings", "runaway"]
"""Never driven; driven at one level only; moving from the setpoint; levelled off elsewhere; still
on its way; oscillating; and driven on past the setpoint while the sensor has a fault."""


@dataclass(frozen=True)
class Course:
    t: Array
    actual: Array
    aim: Array
    drive: Array
    sign: int
    """Which way more drive moves the plant."""
    least_band: float = 0.0
    tolerance: float | None = None
    """The band, if the user gives it."""
    breaks: list[tuple[float, str]] = field(default_factory=list)
    """In order: the time of each load or fault, and the fault from then on."""
    own_aim: bool = False
    """The sketch chooses its setpoint, so it may also end its programme."""


@dataclass(frozen=True)
class Stretch:
    rows: slice
    fault: str
    band: float
    long: bool
    steady: bool
    """Its setpoint is a step and not part of a ramp."""

    @property
    def end(self) -> slice:
        start, stop = self.rows.start, self.rows.stop
        return slice(max(start, stop - max(2, round(LONG_SHARE * (stop - start)))), stop)


@dataclass(frozen=True)
class Miss:
    kind: MissKind
    stretch: Stretch
    t: float
    aim: float
    value: float
    drive: float
    """The mean at the stretch's end."""
    swing: float = 0.0
    period: float = 0.0
    dying_away: bool = False


@dataclass(frozen=True)
class Outcome:
    stretches: list[Stretch]
    miss: Miss | None = None
    ended_at: float | None = None
    """When the sketch ended its own programme, and switched off."""
    cut_at: float | None = None
    """When it took a step that the run's end left no time for."""

    @property
    def working(self) -> list[Stretch]:
        """Those in which the loop can be expected to control."""
        return [one for one in self.stretches if one.fault in WORKING]


def judge_course(course: Course) -> Outcome:
    stretches = list(_stretches(course))
    outcome = Outcome(stretches)
    working = outcome.working
    if working and not course.drive.any():
        return replace(outcome, miss=_miss(course, working[-1], "idle"))
    misses = [_runaway(course, one) for one in stretches if one not in working]
    for one in working[:-1]:
        miss = _judge(course, one) if one.long and course.drive[one.rows].any() else None
        misses.append(miss if miss and miss.kind != "slow" and not miss.dying_away else None)
    if miss := min(filter(None, misses), key=lambda miss: miss.t, default=None):
        return replace(outcome, miss=miss)
    if not working:
        return outcome
    last = working[-1]
    miss = _judge(course, last) or _before_late_load(course, working)
    if not miss and is_constant(course.drive[: last.rows.stop]):  # It may be there by chance.
        miss = _miss(course, last, "constant")
    if miss and course.own_aim and any(_touches(course, one) for one in working[:-1]):
        since = float(course.t[last.rows.start])
        if _has_ended(course, working):
            return replace(outcome, ended_at=since)
        if miss.kind == "slow" and _is_cut_short(course, *working[-2:]):
            return replace(outcome, cut_at=since)
    return replace(outcome, miss=miss)


def _stretches(course: Course) -> Iterator[Stretch]:
    """From the one in which the drive first comes on: before that the sketch has not started."""
    t, aim, actual = course.t, course.aim, course.actual
    started = int(np.argmax(course.drive != 0)) if course.drive.any() else len(t) - 1
    span = float(np.abs(aim[started:] - actual[0]).max())
    times = [time for time, _ in course.breaks]
    cuts, held = {0, len(t), *np.searchsorted(t, times, "right").tolist()}, aim[0]
    for row in np.flatnonzero(np.diff(aim)) + 1:
        if abs(aim[row] - held) > BAND_OF_SPAN * span:
            cuts.add(int(row))
            held = aim[row]
    origin, step = actual[0], 0.0
    for start, stop in pairwise(sorted(cuts)):
        if stop <= started:
            continue
        jump = abs(aim[start] - aim[max(start - 1, 0)]) > 2 * BAND_OF_SPAN * span
        if not step or aim[start] != aim[start - 1]:
            step = max(abs(aim[stop - 1] - actual[start]), abs(aim[stop - 1] - origin))
        band = max(BAND_OF_STEP * step, BAND_OF_SPAN * span, course.least_band)
        long = t[stop - 1] - t[start] >= LONG_SHARE * t[-1]
        passed = int(np.searchsorted(times, t[start]))
        fault = course.breaks[passed - 1][1] if passed else "none"
        yield Stretch(slice(start, stop), fault, course.tolerance or band, long, long or jump)
        origin = actual[stop - 1] if long else origin


def _miss(course: Course, stretch: Stretch, kind: MissKind) -> Miss:
    last = stretch.rows.stop - 1
    t, aim, value = (float(column[last]) for column in (course.t, course.aim, course.actual))
    return Miss(kind, stretch, t, aim, value, float(course.drive[stretch.end].mean()))


def _touches(course: Course, stretch: Stretch) -> bool:
    error = (course.actual - course.aim)[stretch.rows]
    return bool(error.min() <= stretch.band and error.max() >= -stretch.band)


def has_held(course: Course, stretches: list[Stretch]) -> bool:
    """Whether the plant came to rest at any setpoint."""
    return any(one.steady and not _judge(course, one) for one in stretches)


def peaks_of(error: Array, band: float) -> list[tuple[int, float]]:
    """The row and the size of each swing that goes beyond the band, on alternate sides."""
    offset = error - np.median(error[len(error) // 2 :])
    rows = np.flatnonzero(np.abs(offset) > band)
    groups = np.split(rows, np.flatnonzero(np.diff(np.sign(offset[rows]))) + 1)
    tops = (int(group[np.abs(offset[group]).argmax()]) for group in groups if len(group))
    return [(row, float(abs(offset[row]))) for row in tops]


def _judge(course: Course, stretch: Stretch) -> Miss | None:
    t, error, band = (
        course.t[stretch.rows],
        (course.actual - course.aim)[stretch.rows],
        stretch.band,
    )
    end = (course.actual - course.aim)[stretch.end]
    earlier, later = (
        float(half.mean()) for half in (end[: len(end) // 2 or 1], end[len(end) // 2 :])
    )
    settled = abs(later) <= band and np.ptp(end) <= 2 * band and abs(later - earlier) <= band / 2
    peaks = peaks_of(error, band)[1:]  # The first may be only where it started.
    if len(peaks) >= 2:
        recent = [t[row] for row, _ in peaks[-2 * FEWEST_SWINGS :]]
        period = float(2 * np.mean(np.diff(recent)))
        going = t[-1] - recent[-1] <= period <= t[-1] - t[0]
        if going and (len(peaks) >= FEWEST_SWINGS - 1 or not settled):
            sizes = [size for _, size in peaks]
            swing, before = max(sizes[-2:]), max(sizes[:-2][-6:], default=0)
            miss = _miss(course, stretch, "swings")
            return replace(miss, swing=swing, period=period, dying_away=swing < 0.8 * before)
    if settled:
        return None
    # How far it would still go, at this pace, in as long again as the stretch has lasted.
    closing = (abs(earlier) - abs(later)) * 2 / LONG_SHARE
    if closing > 0.2 * abs(later) or abs(later) <= band:
        return _miss(course, stretch, "slow")
    receded = abs(later) - float(np.abs(error).min())
    leaving = closing < -0.2 * abs(later) and receded > 2 * band
    return _miss(course, stretch, "away" if leaving else "short")


def _before_late_load(course: Course, working: list[Stretch]) -> Miss | None:
    """What is left of the run after such a load may be within the band by chance."""
    if len(working) < 2 or working[-1].long or not working[-2].long:
        return None
    start = working[-1].rows.start
    return _judge(course, working[-2]) if course.aim[start] == course.aim[start - 1] else None


def strays(course: Course, stretches: list[Stretch]) -> tuple[float, float, float] | None:
    """When a plant that had settled left its band by far, with no load or new setpoint to cause it.
    With that time come its furthest value and its setpoint."""
    for stretch in [one for one in stretches if one.fault == "none"]:
        t, error = course.t[stretch.rows], np.abs(course.actual - course.aim)[stretch.rows]
        outside = np.flatnonzero(error > stretch.band)
        # If it starts within the band, a load may only be taking its time to show.
        if len(outside) < 2 or outside[0]:
            continue
        came, left = t[outside[:-1]], t[outside[1:]]
        stays = left - came >= np.maximum(LONG_SHARE * course.t[-1], (came - t[0]) / 2)
        row = int(outside[1:][stays.argmax()])
        furthest = stretch.rows.start + row + int(error[row:].argmax())
        if stays.any() and error[row:].max() > STRAY_BANDS * stretch.band:
            return float(t[row]), float(course.actual[furthest]), float(course.aim[furthest])
    return None


def is_constant(drive: Array) -> bool:
    """From when it comes on. The first value may be of a part of a tick."""
    driven = drive[int(np.argmax(drive != 0)) + 1 :]
    return not len(driven) or bool(np.ptp(driven) <= 1e-4 * np.abs(driven).max())


def _runaway(course: Course, stretch: Stretch) -> Miss | None:
    """No sketch can help an actuator that is dead or stuck."""
    miss = _miss(course, stretch, "runaway")
    beyond = (miss.value - miss.aim) * course.sign * np.sign(miss.drive)
    return miss if beyond > stretch.band and stretch.fault not in ACTUATOR_FAULTS else None


def _has_ended(course: Course, stretches: list[Stretch]) -> bool:
    """It switched off after a profile's last setpoint, or set one that the plant rests beyond."""
    last = stretches[-1]
    if course.drive[last.end].any():
        return False
    start, aim = course.actual[0], course.aim[last.rows.stop - 1]
    beyond_rest = (aim - start) * course.sign * np.sign(course.drive.sum()) <= 0
    return bool(beyond_rest or (len(stretches) > 2 and _touches(course, last)))


def _is_cut_short(course: Course, before: Stretch, last: Stretch) -> bool:
    length, earlier = (one.rows.stop - one.rows.start for one in (last, before))
    return last.steady and length < earlier and not _judge(course, before)
