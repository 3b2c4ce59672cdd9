"""What a watched run did check, and what it could not."""

from collections.abc import Iterator

from pidrig.runs.findings.evidence import Evidence
from pidrig.runs.findings.health import FEWEST_SIGNS

Line = tuple[bool, str]
"""Whether it was checked, and a sentence."""


def coverage(seen: Evidence, law: str | None) -> Iterator[Line]:
    """`law` is what the outputs were compared with, if anything."""
    for lines in (_course(seen), _law(seen, law), _signals(seen), _board(seen)):
        yield from lines


def _course(seen: Evidence) -> Iterator[Line]:
    outcome = seen.outcome
    working = outcome.working
    if outcome.ended_at is not None:
        yield True, "The plant, at each setpoint that the sketch held for long."
        yield False, f"The plant after {outcome.ended_at:.5g} s: the sketch ended its programme."
    elif working:
        last = working[-1 - (outcome.cut_at is not None)]
        aim = seen.aim[last.rows.stop - 1]
        yield True, f"That the plant gets to {seen.amount(aim)} ± {last.band:.2g} and stays."
    if outcome.cut_at is not None:
        yield False, f"The step at {outcome.cut_at:.5g} s: the run ended too soon after it."
    if len(working) < len(outcome.stretches):
        during = seen.ticks.actual[~seen.healthy]
        span = f"{seen.amount(during.min())} to {seen.amount(during.max())}"
        yield False, f"Whether the plant is safe at {span}, where it went during the faults."
    else:
        yield False, "What the sketch does when its sensor fails: no [[event]] has such a fault."
    if not seen.has_load:
        yield False, "How it answers a disturbance: no [[event]] has a load."


def _law(seen: Evidence, law: str | None) -> Iterator[Line]:
    watched, samples = seen.watched, seen.samples
    if law and samples.count:
        yield True, f"Each output, against {law}."
    elif law:
        yield False, f"The arithmetic: {watched.names.get('pid', 'the sketch')} never computed."
    elif watched.sampled == "variables":
        yield False, "The arithmetic: give the law that it is meant to have in [controller]."
    else:
        yield False, "The arithmetic: there is no PID_v1 object. Name its variables in [sketch]."
    if watched.other_pids:
        yield (
            False,
            f"{', '.join(watched.other_pids)}: one object is read. Choose with [sketch] pid.",
        )
    if samples.period_ratio:
        yield True, f"The period, against the {1000 * samples.assumed_period:.4g} ms of the gains."
    elif not law:
        yield False, "The period: nothing says which one the gains assume."


def _signals(seen: Evidence) -> Iterator[Line]:
    calibration = seen.calibration
    if calibration and calibration.moved:
        units = "" if calibration.same_units or not calibration.follows else _units(seen)
        yield True, f"That the measurement follows the plant.{units}"
    elif calibration:
        yield False, "The measurement: the plant moved too little."
    else:
        yield False, "The measurement, beyond that the sensor is read: no variable has its values."
    if seen.drive_follows():
        yield True, "That the drive follows the output."
    elif seen.computed.any() and len(seen.scenario.actuators) == 1:
        yield False, "That the drive follows the output: the two did not plainly move together."
    else:
        yield False, "That the drive follows the output, beyond that its pins are outputs."


def _units(seen: Evidence) -> str:
    assert seen.calibration
    actuals, readings = seen.calibration.actuals, seen.calibration.readings
    pairs = (f"{readings[end]:.4g} at {seen.amount(actuals[end])}" for end in (0, -1))
    return f" It is in other units: {' and '.join(pairs)}."


def _board(seen: Evidence) -> Iterator[Line]:
    if seen.ticks.active.sum() < FEWEST_SIGNS:
        yield False, "A hang: nothing shows when the sketch reads its sensor. Name its measurement."
    if stack := seen.observed.stack:
        yield True, f"Resets, and the stack: {max(stack.room, 0):,} bytes were always free."
    else:
        yield True, "Resets."
        yield False, "The stack: the file does not say where the variables end."
