"""Why a watched run with no fault may still show too little to pass. In each case a sketch that
does not control would have given the same record, and so might one that does."""

import numpy as np

from pidrig.analysis.actuation import FEWEST_LEVELS, MOSTLY
from pidrig.analysis.course import ACTUATOR_FAULTS
from pidrig.analysis.holds import has_fixed_mean
from pidrig.runs.findings.evidence import Evidence
from pidrig.runs.findings.health import computes_until, pauses_from
from pidrig.runs.findings.pin import left_behind

ADD_LOAD = "Add an [[event]] with a load that the sketch must answer."
# Of the drive that held the setpoint. More than this takes the plant past it in the end.
MORE_DRIVE = 1.2


def doubt(seen: Evidence) -> str | None:
    checks = (_never_healthy, _no_task, _copied_setpoint, _ends_driven, _stops, _fixed_drive)
    return next(filter(None, (check(seen) for check in checks)), None)


def _never_healthy(seen: Evidence) -> str | None:
    if seen.outcome.working:
        return None
    return (
        "The scenario has a fault all the time, so the run shows no control. Let the fault come "
        'later, or end it with fault = "none".'
    )


def _no_task(seen: Evidence) -> str | None:
    stretches = seen.outcome.stretches
    asked, band = seen.aim[stretches[0].rows.start :], max(one.band for one in stretches)
    if seen.has_load or np.abs(asked - seen.ticks.actual[0]).max() > band:
        return None
    return (
        f"The plant starts at its setpoint of {seen.amount(seen.aim[-1])}, so the run shows no "
        "control. Give the sketch another setpoint, or add a load."
    )


def _copied_setpoint(seen: Evidence) -> str | None:
    own = seen.ticks.setpoint
    copied = np.mean(own == seen.ticks.measurement) > MOSTLY
    if not (copied and np.isnan(seen.stated_aim[-1]) and len(np.unique(own)) >= FEWEST_LEVELS):
        return None
    return (
        "The sketch's setpoint is a copy of its measurement, so the run shows no control. Start "
        "its loop with an [[event]], or give [run] setpoint."
    )


def _ends_driven(seen: Evidence) -> str | None:
    last, drive = seen.outcome.stretches[-1], seen.ticks.drive
    if last in seen.outcome.working or last.fault in ACTUATOR_FAULTS:
        return None
    now, holding = (float(drive[one.end].mean()) for one in (last, seen.outcome.working[-1]))
    if abs(now) <= MORE_DRIVE * abs(holding):
        return None
    return (
        f"The run ends with the sensor {last.fault} and the drive at {now:.4g}, where "
        f"{holding:.4g} held the setpoint. Lengthen [run] duration, to see whether the sketch "
        "switches off."
    )


def _stops(seen: Evidence) -> str | None:
    drive = seen.ticks.drive[-1]
    if not drive:
        return None
    if (since := pauses_from(seen)) is not None:
        return (
            f"The sketch has not read its sensor since {since:.5g} s, and the drive is at "
            f"{drive:.4g}. Lengthen [run] duration, to see whether it hangs."
        )
    if (since := computes_until(seen)) is not None:
        return (
            f"The sketch computed no output after {since:.5g} s, and left the drive at "
            f"{drive:.4g}. It may hang, be in manual, or only rest. {ADD_LOAD}"
        )
    stale = left_behind(seen)
    return f"{stale} {ADD_LOAD}" if stale else None


def _fixed_drive(seen: Evidence) -> str | None:
    """Some gains do keep the drive level through a step. Then it still follows the output."""
    ticks, last = seen.ticks, seen.outcome.working[-1]
    start = int(np.argmax(ticks.drive != 0)) + 1
    drive = ticks.drive[start : last.rows.stop]
    near = np.abs(ticks.actual - seen.aim)[start:] <= last.band
    if not (near.any() and has_fixed_mean(drive, int(near.argmax()))):
        return None
    if seen.drive_follows() and not seen.limit_reached(float(drive.mean())):
        return None
    return (
        f"The drive had a mean of {drive.mean():.4g} from start to end, so a sketch with no "
        f"feedback would have done the same. {ADD_LOAD}"
    )
