"""The loads with which a check pushes a steady loop, worked out on the plant's model."""

import math
from dataclasses import dataclass

import numpy as np

from pidrig.auditing.steady import Steady
from pidrig.plants import Plant
from pidrig.runs.checks.failures import static_gain
from pidrig.scenario.model import Scenario

Loads = list[tuple[float, float]]
"""Each is a time, and the whole load from then on."""
PULL_SHARE = 0.7
"""Of full drive: how far the first load exceeds all that the actuator can answer."""
PULSE_SHARE, PULSE_ON = 0.2, 0.65
SEARCH_STEPS = 200


@dataclass(frozen=True)
class Pusher:
    scenario: Scenario
    steady: Steady

    @property
    def _present(self) -> float:
        loads = [event.load for event in self.scenario.event if event.load is not None]
        return loads[-1] if loads else 0.0

    @property
    def _limit(self) -> float:
        """The one that the drive is pushed to: that with which it came from the start."""
        assert self.scenario.plant
        low, high = self.scenario.drive_limits
        came = (self.steady.level - self.scenario.plant.ambient) * self.scenario.plant.sign
        return low if not high or (low and came < 0) else high

    @property
    def can_rest(self) -> bool:
        """Whether the plant comes to rest once its input does. A ball on a beam rolls on."""
        assert self.scenario.plant
        poles = np.roots(self.scenario.plant.polynomials()[1])
        return bool(np.sum(poles == 0) <= 1 and (poles[poles != 0].real < 0).all())

    def _time_to(self, distance: float, size: float) -> float:
        """How long an input of that size takes to move the plant so far, up to half the pace."""
        assert self.scenario.plant
        plant = Plant(self.scenario.plant.model_copy(update={"dead_time": 0.0, "actuator": None}))
        plant.drive(0.0, size)
        for time in np.geomspace(1e-4, 0.5, SEARCH_STEPS) * self.steady.pace:
            plant.measure(time)
            if abs(plant.actual - plant.model.ambient) >= distance:
                break
        return float(time)

    def saturation(self, at: float, share: float, seconds: float) -> Loads:
        """Pull the plant this share of the way back, and have full drive just hold it there."""
        limit, dip = self._limit, max(share * self.steady.span, 3 * self.steady.band)
        way, room = math.copysign(1, limit), abs(limit - self.steady.drive)
        if not self.can_rest:
            pushed = at + max(self._time_to(dip, room / 2), seconds)
            return [(at, self._present - 1.2 * way * room), (pushed, self._present)]
        hold = room + dip / abs(static_gain(self.scenario))
        pull = max(room + PULL_SHARE * abs(limit), hold)
        pulled = at + self._time_to(dip, pull - room / 2)
        steps = [(at, pull), (pulled, hold), (pulled + seconds, 0.0)]
        return [(time, self._present - way * size) for time, size in steps]

    def pulses(self, at: float, each: float) -> Loads:
        """Two that are alike, and that the drive has room to answer."""
        low, high = self.scenario.drive_limits
        room = max(high - self.steady.drive, low - self.steady.drive, key=abs)
        size = math.copysign(min(PULSE_SHARE * max(high, -low), 0.7 * abs(room)), room)
        size /= 1 if self.can_rest else 4
        steps = [(0, size), (PULSE_ON, 0), (1, size), (1 + PULSE_ON, 0)]
        return [(at + share * each, self._present - load) for share, load in steps]
