"""How a sketch's output becomes the plant's input: its scale, its delay and a relay's window."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from pidrig.analysis.period import PAUSE
from pidrig.analysis.samples import Array, Samples
from pidrig.runs.findings.evidence import Evidence
from pidrig.tuning.sketch.window import find_window

FEWEST_TICKS = 20
PERIODS = 4
"""To take means over, as a PWM may miss outputs that come faster than its own period."""
MOST_MISFIT, MOST_BIAS = 0.5, 0.5
"""Of the drive's standard deviation, and of its mean."""
SIMPLER_WITHIN = 1.3
# Of the actuator's reach. An output that swings within a window is not its mean when it switches.
ROUNDING, RIPPLE = 1 / 255, 0.04


@dataclass(frozen=True)
class Driving:
    """The actuator is asked for `scale * output + offset`, within `reach`."""

    scale: float
    offset: float
    reach: tuple[float, float]
    delay: float
    window: float | None
    """Of an actuator that is only ever on or off."""
    clear: bool
    """Whether the run shows this in detail, and not only on average."""

    @property
    def span(self) -> tuple[float, float]:
        """The outputs at the two ends of its reach."""
        first, second = ((end - self.offset) / self.scale for end in self.reach)
        return first, second


def find_driving(
    seen: Evidence, samples: Samples, period: float, limits: tuple[float, float]
) -> Driving | None:
    """None if the drive is not in proportion to the output. `limits` are the output's."""
    ticks, (first, *others) = seen.ticks, seen.scenario.actuators
    full = abs(first.full_scale)
    reach = (-full, full) if first.SIGNED else (min(first.full_scale, 0), max(first.full_scale, 0))
    reach, drive = (seen.drive_limits, ticks.drive) if others else (reach, ticks.meant * full)
    last = np.searchsorted(samples.t, ticks.t) - 1
    computing = (last > 0) & (ticks.t - samples.t[last] < PAUSE / 3 * period) & seen.healthy
    output = np.nan_to_num(samples.output, posinf=0, neginf=0)
    window = find_window(seen, computing, limits)
    # Most sketches spread the output's range over the actuator's, or hand it on as it is.
    scale = (reach[1] - reach[0]) / (limits[1] - limits[0])
    usual = [(scale, reach[0] - scale * limits[0]), (-scale, reach[1] + scale * limits[0])]
    usual += [
        (sign * full / top, 0.0) for top in (255, 100, max(map(abs, limits))) for sign in (1, -1)
    ]
    length = max(
        window or 0.0, float(np.median(np.diff(ticks.t))), 0 if window else PERIODS * period
    )
    record = _Record(ticks.t, drive, computing, length, samples.t, output, reach)
    if len(record.drive) < FEWEST_TICKS:
        return None
    free = record.fit(period)
    clear = bool(free[0] and record.misfit(free) < MOST_MISFIT * np.std(record.drive))
    delay = free[2] * clear
    plain = min(((*one, delay) for one in usual), key=record.misfit)
    room = (RIPPLE if window else ROUNDING) * (reach[1] - reach[0])
    as_good = record.misfit(plain) < max(SIMPLER_WITHIN * record.misfit(free), room)
    if not (is_usual := as_good and record.is_right_on_average(plain)) and not clear:
        return None
    scale, offset, _ = plain if is_usual else free
    return Driving(scale, offset, reach, max(delay, (window or 0) / 2), window, clear)


class _Record:
    """Means over a length of time, while the sketch computes."""

    def __init__(
        self,
        tick_t: Array,
        drive: Array,
        computing: NDArray[np.bool_],
        length: float,
        t: Array,
        output: Array,
        reach: tuple[float, float],
    ) -> None:
        self._t, self._output, self._reach = t, output, reach
        starts, ends = tick_t[computing] - length, tick_t[computing]

        def mean(values: Array) -> Array:
            area = np.cumsum(values * np.diff(tick_t, prepend=tick_t[0]))
            return (np.interp(ends, tick_t, area) - np.interp(starts, tick_t, area)) / length

        whole = mean(computing.astype(float)) > 1 - 1e-6
        self._edges, self.drive = np.array([starts[whole], ends[whole]]), mean(drive)[whole]

    def _mean(self, values: Array, delay: float) -> Array:
        """Of values that are held from one sample to the next."""
        times = np.append(self._t, 2 * self._edges.max())
        area = np.append(0, np.cumsum(values * np.diff(times)))
        before, after = np.interp(self._edges - delay, times, area)
        return np.asarray((after - before) / (self._edges[1] - self._edges[0]))

    def _residuals(self, point: Array) -> Array:
        scale, offset, delay = point
        return self._mean((scale * self._output + offset).clip(*self._reach), delay) - self.drive

    def misfit(self, point: tuple[float, float, float]) -> float:
        return float(np.sqrt(np.mean(self._residuals(np.array(point)) ** 2)))

    def is_right_on_average(self, point: tuple[float, float, float]) -> bool:
        """A relay that a slow loop() switches is no more than that."""
        bias = abs(np.mean(self._residuals(np.array(point))))
        return bool(bias < MOST_BIAS * np.mean(np.abs(self.drive)))

    def fit(self, period: float) -> tuple[float, float, float]:
        """The scale, the offset and the delay."""
        width = self._reach[1] - self._reach[0]
        output = self._mean(self._output, 0)
        inside = np.abs(self.drive - sum(self._reach) / 2) < 0.499 * width
        rows = inside if len(np.unique(output[inside])) > 2 else slice(None)
        line = np.column_stack([output[rows], np.ones_like(output[rows])])
        scale, offset = np.linalg.lstsq(line, self.drive[rows])[0]
        time = max(period, float(self._edges[1, 0] - self._edges[0, 0]))
        starts = [(scale, offset, share * time) for share in (1e-3, 0.5, 1, 2)]
        found = least_squares(
            self._residuals,
            min(starts, key=self.misfit),
            bounds=([-np.inf, -np.inf, 0], np.inf),
            x_scale=[abs(scale) or 1.0, width, time],
            loss="soft_l1",
            f_scale=0.02 * width,
            max_nfev=50,
        )
        return float(found.x[0]), float(found.x[1]), float(found.x[2])
