"""A plant, its loads and its drift, fitted together by least squares on whitened residuals.

Under feedback, the output answers every disturbance. A fit that leaves the disturbances out is
pulled towards the inverse of the controller. One that models them is not.

Time counts in rows of an even record, so that every filter is a product of spectra.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from typing import Literal

import numpy as np
from numpy.fft import irfft, rfft
from numpy.typing import NDArray
from scipy.fft import next_fast_len
from scipy.ndimage import median_filter
from scipy.optimize import leastsq

from pidrig.analysis.samples import Array
from pidrig.tuning.glitches import noise_of
from pidrig.tuning.resampling import Resampled

Complex = NDArray[np.complex128]
Shape = Literal["lag", "integrator", "two lags", "two paths", "ringing"]
Start = Literal["off", "at rest", "steady", "moving"]
"""Before the record the output was 0, or its first value, or unknown, or the plant not settled."""
Load = tuple[float, ...]
"""When it starts to show. Then, unless it steps at the plant's input, the logarithm of its lag."""
Whitening = tuple[tuple[float, float], ...]
"""The zero and the pole of each factor of the filter that turns the residuals into white noise."""
SMOOTHING_ROWS = (1, 5, 15)
# In lengths of the record: the longest lag, and the one that stands for an integrator.
LONGEST, ENDLESS = 100.0, 1e4


@dataclass(frozen=True)
class Model:
    shape: Shape
    figures: tuple[float, ...]
    """The dead time, the logarithms of the lags, and then the fast path's share or the damping."""
    start: Start
    loads: tuple[Load, ...] = ()
    whitening: Whitening = ()
    smoothing: int = 1
    """The rows of a median of the output. If rows skip samples, their noise is not the plant's."""

    @property
    def point(self) -> Array:
        return np.array([*self.figures, *chain(*self.loads)])

    def at(self, point: Array) -> "Model":
        values = iter(point.tolist())
        figures, *loads = (tuple(islice(values, len(x))) for x in (self.figures, *self.loads))
        return replace(self, figures=figures, loads=tuple(loads))


class Problem:
    """`sign` is that of the gain. No fit is taken to be closer than `floor`. `moves` has the rows
    at which the output was pushed from outside."""

    def __init__(self, even: Resampled, sign: int, floor: float, moves: Array) -> None:
        self.moves, self.swing = moves, float(np.ptp(even.measurement)) or 1.0
        self.noise = noise_of(even.measurement)
        self.reach = max(float(np.ptp(even.output)), abs(float(even.output[0])))
        """The largest change that the output is known to be able to make."""
        self.y, self.u = even.measurement, even.output
        self.sign, self.floor, self.rows = sign, floor, len(self.y)
        self.t: Array = np.arange(self.rows, dtype=np.float64) + even.lateness
        self._size = int(next_fast_len(2 * self.rows, real=True))
        smooth = {rows: median_filter(self.u, rows, mode="nearest") for rows in SMOOTHING_ROWS}
        self._steps = {
            rows: self.spectrum(np.diff(one, prepend=self.u[0])) for rows, one in smooth.items()
        }
        self._filters: dict[Whitening, tuple[Complex, Array, float]] = {}

    def spectrum(self, values: Array) -> Complex:
        return np.asarray(rfft(values, self._size), np.complex128)

    def signal(self, spectrum: Complex) -> Array:
        return np.asarray(irfft(spectrum, self._size)[..., : self.rows], np.float64)

    def filter(self, whitening: Whitening) -> tuple[Complex, Array, float]:
        """Its spectrum, the whitened measurement, and what noise at the floor would cost."""
        if whitening not in self._filters:
            pulse = np.eye(1, self.rows)[0]
            for zero, pole in whitening:
                factor = np.append(1, (pole - zero) * pole ** np.arange(self.rows - 1))
                pulse = self.signal(self.spectrum(pulse) * self.spectrum(factor))
            spectrum, cost = self.spectrum(pulse), self.rows * self.floor**2 * float(pulse @ pulse)
            white = self.signal(spectrum * self.spectrum(self.y))
            self._filters[whitening] = spectrum, white, cost
        return self._filters[whitening]

    def drift(self, residuals: Array, whitening: Whitening) -> Array:
        """What the filter takes out, when it is run forwards and backwards so that nothing lags."""
        spectrum = self.filter(whitening)[0]
        white = self.signal(spectrum * self.spectrum(residuals))
        quickest = math.prod((1 + zero) / (1 + pole) for zero, pole in whitening)
        return residuals - self.signal(spectrum.conj() * self.spectrum(white)) / quickest**2

    def driven(self, response: Array, smoothing: int) -> Array:
        """What the output's changes do to a plant with this step response."""
        return self.signal(self._steps[smoothing] * self.spectrum(response))


