"""The `parallel` law around a plant, as the board runs it: sampled, held and delayed."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import irfft, next_fast_len

from pidrig.analysis.response import SETTLED_WITHIN
from pidrig.analysis.samples import Array
from pidrig.plants import PlantModel
from pidrig.tuning.discrete import DiscretePlant
from pidrig.tuning.poles import (
    Complex,
    gain_of,
    integrators_of,
    lags_of,
    ringing_of,
    unstable_poles_of,
    zeros_of,
)

# A response is computed with at most this many samples to a radian at the crossover.
FINEST = 100
MOST_SAMPLES = 200_000
# A response is transformed as if it faded by e to this power, so its tail does not wrap round.
_FADING = 14.0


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


class Responses:
    """A loop's first samples after a step, from its transfer functions by the inverse FFT."""

    def __init__(self, loop: "SampledLoop", least: int) -> None:
        self.count, self._ts = int(next_fast_len(least, real=True)), loop.ts
        s = (_FADING + 2j * np.pi * np.arange(self.count // 2 + 1)) / self.count
        self._plant, self._change = loop.discrete.at(s), -np.expm1(-s)
        self._unfaded = np.exp(_FADING * np.arange(self.count) / self.count)

    def _stepped(self, transfer: Complex) -> Array:
        return np.asarray(np.cumsum(irfft(transfer, self.count) * self._unfaded), np.float64)

    def _sensitivity(self, gains: Gains) -> Complex:
        return 1 / (1 + self._plant * _law(gains, self._ts, self._change))

    def load(self, gains: Gains) -> Array:
        return self._stepped(self._plant * self._sensitivity(gains))

    def prediction(self, gains: Gains) -> Prediction:
        led = gains.setpoint_weight * gains.kp + gains.ki * self._ts / self._change
        output = led * self._sensitivity(gains)
        signals = self._stepped(self._plant * output), self._stepped(output), self.load(gains)
        return Prediction(np.arange(self.count, dtype=np.float64) * self._ts, *signals)


def _law(gains: Gains, ts: float, change: Complex) -> Complex:
    """`change` is 1 - 1/z."""
    law = gains.kp + gains.ki * ts / change
    if gains.td:
        law += gains.kd * change / (ts + gains.derivative_filter * change)
    return np.asarray(law, np.complex128)


def _peak_sensitivity(loop: Complex) -> float:
    """The nearest point to -1 lies between two of those that are known."""
    at = int(np.abs(1 + loop).argmin())
    between = np.interp(np.linspace(at - 1, at + 1, 41), np.arange(len(loop)), loop)
    return 1 / max(float(np.abs(1 + between).min()), 1e-12)


class SampledLoop:
    """Angles are in radians per sample. The plant's direction counts as direct."""

    def __init__(self, plant: PlantModel, ts: float) -> None:
        self.plant, self.ts, self.discrete = plant, ts, DiscretePlant(plant, ts)
        self._lags, self._ringing = lags_of(plant), ringing_of(plant)
        self._gain, self._integrators = abs(gain_of(plant)), 1 + integrators_of(plant)
        self._half_turns = self._integrators / 2 + unstable_poles_of(plant)
        leads = (1 / abs(zero) for zero in zeros_of(plant).tolist() if zero)
        self._slowest = max(ts, plant.dead_time, *self._lags, *leads)
        self._grids: dict[int, tuple[Array, Complex, Complex]] = {}

    @cached_property
    def peaks(self) -> Array:
        """Angles around each resonance, as the samples show it, that are close enough for it."""
        around = np.tan(np.linspace(-1.55, 1.55, 60))
        angles = [
            (pole.imag + around * max(abs(pole.real), 1e-6 * abs(pole))) * self.ts
            for pole in self._ringing
        ]
        return np.asarray(np.abs(np.angle(np.exp(1j * np.concatenate([[], *angles])))), np.float64)

    def plant_at(self, angles: Array) -> Complex:
        # Just outside the unit circle, to pass a pole that has no damping on its stable side.
        return self.discrete.at((1j + 1e-6 * bool(self._ringing)) * angles)

    def law_at(self, gains: Gains, angles: Array) -> Complex:
        return _law(gains, self.ts, -np.expm1(-1j * angles))

    def around(self, gains: Gains) -> tuple[Array, Complex, Complex]:
        """Angles from far below all that happens up to pi, and the plant and the law there."""
        drift = (self._gain * gains.ki) ** (-1 / self._integrators)
        decades = 2 + math.ceil(math.log10(max(gains.ti, gains.td, drift, self._slowest) / self.ts))
        if decades not in self._grids:
            # Close enough that the dead time turns the phase by little from one to the next.
            turns = np.arange(1, 30_000) * 0.1 / (self.discrete.delay + 1)
            more = np.append(turns[turns < np.pi], self.peaks[self.peaks > 0])
            angles = np.union1d(np.geomspace(10.0**-decades, np.pi, 3000), more)
            self._grids[decades] = angles, self.plant_at(angles), -np.expm1(-1j * angles)
        angles, plant, change = self._grids[decades]
        return angles, plant, _law(gains, self.ts, change)

    def _is_stable(self, loop: Complex) -> bool:
        """Nyquist: 1 + loop turns by 90 degrees for an integrator, and 180 for an unstable pole."""
        turned = np.angle((1 + loop[1:]) * (1 + loop[:-1]).conj()).sum()
        return bool(abs(turned - self._half_turns * np.pi) < np.pi / 2)

    def holds(self, gains: Gains, limit: float) -> bool:
        """Whether the loop is stable, with a peak sensitivity within the limit."""
        _, plant, law = self.around(gains)
        loop = plant * law
        return _peak_sensitivity(loop) <= limit and self._is_stable(loop)

    def margins(self, gains: Gains) -> Margins:
        angles, plant, law = self.around(gains)
        loop = plant * law
        on_axis = np.append(self._where(gains, angles, loop.imag)[1].real, loop[-1].real)
        factors = -1 / on_axis[on_axis < -1e-12]
        crossovers, on_circle = self._where(gains, angles, np.log(np.abs(loop) + 1e-300))
        degrees = np.angle(-on_circle, deg=True)
        return Margins(
            stable=self._is_stable(loop),
            gain_margin=min(factors.tolist(), key=lambda x: abs(math.log(x)), default=None),
            phase_margin_deg=min(degrees.tolist(), key=abs, default=None),
            peak_sensitivity=_peak_sensitivity(loop),
            crossover=float(crossovers.max() if len(crossovers) else np.pi) / self.ts,
        )

    def _where(self, gains: Gains, angles: Array, values: Array) -> tuple[Array, Complex]:
        """The angles at which `values` pass through 0, and the loop's response there."""
        at = np.flatnonzero(values[:-1] * values[1:] < 0)
        found = angles[at] + np.diff(angles)[at] * values[at] / (values[at] - values[at + 1])
        return found, self.plant_at(found) * self.law_at(gains, found)

    def coarsened(self, crossover: float) -> "SampledLoop":
        """With a longer period if this one is needlessly short, and the same total delay."""
        edge = max(self._lags, default=math.inf if self._integrators > 1 else 0.0) / 10
        ts = min(1 / (FINEST * crossover), max(edge, self.plant.dead_time / 400))
        ts = min([ts, *(0.1 / abs(pole) for pole in self._ringing)])
        if ts <= self.ts:
            return self
        dead_time = max(0.0, self.plant.dead_time + (self.ts - ts) / 2)
        return SampledLoop(self.plant.model_copy(update={"dead_time": dead_time}), ts)

    def horizon(self, gains: Gains, crossover: float) -> int:
        fading = (1 / max(-pole.real, 0.01 * abs(pole)) for pole in self._ringing)
        seconds = 8 * (gains.ti + self.plant.dead_time) + 30 / crossover + 4 * sum(fading)
        return int(min(MOST_SAMPLES, seconds / self.ts + 50))

    def predict(self, gains: Gains, crossover: float) -> Prediction:
        """For a stable loop. It runs on until the ringing has died down."""
        loop = self.coarsened(crossover)
        count = loop.horizon(gains, crossover)
        while True:
            prediction = Responses(loop, count).prediction(gains)
            if prediction.settling_time is not None or count >= MOST_SAMPLES:
                return prediction
            count = min(4 * count, MOST_SAMPLES)
