"""From a record of output and measurement to a plant, with what should make one doubt it."""

from dataclasses import asdict, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pidrig.errors import InputError
from pidrig.logs.signals import Columns, Signals, read_signals
from pidrig.logs.table import listed
from pidrig.runs.folder import HEADER, SAMPLES
from pidrig.tuning.doubts import model_doubts
from pidrig.tuning.dynamics import Kind
from pidrig.tuning.fitting import Fit, Fitter, best_of
from pidrig.tuning.glitches import Mask, confirmed, jumps, noise_of, quantum_of
from pidrig.tuning.graphical_methods import GraphicalMethods, graphical_methods

FEWEST_ROWS, FEWEST_AFTER_STEP = 10, 5
# The RMSE, as a share of the measurement's standard deviation.
NO_FIT = 0.9
# A drift before the step counts if it is this many standard errors, and if over the plant's lag it
# would add up to this share of the measurement's range.
DRIFT_ERRORS, DRIFT_SHARE = 5, 0.03


@dataclass(frozen=True)
class Identification:
    """A log, its fits, and the one to use."""

    signals: Signals
    fits: dict[Kind, Fit]
    best: Fit
    hand: GraphicalMethods | None
    glitches: Mask
    noise: float
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        first, signals = self.fits["fopdt"], self.signals
        return {
            **{key: getattr(first.plant, key) for key in ("gain", "tau", "dead_time")},
            "rmse": first.rmse,
            "best": self.best.kind,
            "fits": {kind: fit.to_dict() for kind, fit in self.fits.items()},
            "hand": asdict(self.hand) if self.hand else None,
            "rows": len(signals.t),
            "noise": self.noise,
            "glitch_lines": signals.lines[self.glitches].tolist(),
            "columns": signals.columns,
            "unit": signals.unit,
            "output_unit": signals.output_unit,
            "warnings": self.warnings,
        }


def identify(
    log: str | PathLike[str],
    *,
    time: str | int | None = None,
    output: str | int | None = None,
    measurement: str | int | None = None,
    time_unit: str | None = None,
    period: float | None = None,
    output_before: float | None = None,
) -> Identification:
    """Fit a plant to a log or to a run's folder. The keywords are the command's options."""
    columns = Columns(time, output, measurement, time_unit, period)
    return identify_signals(_read(Path(log), columns), output_before)


def _read(path: Path, columns: Columns) -> Signals:
    """From a log, or from the folder of a run."""
    if not (path / HEADER).is_file():
        return read_signals(path, columns)
    from pidrig.runs.stored import StoredRun  # Late, with pandas behind it.

    signals = read_signals(path / SAMPLES, Columns("t", "output", "measurement", "s"))
    unit = StoredRun(path).header.scenario.run.unit
    return replace(signals, unit=unit, output_before=0.0)  # Only a run drives its plant.


def identify_signals(signals: Signals, output_before: float | None = None) -> Identification:
    t, output, y = signals.t, signals.output, signals.measurement
    before = signals.output_before if output_before is None else output_before
    before = float(output[0]) if before is None else before
    _check_step(signals, before)
    leaps = jumps(y)
    glitches = leaps > 0
    fits, drift = _fit(signals, ~glitches, before)
    best = best_of(fits)
    if np.any(glitches != (sure := confirmed(leaps, best.residuals, best.curve))):
        glitches = sure if sure.mean() < 0.25 else glitches
        fits, drift = _fit(signals, ~glitches, before)
        best = best_of(fits)
    used, warnings = ~glitches, list(signals.notes)
    noise = noise_of(y[used])
    if glitches.any():
        warnings.append(
            f"{glitches.sum():,} glitch(es) in the measurement were set aside "
            f"({listed(signals.lines[glitches].tolist())}). The first reads {y[glitches][0]:g}."
        )
    if drift:
        warnings.append(
            f"The log did not start at rest: before the step, the measurement moved by {drift:.3g} "
            "a second. For a surer model, hold the output until it is steady, and then step."
        )
    if not best.rmse < NO_FIT * y[used].std():
        raise InputError(
            f"In {signals.source} the measurement does not follow the output, so no model fits. "
            "Check --output and --measurement, or make a larger step."
        )
    warnings += model_doubts(signals, before, best, float(y[used].std()), noise)
    first = fits["fopdt"].plant
    least_hold = min(first.dead_time + 2 * (first.tau or 0), (t[-1] - t[0]) / 3)
    hand = graphical_methods(t, output, y, used, before, least_hold)
    return Identification(signals, fits, best, hand, glitches, noise, warnings)


def _check_step(signals: Signals, before: float) -> None:
    source, moved = signals.source, signals.output != before
    if not abs(before) <= 1e9:
        raise InputError(f"--output-before {before:g} is out of range. Give the output's value.")
    if len(moved) < FEWEST_ROWS:
        raise InputError(
            f"{source} has {len(moved)} sample(s), and a fit needs {FEWEST_ROWS}. Log for longer."
        )
    if not moved.any():
        raise InputError(
            f"{source} has no step: the output is {before:g} throughout. Log a change of the "
            "output, or if the log starts at the step, give the earlier value with --output-before."
        )
    if np.sum(signals.t > signals.t[np.argmax(moved)]) < FEWEST_AFTER_STEP:
        raise InputError(f"{source} ends right after its step. Log the response too.")
    if not np.ptp(signals.measurement[jumps(signals.measurement) == 0]):
        raise InputError(
            f"In {source} the measurement never changes. Check the sensor, and --measurement."
        )


def _fit(signals: Signals, used: Mask, before: float) -> tuple[dict[Kind, Fit], float]:
    """The fits, and how fast the measurement moved before the output could have moved it."""
    t, output, y = signals.t, signals.output, signals.measurement
    fits = Fitter(t, output, y, used, before).fits()
    closest = min(fits.values(), key=lambda fit: fit.rmse)
    stepped = t[np.argmax(output != before)]
    early = used & (t <= stepped + closest.plant.dead_time / 2)
    if early.sum() < FEWEST_AFTER_STEP or not np.ptp(t[early]):
        return fits, 0.0
    centred = t[early] - t[early].mean()
    drift = float(centred @ (y[early] - y[early].mean()) / (centred @ centred))
    lag = min(t[-1], max(fits["fopdt"].plant.tau or 0, np.ptp(centred)))
    least = max(
        DRIFT_ERRORS * noise_of(y[used]) / np.linalg.norm(centred),
        2 * quantum_of(y[used]) / np.ptp(centred),
        DRIFT_SHARE * np.ptp(y[used]) / lag,
    )
    if abs(drift) <= least:
        return fits, 0.0
    free = Fitter(t, output, y, used, before, "moving").fits()
    return fits if closest.rivals(best_of(free)) else free, drift
