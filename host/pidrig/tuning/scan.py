"""A scan of a fit's residuals for modes that the output excites and the model lacks.

At each frequency the residuals are regressed on the response of one damped oscillation. Its size
is how far the plant differs from the model there, and its standard error is how far it could
differ unseen.
"""

import math
from dataclasses import dataclass

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.tuning.regression import correlation

DAMPINGS = (0.5, 0.15, 0.04)
MOST_BINS = 16_384
SIGNIFICANT = 3.5
"""Standard errors. Noise alone seldom gets there."""


@dataclass(frozen=True)
class Band:
    """For one damping. Sizes are in units of the plant's gain, and the rest per unit of time."""

    omega: Array
    decay: Array
    size: Array
    error: Array
    """With the residuals' own spectrum as the noise, so a disturbance counts."""
    white_error: Array
    """If the noise from sample to sample were all."""


def scan(t: Array, moves: Array, residuals: Array, dead_time: float, noise: float) -> list[Band]:
    """`moves` are the changes of the output, and the residuals are NaN where they do not count."""
    first = int(np.argmax(moves != 0))
    t, moves, residuals = t[first:] - t[first], moves[first:], residuals[first:]
    known, gaps = np.isfinite(residuals), np.diff(t)
    if known.sum() < 2 or not gaps.any():
        return []
    tick = max(float(np.median(gaps[gaps > 0])), t[-1] / MOST_BINS, t[-1] / len(t) / 4)
    bins = np.round(t / tick).astype(int)
    moves = np.bincount(bins, moves).astype(np.float64)
    counts = np.bincount(bins[known])
    filled = np.flatnonzero(counts)
    means = np.bincount(bins[known], residuals[known])[filled] / counts[filled]
    even = np.interp(np.arange(len(moves)), filled, means)
    white = max(noise**2 * len(even) / known.sum(), 1e-200)
    delays = {1, min(int(dead_time / tick) + 1, max(1, len(even) - 3))}
    return [_band(moves, even, delays, white, damping, tick) for damping in DAMPINGS]


def _band(
    moves: Array, residuals: Array, delays: set[int], white: float, damping: float, tick: float
) -> Band:
    length = len(moves)
    lowest = min(3 / length, 1.0)
    angles = np.geomspace(lowest, np.pi, 2 + int(math.log(np.pi / lowest) / min(damping, 0.2)))
    decays = np.maximum(damping * angles, min(2 / length, 0.5))
    cross, own = correlation(residuals, moves), correlation(moves, moves)
    scores, gains = [], []
    for angle, decay in zip(angles, decays, strict=True):
        mode = np.exp((1j * angle - decay) * np.arange(min(length, int(7 / decay) + 2)))
        # The energy of the mode's response, less the part that comes after the record's end.
        endless = 2 * (own[: len(mode)] @ mode.real) - own[0]
        tried = []
        for delay in delays:
            count = min(len(mode), length - delay)
            last = abs(moves[: length - delay][::-1][:count] @ mode[:count]) * math.exp(-decay)
            energy = max(endless - last**2, 1e-3 * own[0]) / -math.expm1(-2 * decay)
            tried.append((abs(cross[delay:][:count] @ mode[:count]) / energy**0.5, energy))
        score, energy = max(tried)
        scores.append(score)
        gains.append(angle / -math.expm1(-decay) / energy**0.5)
    level = np.maximum(_spectrum(residuals, angles), white)
    gain = np.array(gains)
    return Band(angles / tick, decays / tick, gain * scores, gain * level**0.5, gain * white**0.5)


def _spectrum(residuals: Array, angles: Array) -> Array:
    """The variance of white noise that is as strong as the residuals are near each angle."""
    power = np.abs(np.fft.rfft(residuals)) ** 2 / len(residuals)
    summed = np.append(0.0, np.cumsum(power))
    middle = angles / (2 * np.pi) * len(residuals)
    reach = np.maximum(0.4 * middle, 4)
    low = np.clip(middle - reach, 0, len(power) - 1).astype(int)
    high = np.clip(middle + reach + 1, low + 1, len(power)).astype(int)
    return np.asarray((summed[high] - summed[low]) / (high - low))


def strongest(bands: list[Band]) -> list[tuple[float, complex]]:
    """Each band's clearest mode: how many standard errors of white noise it is, and its pole."""
    found = []
    for band in bands:
        at = int(np.argmax(scores := band.size / band.white_error))
        found.append((float(scores[at]), complex(-band.decay[at], band.omega[at])))
    return found
