"""All that is known of a watched run, for its findings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pidrig.analysis.actuation import correlation
from pidrig.analysis.calibration import Calibration, calibrate
from pidrig.analysis.course import LONG_SHARE, Course, Miss, Outcome, judge_course
from pidrig.analysis.samples import Array, Ticks
from pidrig.plants import PlantModel
from pidrig.runs.observed import Observed, PartUse, Watched
from pidrig.scenario.model import Scenario
from pidrig.scenario.parts import Ds18b20, Part
from pidrig.scenario.pinout import PINOUTS, Pinout

BAND_OF_RESOLUTION, BAND_OF_NOISE = 1.5, 2.0
STARTUP_SIGNS, FEWEST_LEVELS = 2, 8
COARSEST_SHARE = 0.07
FOLLOWS_FROM = 0.7
# What a DS18B20 gives until its first conversion, in Celsius and in Fahrenheit.
POWER_ON_READINGS = (85, 185)


@dataclass
class SampleFacts:
    """Gathered as the samples go by."""

    count: int = 0
    first_t: float | None = None
    last_t: float = 0.0
    longest_gap: float = 0.0
    period_ratio: float | None = None
    assumed_period: float = 0.0
    first_nan_t: float | None = None
    """Of a measurement."""
    direction_ignored: bool = False
    """A PID_v1 object says one direction, and its gains have the sign of the other."""


@dataclass(frozen=True)
class Evidence:
    scenario: Scenario
    watched: Watched
    observed: Observed
    ticks: Ticks
    samples: SampleFacts

    @property
    def plant(self) -> PlantModel:
        assert self.scenario.plant
        return self.scenario.plant

    @property
    def pinout(self) -> Pinout:
        return PINOUTS[self.watched.board]

    @cached_property
    def wired_pins(self) -> set[int]:
        return {pin for part in self.scenario.part for pin in part.pins(self.pinout).values()}

    @property
    def unwired_inputs(self) -> str:
        """A sentence on the analog pins that the sketch reads in vain, if it has any."""
        first = self.pinout.first_analog
        names = [f"A{n}" for n in self.observed.analog if first + n not in self.wired_pins]
        return f" It reads {', '.join(names)}, where no part is." if names else ""

    def amount(self, value: float) -> str:
        """Of the plant, with its unit."""
        return f"{value + 0.0:.4g} {self.scenario.run.unit}".rstrip()

    def use_of(self, part: Part) -> PartUse:
        uses = zip(self.scenario.part, self.observed.parts, strict=False)
        return next(
            (use for one, use in uses if one is part), PartUse(uses=0, troubles=0, detail=0)
        )

    @cached_property
    def breaks(self) -> list[tuple[float, str]]:
        breaks, fault = [], "none"
        for event in sorted(self.scenario.event, key=lambda event: event.at):
            fault = fault if event.fault in (None, "reset") else str(event.fault)
            if event.load is not None or event.fault:
                breaks.append((event.at, fault))
        return breaks

    @cached_property
    def healthy(self) -> NDArray[np.bool_]:
        """The ticks without one of the scenario's faults."""
        states = np.array([True, *(fault == "none" for _, fault in self.breaks)])
        return states[np.searchsorted([at for at, _ in self.breaks], self.ticks.t)]

    @cached_property
    def step(self) -> float:
        """The least change that the sensor shows."""
        near = float(np.median(self.ticks.actual))
        finest = min(sensor.resolution(near) for sensor in self.scenario.sensors)
        return max(finest, self.plant.quantum)

    @cached_property
    def reading(self) -> Array:
        """The sketch's measurement, from its first reading to its last. NaN elsewhere."""
        measurement, active = self.ticks.measurement, np.flatnonzero(self.ticks.active)
        rows = np.arange(len(measurement))
        # At the first tick nothing has a value, and at the second it may be only its initial one.
        new = np.flatnonzero(measurement[2:] != measurement[1:2]) + 2
        early = len(new) and (len(new) > 1 or new[0] < len(rows) // 2)
        first = new[0] if early else 1
        last = active[-1] if len(active) > 2 else len(rows)
        usable = (rows >= first) & (rows <= last) & self.healthy & ~self.unconverted
        return np.where(usable, measurement, np.nan)

    @cached_property
    def unconverted(self) -> NDArray[np.bool_]:
        """The ticks at which the measurement is a DS18B20's value from power-on."""
        ticks, far = self.ticks, np.abs(self.ticks.actual - POWER_ON_READINGS[0]) > 2
        has_one = any(isinstance(part, Ds18b20) for part in self.scenario.sensors)
        suspect = np.isin(ticks.measurement, POWER_ON_READINGS) & far & has_one
        unset = np.nan_to_num(ticks.measurement) == 0
        return np.asarray(suspect & np.logical_and.accumulate(suspect | unset))

    @cached_property
    def calibration(self) -> Calibration | None:
        return calibrate(self.ticks.actual, self.reading, max(self.step, self.plant.noise))

    @cached_property
    def own_step(self) -> float:
        """The least change that the sketch's measurement shows, as in whole degrees. One that is
        too coarse to control with is no excuse."""
        levels = np.unique(self.reading[np.isfinite(self.reading)])
        if not (self.calibration and self.calibration.follows and len(levels) >= FEWEST_LEVELS):
            return 0.0
        step = float(np.diff(levels).min()) / abs(self.calibration.slope)
        return min(step, COARSEST_SHARE * float(np.ptp(self.ticks.actual)))

    @cached_property
    def stated_aim(self) -> Array:
        """Where the scenario says that the plant should go. NaN while that is up to the sketch."""
        scenario, t = self.scenario, self.ticks.t
        aim = np.full(len(t), np.nan if scenario.run.setpoint is None else scenario.run.setpoint)
        for index, event in sorted(enumerate(scenario.event), key=lambda pair: pair[1].at):
            if "setpoint" in event.change or index in self.watched.followed_events:
                aim[t > event.at] = event.change.get("setpoint", np.nan)
        return aim

    @cached_property
    def aim(self) -> Array:
        """In the plant's units. Where the sketch has no usable setpoint, where the plant began."""
        if not np.isnan(self.stated_aim).any():
            return self.stated_aim
        own = self.ticks.setpoint.clip(-1e30, 1e30)
        stated = self.stated_aim
        if check := self.scenario.check:  # Its faults would spoil the conversion.
            then = own[min(int(np.searchsorted(self.ticks.t, check.at)), len(own) - 1)]
            stated = np.where(np.isnan(stated) & (own == then), check.level, stated)
        unset = int(
            np.argmax(np.nan_to_num(own) != 0)
        )  # It is 0 until the sketch gives it a value.
        if unset < LONG_SHARE * len(own):
            own[:unset] = np.nan
        converted = self.calibration.to_plant(own) if self.calibration else own
        aim = np.where(np.isnan(stated), converted, stated)
        return np.where(np.isnan(aim), self.ticks.actual[0], aim)

    @cached_property
    def course(self) -> Course:
        ticks = self.ticks
        return Course(
            *(ticks.t, ticks.actual, self.aim, ticks.drive),
            sign=self.plant.sign,
            least_band=max(
                BAND_OF_RESOLUTION * max(self.step, self.own_step), BAND_OF_NOISE * self.plant.noise
            ),
            tolerance=self.scenario.run.tolerance,
            breaks=self.breaks,
            own_aim=bool(np.isnan(self.stated_aim).all()) and not self.watched.followed_events,
        )

    @cached_property
    def outcome(self) -> Outcome:
        return judge_course(self.course)

    @property
    def miss(self) -> Miss | None:
        return self.outcome.miss

    @cached_property
    def computed(self) -> NDArray[np.bool_]:
        """The ticks since the first sample that have an output."""
        first = np.inf if self.samples.first_t is None else self.samples.first_t
        return np.asarray(np.isfinite(self.ticks.output) & (self.ticks.t > first))

    def drive_follows(self, since: float = 0.0) -> int:
        """1 if the actuator plainly rose and fell with the output, and -1 if against it."""
        if len(self.scenario.actuators) > 1:
            return 0
        rows = self.computed & (self.ticks.t > since)
        fit = correlation(self.ticks.output[rows], self.ticks.meant[rows])
        fit *= np.sign(self.scenario.actuators[0].full_scale)
        return int(np.sign(fit)) if abs(fit) >= FOLLOWS_FROM else 0

    @property
    def has_load(self) -> bool:
        return any(event.load for event in self.scenario.event)

    @property
    def has_started(self) -> bool:
        """A pin may be on for a moment as the sketch sets it up."""
        computes = self.samples.first_t is not None and self.samples.count > STARTUP_SIGNS
        return computes or int(np.count_nonzero(np.diff(self.ticks.drive))) > 2 * STARTUP_SIGNS

    @property
    def drive_limits(self) -> tuple[float, float]:
        return self.scenario.drive_limits

    def needs(self, miss: Miss) -> int:
        """1 if the plant needs more drive, and -1 if it needs less."""
        return int(np.sign(miss.aim - miss.value)) * self.plant.sign

    def limit_reached(self, drive: float) -> int:
        """1 if that drive is at its highest, -1 at its lowest, and 0 between."""
        low, high = self.drive_limits
        near = 0.03 * (high - low)
        return 1 if drive >= high - near else -1 if drive <= low + near else 0

    def has_crossed(self, miss: Miss) -> bool:
        """Whether the plant has gone across that setpoint, and back."""
        error = (self.ticks.actual - self.aim)[miss.stretch.rows]
        sides = np.sign(error[np.abs(error) > miss.stretch.band / 2])
        return int(np.count_nonzero(np.diff(sides))) > 1

    @property
    def drives_wrong_way(self) -> bool:
        miss = self.miss
        if not miss or miss.kind not in ("idle", "away", "short") or self.has_crossed(miss):
            return False
        pushes_back = miss.drive * self.needs(miss) < self.drive_limits[0] / 10 < 0
        return pushes_back or self.limit_reached(miss.drive) == -self.needs(miss)
