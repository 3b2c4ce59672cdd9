"""How the loop follows its setpoint."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pidrig.analysis.samples import Samples

RISE_FROM, RISE_TO = 0.1, 0.9
SETTLED_WITHIN = 0.02
LISTED_STEPS = 50

Aim = float | Literal["profile"] | None
"""The setpoint that a loop is heading for. None if it is not in control."""


@dataclass(frozen=True)
class StepResponse:
    """From a new setpoint until the next one, a load step or manual. None: it never got there."""

    t: float
    start: float
    setpoint: float
    overshoot_pct: float
    rise_time: float | None
    settling_time: float | None


@dataclass(frozen=True)
class Response:
    """Each step figure is the worst of all steps."""

    overshoot_pct: float | None
    rise_time: float | None
    settling_time: float | None
    iae: float
    steps: list[StepResponse]


class _Step:
    def __init__(self, samples: Samples, setpoint: float) -> None:
        self.t = float(samples.t[0])
        self.start, self.setpoint = float(samples.measurement[0]), setpoint
        self.peak = 0.0
        self.crossed: dict[float, float] = {}
        self.settled_at: float | None = None

    def add(self, samples: Samples) -> None:
        progress = (samples.measurement - self.start) / (self.setpoint - self.start)
        self.peak = max(self.peak, float(progress.max()))
        for level in (RISE_FROM, RISE_TO):
            if level not in self.crossed and self.peak >= level:
                self.crossed[level] = float(samples.t[np.argmax(progress >= level)])
        outside = np.flatnonzero(np.abs(progress - 1) > SETTLED_WITHIN)
        if len(outside) or self.settled_at is None:
            inside = outside[-1] + 1 if len(outside) else 0
            self.settled_at = float(samples.t[inside]) if inside < len(samples) else None

    def result(self) -> StepResponse:
        crossed = self.crossed
        return StepResponse(
            t=self.t,
            start=self.start,
            setpoint=self.setpoint,
            overshoot_pct=max(0.0, self.peak - 1) * 100,
            rise_time=crossed[RISE_TO] - crossed[RISE_FROM] if RISE_TO in crossed else None,
            settling_time=None if self.settled_at is None else self.settled_at - self.t,
        )


class ResponseMeter:
    def __init__(self) -> None:
        self._steps: list[StepResponse] = []
        self._step: _Step | None = None
        self._setpoint: Aim = None
        self._iae = 0.0

    def end_step(self) -> None:
        if self._step:
            self._steps.append(self._step.result())
        self._step = None

    def add(self, samples: Samples, period: float, setpoint: Aim) -> None:
        """Samples with one aim. Those from a trip on do not count."""
        if samples.trip.any():
            self.add(samples[: int(np.argmax(samples.trip > 0))], period, setpoint)
            setpoint = None
        if not len(samples):
            return
        if setpoint is None:
            self.end_step()
            return
        if setpoint != self._setpoint:
            self.end_step()
            self._setpoint = setpoint
            if setpoint != "profile" and samples.measurement[0] not in (
                setpoint,
                np.float32(setpoint),
            ):
                self._step = _Step(samples, setpoint)
        if self._step:
            self._step.add(samples)
        self._iae += float(np.abs(samples.setpoint - samples.measurement).sum()) * period

    def result(self) -> Response:
        self.end_step()

        def worst(figure: str) -> float | None:
            values = [getattr(step, figure) for step in self._steps]
            return None if None in values else max(values, default=None)

        return Response(
            overshoot_pct=worst("overshoot_pct"),
            rise_time=worst("rise_time"),
            settling_time=worst("settling_time"),
            iae=self._iae,
            steps=self._steps[:LISTED_STEPS],
        )
