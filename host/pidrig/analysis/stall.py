"""Whether the `approach` law has stalled short of its setpoint."""

import numpy as np

from pidrig.analysis.samples import Samples
from pidrig.reference.guards import RUNAWAY
from pidrig.reference.settings import Settings

KEPT = 512


class StallWatch:
    """Keeps a thinned record of each approach, and judges it when that is over."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self._settings: Settings | None = None
        self._restart()

    def _restart(self) -> None:
        self._record: list[float] = []
        self._stride, self._seen, self._arrived = 1, 0, False

    def add(self, samples: Samples, settings: Settings) -> None:
        if samples.trip.any():  # The runaway guard ends a stall at half the output or more.
            if not samples.trip[0]:
                self.add(samples[: int(np.argmax(samples.trip > 0))], settings)
            if samples.trip.max() != RUNAWAY:
                self._settings = None
            self.finish()
            return
        approaching = settings.law == "approach" and not (settings.manual or settings.autotune)
        old = self._settings
        if old and (not approaching or _aim(settings) != _aim(old)):
            self.finish()
        self._settings = settings if approaching else None
        if self._settings:
            self._setpoint, self._output = float(samples.setpoint[-1]), float(samples.output[-1])
            distance = np.abs(samples.setpoint - samples.measurement)
            self._arrived |= bool((distance <= settings.lead).any())
            self._record += samples.measurement[-self._seen % self._stride :: self._stride].tolist()
            self._seen += len(samples)
            while len(self._record) > KEPT:
                self._record, self._stride = self._record[::2], 2 * self._stride

    def finish(self) -> list[str]:
        settings, record = self._settings, self._record
        if settings and not self._arrived and len(record) >= 16 and not self.warnings:
            self._judge(settings, *(float(part.mean()) for part in np.array_split(record, 4)[2:]))
        self._settings = None
        self._restart()
        return self.warnings

    def _judge(self, settings: Settings, earlier: float, level: float) -> None:
        """A stall: the last quarter moved by little, against both the way gone and the way left."""
        moved, left = abs(level - self._record[0]), abs(self._setpoint - level)
        if abs(level - earlier) > 0.1 * min(moved, left):
            return
        stalled = f"The approach stalled at {level:.4g}, short of the setpoint {self._setpoint:g}"
        if self._output >= settings.output[1]:
            self.warnings.append(f"{stalled}, at full output. The plant needs more power.")
            return
        cure = "Raise lead or kp, or use the parallel law."
        if moved and settings.kp and self._output > 0:
            lead = 1.2 * self._output * (moved + left) / moved / settings.kp
            cure = f"Raise lead to about {lead:.2g}, or use the parallel law."
        self.warnings.append(
            f"{stalled}: while it approaches, the output is only kp·lead = "
            f"{settings.kp * settings.lead:g}, and the plant needs more. {cure}"
        )


def _aim(settings: Settings) -> tuple[float, ...]:
    return settings.setpoint, settings.kp, settings.lead
