"""What a closed loop's log says of its plant, once its loads and its drift are told apart."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.errors import InputError
from pidrig.logs.signals import Signals
from pidrig.tuning.disturbances import MOST_EFFORT, Search
from pidrig.tuning.feedback import Feedback
from pidrig.tuning.glitches import Mask, quantum_of
from pidrig.tuning.likelihood import score
from pidrig.tuning.loop_model import Start
from pidrig.tuning.prediction_error import Estimate, Problem
from pidrig.tuning.resampling import Resampled
from pidrig.tuning.setpoint_moves import (
    follows,
    hidden_moves,
    logged_moves,
    starts_away,
    stretch_to_fit,
)
from pidrig.tuning.standard_errors import standard_errors

MOST_ROWS = 800
CLOSEST = 0.002
"""No model is taken to be nearer to a real plant than this share of the measurement's range."""
MOST_DOUBT = 0.3
"""The standard error of the plant's early response, as a share of it."""
DECISIVE = 60.0
"""By how much one direction's score must beat the other's, if the controller's does not show."""
# Another start counts if it leaves this share of the cost, with a gain that is this far off.
CLOSER, ALIKE = 0.98, 0.15
EXPERIMENT = (
    "Log a step of the setpoint, several times the noise, with nothing else changing until the "
    "loop has settled. Or step the output in manual."
)


@dataclass(frozen=True)
class Disturbances:
    """Each signal is in the measurement's units, at every row."""

    whole: Array
    slow: Array
    """Without the part of the drift that is quick enough to be a fault of the model."""
    fitted: Mask
    """The rows that both hold for."""
    load_times: list[float]
    before: float
    """The output that the plant rested at, once the disturbances are taken away."""
    start: Start
    starts_away: bool
    integrates: bool
    """Whether the plant may do so, as far as the log shows."""
    simple: bool
    """Whether lags or an integrator were enough for the plant."""
    gain: float
    doubt: float
    """The standard error of the gain, as a share of it."""
    early_doubt: float
    """The same of the response within a few dead times, which the gains rest on."""
    dead_time_doubt: float


def separate(
    signals: Signals, used: Mask, feedback: Feedback, before: float | None
) -> Disturbances:
    """Refuses a log that cannot show the plant. `before` is the earlier output, if it is known."""
    t, u, setpoint = signals.t, signals.output, signals.setpoint
    y = np.interp(t, t[used], signals.measurement[used])
    away = starts_away(u, y, setpoint)
    moves = None if setpoint is None else logged_moves(y, setpoint)
    if (
        moves is None and not feedback.on_off and (setpoint is None or np.ptp(setpoint))
    ):  # It may be in other units.
        moves = hidden_moves(u, y, feedback.sign) or None
    if moves is None and not away and not feedback.on_off:
        if setpoint is not None and np.ptp(setpoint):
            raise too_disturbed(signals)
        seems = "" if setpoint is not None else ", as far as it shows"
        raise InputError(
            f"{signals.source} is a closed loop at one setpoint{seems}. The output only answers "
            "the measurement, so the log shows the controller and the disturbances, not the plant. "
            + EXPERIMENT
        )
    moves = [0] * away + (moves or [])
    first, last = stretch_to_fit(t, u, y, moves)
    even = Resampled.of(t, u - (before or 0), y, first, last, MOST_ROWS)
    rows = (t[moves] - first) / even.period
    rows = rows[(rows >= 0) & (rows <= len(even.output))]
    floor = max(quantum_of(y) / 3, CLOSEST * float(np.ptp(y)))
    starts: list[Start] = ["off", "at rest", "steady", "moving"]
    if before is not None:
        starts = ["off", "moving"]
    elif moves == [0]:  # The first output already answers the error: no plant rested at it.
        starts.remove("at rest")
    # A loop that works has a plant of its own direction.
    works = feedback.sign and (feedback.on_off or follows(u, y, setpoint))
    signs = [feedback.sign] if works else [1, -1]
    effort = MOST_EFFORT * (1 if works else 0.6)
    searches = (
        Search(Problem(even, x, floor, rows, feedback.on_off), starts, effort).estimates()
        for x in signs
    )
    found, *opposite = sorted(searches, key=lambda one: score(one[0]))
    best = found[0]
    doubts = standard_errors(found) if best.sizes[0] else np.full(3, np.inf)
    if opposite and score(opposite[0][0]) < score(best) + DECISIVE:
        raise unsettled_sign(signals)
    if not doubts[1] < MOST_DOUBT:
        raise too_disturbed(signals)
    if best.model.start == "off" and before is None and u[0] and away:
        _check_start(signals, found)
    whole, slow, rest = _disturbance(best)
    return Disturbances(
        whole=np.interp(t, even.t, whole),
        slow=np.interp(t, even.t, slow),
        fitted=(t >= first) & (t <= last),
        load_times=sorted(
            first + (load.at + even.lateness) * even.period for load in best.model.loads
        ),
        before=rest + (before or 0),
        start=best.model.start,
        starts_away=away and bool(u[0]),
        integrates=best.model.shape == "integrator" or best.slowest > best.problem.rows,
        simple=best.model.shape not in ("many lags", "two paths", "ringing"),
        gain=float(best.sizes[0]),
        doubt=float(doubts[0]),
        early_doubt=float(doubts[1]),
        dead_time_doubt=float(doubts[2]) * even.period,
    )


def too_disturbed(signals: Signals) -> InputError:
    return InputError(
        f"{signals.source} is a closed loop whose setpoint moves too little to tell the plant "
        f"from the noise and the disturbances. {EXPERIMENT}"
    )


def unsettled_sign(signals: Signals) -> InputError:
    return InputError(
        f"{signals.source} is a closed loop, and does not settle which way the output moves the "
        f"measurement. {EXPERIMENT}"
    )


def _check_start(signals: Signals, found: list[Estimate]) -> None:
    """Refuses if an output that was off is only the simpler story, and the gain hangs on it."""
    off, steady = found[0], [one for one in found if one.model.start == "steady"]
    likeliest = {(len(x.model.loads), x.model.drift.kind, x.model.shape): x for x in steady[::-1]}
    for one in likeliest.values():
        closer = one.cost < CLOSER * off.cost and one.model.shape == off.model.shape
        if closer and abs(one.sizes[0] / off.sizes[0] - 1) > ALIKE:
            raise InputError(
                f"{signals.source} starts with the loop on its way to the setpoint, and does not "
                "show what the output was before. The gain hangs on that. Give it with "
                "--output-before, which is 0 if the output was off."
            )


def _disturbance(best: Estimate) -> tuple[Array, Array, float]:
    """The two signals of `Disturbances`, and its earlier output."""
    problem, model, gain = best.problem, best.model, float(best.sizes[0])
    columns = Estimate(problem, replace(model, smoothing=1)).columns
    parts = best.sizes[:, None] * columns
    known, rest = parts[2:].sum(axis=0), 0.0 if model.start == "off" else float(problem.u[0])
    if model.start == "steady" or (model.start == "moving" and model.shape == "integrator"):
        known, rest = known - parts[2], rest - float(best.sizes[2]) / gain
    elif model.start == "moving":
        known -= best.sizes[2]
    left = problem.y - parts.sum(axis=0)
    whole, slow = (known + model.drift.part_of(left, x) for x in (math.inf, 0.1 / best.delay))
    return whole, slow, rest