class Estimate:
    """A model with the best sizes for its gain, its offset, its first state and its loads."""

    def __init__(self, problem: Problem, model: Model) -> None:
        self.problem, self.model = problem, model
        self.dead_time = min(abs(model.figures[0]), problem.rows / 2)
        self.lags, self._weights = _modes(model, problem.rows)
        self.slowest = float(np.abs(self.lags).max())
        step = self.response(self.dead_time)
        columns = [problem.driven(step, model.smoothing), np.ones(problem.rows)]
        if model.start == "off":
            columns[0] += problem.u[0] * step
        elif model.start != "at rest":
            columns.append(step)
        if model.start == "moving":
            lag = abs(self.lags[-1]) if model.shape == "integrator" else self.slowest
            columns.append(np.exp(-problem.t / lag))
        self.columns = np.array([*columns, *(self.response(*load) for load in model.loads)])
        self.white_columns = self.whitened(self.columns)
        _, wanted, floor = problem.filter(model.whitening)
        self.sizes = _solve(self.white_columns, wanted)
        if self.sizes[0] * problem.sign < 0:
            self.sizes = np.append(0.0, _solve(self.white_columns[1:], wanted))
        self.errors: Array = wanted - self.sizes @ self.white_columns
        self.cost = float(self.errors @ self.errors) + floor

    @property
    def delay(self) -> float:
        """The dead time, a row and the lesser lags, which together limit a loop's speed."""
        return self.dead_time + 1 + float(np.abs(self.lags).sum()) - self.slowest

    @property
    def load_effects(self) -> list[float]:
        """How far each load moves the measurement in the end, as a share of its range."""
        first = len(self.sizes) - len(self.model.loads)
        effects = np.abs(self.sizes[first:] * self.columns[first:, -1]) / self.problem.swing
        return [float(one) for one in effects]

    def whitened(self, values: Array) -> Array:
        problem = self.problem
        if not self.model.whitening:
            return values
        return problem.signal(problem.filter(self.model.whitening)[0] * problem.spectrum(values))

    def response(self, at: float, log_lag: float | None = None) -> Array:
        """To a step, of the plant or of a lag."""
        since = np.maximum(self.problem.t - at, 0)
        if log_lag is not None:
            return -np.expm1(-since / math.exp(min(max(log_lag, -1), 12)))
        return np.asarray((self._weights @ (1 - np.exp(-since / self.lags[:, None]))).real)

    def improved(self, rounds: int = 8) -> "Estimate":
        model, start = self.model, self.model.point
        plant = [max(1, self.dead_time), *[1.0] * (len(model.figures) - 1)]
        scale = np.array([*plant, *chain(*((5, 1)[: len(load)] for load in model.loads))])

        def errors(change: Array) -> Array:
            return Estimate(self.problem, model.at(start + (change - 1) * scale)).errors

        # From ones, as MINPACK sizes its steps and its differences by the point itself.
        ones, most = np.ones(len(start)), rounds * (len(start) + 1)
        found = leastsq(
            errors, ones, full_output=True, ftol=1e-3, maxfev=most, epsfcn=1e-8, factor=1, diag=ones
        )[0]
        better = Estimate(self.problem, model.at(start + (found - 1) * scale))
        return better if better.cost < self.cost else self

    @cached_property
    def jacobian(self) -> Array:
        """A row for each size, and then for each figure and each load's time."""
        point, curve, nudge = self.model.point, self.sizes @ self.white_columns, 1e-3
        moved = (
            Estimate(self.problem, self.model.at(point + x)) for x in nudge * np.eye(len(point))
        )
        slopes = [(self.sizes @ one.white_columns - curve) / nudge for one in moved]
        return np.vstack([self.white_columns, *slopes])


def _solve(columns: Array, wanted: Array) -> Array:
    products = columns @ columns.T
    ridge = np.diag(1e-11 * products.diagonal() + 1e-200)
    return np.asarray(np.linalg.solve(products + ridge, columns @ wanted), np.float64)


def _modes(model: Model, rows: int) -> tuple[Array | Complex, Array | Complex]:
    """The lags, which are complex if the plant rings, and each one's share of a step's response."""
    logs = [min(max(one, -3), math.log(LONGEST * rows)) for one in model.figures[1:]]
    found: list[complex] = [math.exp(one) for one in logs[:2]]
    lead = 0.0
    if model.shape == "integrator":
        found.insert(0, ENDLESS * rows)
    elif model.shape == "two paths":
        share, slowest = math.tanh(model.figures[3]), max(map(abs, found))
        # An inverse response must turn round well within the record.
        lead = share * (slowest if share > 0 else min(slowest, rows / 10))
    elif model.shape == "ringing":
        damping = 0.999 / (1 + math.exp(-logs[-1]))
        pair = found[0] * complex(damping, math.sqrt(1 - damping**2))
        found = [pair, pair.conjugate()]
    if len(found) == 2 and abs(found[1] / found[0] - 1) < 1e-5:
        found[1] = found[0] * (1 + 1e-5)
    weights = [
        (1 - lead / lag) * math.prod(lag / (lag - other) for other in found if other is not lag)
        for lag in found
    ]
    return np.array(found), np.array(weights)
