"""The `parallel` law around a plant, as the board runs it: sampled, held and delayed."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from pidrig.analysis.response import SETTLED_WITHIN
from pidrig.analysis.samples import Array
from pidrig.plants import PlantModel
from pidrig.tuning.dynamics import kind_of, lags_of, modes

Complex = NDArray[np.complex128]
# A response is computed with at most this many samples to a radian at the crossover.
FINEST = 100
MOST_SAMPLES = 200_000


@dataclass(frozen=True)
class Gains:
    """Never negative: the direction is apart. A `td` of 0 is a PI."""

    kc: float
    ti: float
    td: float = 0.0
    derivative_filter: float = 0.0
    setpoint_weight: float = 1.0

    @property
    def kp(self) -> float:
        return self.kc

    @property
    def ki(self) -> float:
        return self.kc / self.ti

    @property
    def kd(self) -> float:
        return self.kc * self.td


@dataclass(frozen=True)
class Margins:
    """Of several crossings, the one nearest to instability counts. None: there is no crossing."""

    stable: bool
    gain_margin: float | None
    phase_margin_deg: float | None
    peak_sensitivity: float
    crossover: float
    """In radians per second."""


@dataclass(frozen=True)
class Prediction:
    """After a step of 1 in the setpoint, or for `load` in the plant's input. Nothing saturates."""

    t: Array
    measurement: Array
    output: Array
    load: Array

    @property
    def overshoot_pct(self) -> float:
        return max(0.0, float(self.measurement.max()) - 1) * 100

    @property
    def settling_time(self) -> float | None:
        last = int(np.flatnonzero(np.abs(self.measurement - 1) > SETTLED_WITHIN)[-1])
        return float(self.t[last + 1]) if last < 0.8 * len(self.t) else None

    @property
    def load_iae(self) -> float:
        return float(np.abs(self.load).sum() * self.t[1])


