"""A sketch's loop as its PID sees it, from one watched run."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from pidrig.analysis.period import PAUSE
from pidrig.analysis.samples import Array, Samples
from pidrig.errors import RigError
from pidrig.plants import PlantModel
from pidrig.runs.findings.evidence import Evidence
from pidrig.runs.stored import StoredRun
from pidrig.runs.watched_evidence import evidence_of
from pidrig.scenario.parts import SUPPLY_VOLTS, Analog, Thermistor
from pidrig.tuning.design import Knowledge
from pidrig.tuning.sketch.driving import Driving, find_driving
from pidrig.tuning.sketch.sensing import FEWEST_ROWS, Sensing, find_sensing

MOST_SAMPLES = 200_000
HELD_ROWS, HELD_MOVE = 3, 0.1
"""An output is at a limit if it stays for these rows, while the error moves by this share."""
_SAME = 0.03


def read_samples(folder: Path) -> Samples:
    """From when the loop starts: until its first output that is not 0, own code may be waiting."""
    run, frames, count = StoredRun(folder), [], 0
    started = bool(run.header.watched and run.header.watched.sampled == "pid")
    for chunk in run.samples():
        first = 0 if started else int(np.argmax(np.append(chunk.output, 1) != 0))
        started, count = started or first < len(chunk), count + len(chunk) - first
        frames.append(pd.DataFrame(chunk[first:].columns()))
        if count >= MOST_SAMPLES:
            break
    if count < FEWEST_ROWS:
        raise RigError(
            f"The sketch computed {count} output(s), which is too few to tell its law. Give a "
            "longer [run] duration, and an [[event]] that starts the loop if it needs one."
        )
    return _signed(Samples.from_frame(pd.concat(frames)))


def _signed(samples: Samples) -> Samples:
    """Code for an H-bridge often leaves only the size in its output, and the sign on a pin."""
    drive, output = np.nan_to_num(samples.more["drive"]), samples.output
    if not (drive.min() < 0 <= output.min() < output.max() < math.inf and np.ptp(drive)):
        return samples
    signed = np.where(drive < 0, -output, output) * (-1 if drive.max() <= 0 else 1)
    before, after = (abs(np.corrcoef(one, drive)[0, 1]) for one in (output, signed))
    return replace(samples, output=signed) if after > before else samples


def period_of(samples: Samples) -> float:
    gaps = np.diff(samples.t)
    return float(np.mean(gaps[gaps < PAUSE * np.median(gaps)]))


@dataclass(frozen=True)
class SketchLoop:
    seen: Evidence
    samples: Samples
    period: float
    limits: tuple[float, float]
    """Of the output."""
    sensing: Sensing
    driving: Driving

    def setpoint(self, t: Array) -> Array:
        """The sketch's own, or else what it reads where the scenario wants the plant."""
        own = self.samples.setpoint[np.searchsorted(self.samples.t[1:], t, "right")]
        return np.where(np.isfinite(own), own, self.sensing.reading(self.aim(t)))

    def aim(self, t: Array) -> Array:
        """In the plant's units."""
        return np.asarray(self.seen.aim[np.searchsorted(self.seen.ticks.t[:-1], t)])

    @property
    def slope(self) -> float:
        """Of the measurement against the plant, where it is steepest at a setpoint."""
        return self.sensing.slope(self.sensing.actual(self.setpoint(self.samples.t)))

    @property
    def sign(self) -> int:
        """Which way more output moves the measurement."""
        return self.seen.plant.sign * int(np.sign(self.slope * self.driving.scale))

    @property
    def changes_gains(self) -> bool:
        """Whether a PID object was given other gains as it ran."""
        return any(np.ptp(self.samples.more.get(key, 0)) for key in ("kp", "ki", "kd"))

    @property
    def unit(self) -> str:
        """Of the measurement, or nothing if it is of the sketch's own making."""
        scenario, middle = self.seen.scenario, np.median(self.seen.ticks.actual, keepdims=True)
        if math.isclose(self.slope, 1, rel_tol=_SAME):
            return scenario.run.unit
        fahrenheit = math.isclose(self.sensing.reading(middle)[0], 1.8 * middle[0] + 32, abs_tol=3)
        if math.isclose(self.slope, 1.8, rel_tol=_SAME) and fahrenheit:
            return "°F"
        sensor, slope = scenario.sensors[0], self.sensing.slope(middle)
        volts = next((one.reference_volts for one in self.seen.observed.analog.values()), 0)
        if isinstance(sensor, Analog | Thermistor) and volts:
            count = sensor.resolution(float(middle[0])) * volts / SUPPLY_VOLTS
            return "counts" if math.isclose(abs(slope) * count, 1, rel_tol=3 * _SAME) else ""
        return ""

    def _ripple(self) -> float:
        """What a relay's pulses do to the measurement within a window. The gains amplify it too.
        It is about a triangle, whose standard deviation is 1.15 times its median size."""
        ticks = self.seen.ticks
        count = round((self.driving.window or 0) / float(np.median(np.diff(ticks.t))))
        if count < 2:
            return 0.0
        signals, mean = (self.seen.reading, np.abs(ticks.meant)), np.full(count, 1 / count)
        smooth, share = (np.convolve(one, mean, "same") for one in signals)
        ripple = signals[0] - smooth
        pulsed = ripple[np.isfinite(ripple) & (share > 0.05) & (share < 0.95)]
        return 1.15 * float(np.median(np.abs(pulsed))) if len(pulsed) > count else 0.0

    def knowledge(self) -> Knowledge:
        """From the sketch's output to its measurement. A filter with no room counts as delay."""
        plant, sensing = self.seen.plant, self.sensing
        keys = plant.model_dump(
            include={"model", "tau", "tau2", "numerator", "denominator"}, exclude_none=True
        )
        delay = plant.dead_time + sensing.delay + self.driving.delay
        if sensing.lag and plant.model == "fopdt":
            keys |= {"model": "sopdt", "tau2": sensing.lag}
        elif sensing.lag and plant.model == "integrating" and not plant.tau:
            keys["tau"] = sensing.lag
        else:
            delay += sensing.lag
        gain = plant.gain * self.slope * self.driving.scale
        model = PlantModel.model_validate(keys | {"gain": gain, "dead_time": delay})
        return Knowledge(model, noise=max(sensing.noise, self._ripple()), unit=self.unit)


