"""Ways in which an actuator's share fails to follow a sketch's output. The output's scale is not
known, and a relay follows it only on average."""

import numpy as np

from pidrig.analysis.samples import Array

COUNTS = 256
CLOSE = 1.5 / 255
MOSTLY = 0.9
FEWEST_BLOCKS = 16
FEWEST_LEVELS = 5
"""Of the output, before its relation to the share is taken as shown."""


def wrapped(output: Array, share: Array, signed: bool) -> tuple[float, float] | None:
    """The furthest output that went to the pin as its low byte, and the duty that it gave."""
    counts = np.trunc(np.abs(output) if signed else output)
    duty, outside = np.abs(share), (counts < 0) | (counts >= COUNTS)
    low_byte = counts % COUNTS / (COUNTS - 1)
    for seen in (duty, 1 - duty):
        fits = np.abs(seen - low_byte) < CLOSE
        telling = outside & (low_byte > 2 * CLOSE) & (low_byte < 1 - 2 * CLOSE)
        # A scaled output can fit at one value by chance, but not at several.
        several = len(np.unique(counts[fits])) >= FEWEST_LEVELS
        if several and telling.any() and fits[telling].mean() > 0.6:
            row = int(np.argmax(np.abs(output) * (telling & fits)))
            return float(output[row]), float(duty[row])
    return None


def switching_point(output: Array, share: Array) -> float | None:
    """The output below which the actuator is off, and above which it is fully on, if any."""
    size, on = np.abs(output), np.abs(share) > 0.5
    if len(np.unique(size)) < FEWEST_LEVELS or not np.isin(np.abs(share), (0, 1)).all():
        return None
    # Pulses that are made by hand have both levels at any output short of the limits.
    between = (size > size.min()) & (size < size.max())
    if len(np.unique(on[between])) == 2:
        size, on = size[between], on[between]
    if on.all() or not on.any():
        return None
    points = np.unique(size)
    off_below = np.searchsorted(np.sort(size[~on]), points) / (~on).sum()
    on_from = 1 - np.searchsorted(np.sort(size[on]), points) / on.sum()
    explained = np.minimum(off_below, on_from)
    return float(points[explained.argmax()]) if explained.max() >= MOSTLY else None


def is_opposed(output: Array, share: Array, end: slice, signed: bool) -> bool:
    """Whether, at the end, the output asks for one extreme and the actuator is at the other."""
    asked, given = float(np.mean(output[end])), float(np.mean(share[end]))
    if signed:
        return asked * given < 0 and abs(given) > 0.1
    low, high = float(output.min()), float(output.max())
    most = asked > 0 and asked >= high - (high - low) / 3
    least = asked <= max(low + (high - low) / 3, 0) and (low < high or asked <= 0)
    return (most and given < 0.02) or (least and given > MOSTLY)


def correlation(output: Array, share: Array) -> float:
    """From -1 to 1, of their means over as few ticks as shows it best. 0 if either is constant."""
    best = 0.0
    for blocks in {len(output), 256, 64, FEWEST_BLOCKS}:
        if FEWEST_BLOCKS <= blocks <= len(output):
            size = len(output) // blocks * blocks
            means = [one[:size].reshape(blocks, -1).mean(axis=1) for one in (output, share)]
            if all(np.ptp(one) > 1e-9 * np.abs(one).max() for one in means):
                best = max(best, float(np.corrcoef(*means)[0, 1]), key=abs)
    return best