class SampledLoop:
    """Polynomials are in 1/z, lowest power first. The plant's gain counts as positive."""

    def __init__(self, plant: PlantModel, ts: float) -> None:
        self.plant, self.ts = plant, ts
        self._delay, part = int(plant.dead_time // ts), plant.dead_time % ts
        self._modes: list[tuple[Array, Array]] = []
        for weight, lag in modes(kind_of(plant), lags_of(plant)):
            early, whole = -math.expm1(-(ts - part) / lag), -math.expm1(-ts / lag)
            pulses = [0, ts - part, part] if math.isinf(lag) else [0, early, whole - early]
            self._modes.append(
                (abs(plant.gain) * weight * np.array(pulses), np.array([1, whole - 1]))
            )

    def plant_at(self, angles: Array) -> Complex:
        """The frequency response, at angles in radians per sample."""
        back = np.exp(-1j * angles)
        total = sum(back * (b[1] + b[2] * back) / (1 + a[1] * back) for b, a in self._modes)
        return np.asarray(total * np.exp(-1j * self._delay * angles), np.complex128)

    def law_at(self, gains: Gains, angles: Array) -> Complex:
        change, lag = -np.expm1(-1j * angles), gains.derivative_filter
        law = gains.kp + gains.ki * self.ts / change + gains.kd * change / (self.ts + lag * change)
        return np.asarray(law, np.complex128)

    def margins(self, gains: Gains) -> Margins:
        plant, ts = self.plant, self.ts
        integrators = 1 + (plant.model == "integrating")
        drift = (abs(plant.gain) * gains.ki) ** (-1 / integrators)
        slowest = max(gains.ti, gains.td, drift, ts, plant.dead_time, *lags_of(plant))
        # Close enough that the dead time turns the phase by little from one to the next.
        turns = np.arange(1, 30_000) * 0.1 / (self._delay + 1)
        angles = np.union1d(np.geomspace(ts / slowest / 100, np.pi, 3000), turns[turns < np.pi])
        loop = self.plant_at(angles) * self.law_at(gains, angles)
        # Nyquist: from -90 degrees for each integrator, 1 + loop must come round to 0.
        phase = np.unwrap(np.angle((1 + loop) * 1j**integrators))
        stable = abs(phase[-1] - integrators * np.pi / 2) < np.pi / 2
        on_axis = np.append(self._where(gains, angles, loop.imag)[1].real, loop[-1].real)
        factors = -1 / on_axis[on_axis < -1e-12]
        crossovers, on_circle = self._where(gains, angles, np.log(np.abs(loop) + 1e-300))
        degrees = np.angle(-on_circle, deg=True)
        return Margins(
            stable=bool(stable),
            gain_margin=min(factors.tolist(), key=lambda x: abs(math.log(x)), default=None),
            phase_margin_deg=min(degrees.tolist(), key=abs, default=None),
            peak_sensitivity=float(1 / np.abs(1 + loop).min()),
            crossover=float(crossovers.max() if len(crossovers) else np.pi) / ts,
        )

    def _where(self, gains: Gains, angles: Array, values: Array) -> tuple[Array, Complex]:
        """The angles at which `values` pass through 0, and the loop's response there."""
        at = np.flatnonzero(values[:-1] * values[1:] < 0)
        found = angles[at] + np.diff(angles)[at] * values[at] / (values[at] - values[at + 1])
        return found, self.plant_at(found) * self.law_at(gains, found)

    def coarsened(self, crossover: float) -> "SampledLoop":
        """With a longer period if this one is needlessly short, and the same total delay."""
        edge = max(lags_of(self.plant), default=math.inf) / 10
        ts = min(1 / (FINEST * crossover), max(edge, self.plant.dead_time / 400))
        if ts <= self.ts:
            return self
        dead_time = max(0.0, self.plant.dead_time + (self.ts - ts) / 2)
        return SampledLoop(self.plant.model_copy(update={"dead_time": dead_time}), ts)

    def polynomials(self, gains: Gains) -> tuple[Array, Array, Array, Array]:
        """The numerators of a prediction's three signals, and their denominator."""
        poles = reduce(np.convolve, (a for _, a in self._modes))
        zeros = self._modes[0][0]
        if len(self._modes) == 2:
            (b, a), (d, c) = self._modes
            zeros = np.convolve(b, c) + np.convolve(d, a)
        zeros = np.append(np.zeros(self._delay), zeros)
        ts, lag = self.ts, gains.derivative_filter
        change, smooth = np.array([1.0, -1.0]), np.array([1, -lag / (lag + ts)])
        below, summed = np.convolve(change, smooth), np.append(gains.ki * ts * smooth, 0)
        law = gains.kp * below + summed + gains.kd / (lag + ts) * np.convolve(change, change)
        led = gains.setpoint_weight * gains.kp * below + summed
        closed = np.convolve(zeros, law)
        closed[: len(poles) + 2] += np.convolve(poles, below)
        return np.convolve(zeros, led), np.convolve(poles, led), np.convolve(zeros, below), closed

    def horizon(self, gains: Gains, crossover: float) -> int:
        seconds = 8 * (gains.ti + self.plant.dead_time) + 30 / crossover
        return int(min(MOST_SAMPLES, seconds / self.ts + 50))

    def predict(self, gains: Gains, crossover: float) -> Prediction:
        """For a stable loop. It runs on until the ringing has died down."""
        loop = self.coarsened(crossover)
        *numerators, closed = loop.polynomials(gains)
        count = loop.horizon(gains, crossover)
        while True:
            signals = (
                np.asarray(lfilter(top, closed, np.ones(count)), np.float64) for top in numerators
            )
            prediction = Prediction(np.arange(count, dtype=np.float64) * loop.ts, *signals)
            if prediction.settling_time is not None or count >= MOST_SAMPLES:
                return prediction
            count = min(4 * count, MOST_SAMPLES)