def find_loop(folder: Path) -> SketchLoop:
    seen, samples = evidence_of(StoredRun(folder)), read_samples(folder)
    assert seen
    period = period_of(samples)
    if not (sensing := find_sensing(seen, samples, period)):
        raise RigError(
            "The run does not show how the sketch's measurement goes with the plant, as the plant "
            "moves too little or the measurement does not follow it. Give a setpoint further from "
            "where the plant starts, or a longer [run] duration, and check [sketch] measurement."
        )
    stated, outputs = "low" in samples.more, np.nan_to_num(samples.output, posinf=0, neginf=0)
    limits = (
        (float(samples.more["low"][-1]), float(samples.more["high"][-1]))
        if stated
        else (float(outputs.min()), float(outputs.max()))
    )
    if limits[0] >= limits[1] or not (driving := find_driving(seen, samples, period, limits)):
        raise RigError(
            "The run does not show what the sketch's output does to the actuator: the output "
            "stays at a limit, or the drive is not in proportion to it. Give a setpoint that the "
            "plant can reach and the time to get there, and check [sketch] output."
        )
    if not stated:
        low, high = sorted(driving.span)
        limits = (
            limits[0] if _is_limit(samples, limits[0]) else min(low, limits[0]),
            limits[1] if _is_limit(samples, limits[1]) else max(high, limits[1]),
        )
    return SketchLoop(seen, samples, period, limits, sensing, driving)


def _is_limit(samples: Samples, output: float) -> bool:
    held = samples.measurement[samples.output == output]
    moved = np.nanmax(samples.measurement) - np.nanmin(samples.measurement)
    return len(held) >= HELD_ROWS and bool(np.ptp(held) > HELD_MOVE * moved)
