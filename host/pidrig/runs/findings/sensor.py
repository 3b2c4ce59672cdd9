"""The finding `sensor`: the measurement does not follow the plant."""

from collections.abc import Iterator

import numpy as np

from pidrig.analysis.finding import Finding
from pidrig.analysis.holds import last_hold
from pidrig.runs.findings.evidence import Evidence
from pidrig.scenario.parts import DS18B20_FAMILY, Ds18b20, Encoder, Sensor, one_wire_crc

FROZEN_STEPS = 4


def sensor(seen: Evidence) -> Iterator[Finding]:
    """The first that holds: each of the later ones would follow from it."""
    for check in (
        _unread,
        _aborted,
        _not_a_number,
        _unconverted,
        _stuck,
        _clipped,
        _frozen,
        _off_scale,
    ):
        if text := check(seen):
            yield Finding("sensor", "fault", text)
            return
    calibration, trusted = seen.calibration, _is_going(seen) and not seen.observed.resets
    if calibration and calibration.moved and not calibration.follows and trusted:
        yield Finding(
            "sensor",
            "fault" if seen.miss else "warning",
            f"{_name(seen)} does not rise and fall with the plant. {_trouble(seen)}"
            "Look for an overflow of its type, a wrong pin, or a variable that is not the reading.",
        )


def _is_going(seen: Evidence) -> bool:
    return seen.has_started or bool(seen.ticks.drive[-1])


def _name(seen: Evidence) -> str:
    name = seen.watched.names.get("measurement")
    return f"The measurement, {name}," if name else "The measurement"


def _trouble_of(seen: Evidence, part: Sensor) -> str:
    use = seen.use_of(part)
    if not use.troubles:
        return ""
    if isinstance(part, Ds18b20):
        rom = bytes([DS18B20_FAMILY]) + int(use.detail).to_bytes(6, "little")
        address = (rom + bytes([one_wire_crc(rom)])).hex().upper()
        called = f'The sketch calls a DS18B20 by its address. Give the part address = "{address}". '
        return called if use.detail and not use.uses else ""
    if part.ANALOG:
        return f"The sensor's voltage went above the ADC's reference of {use.detail:g} V. "
    return {
        "hc-sr04": "Its trigger pulses are too short. Hold TRIG high for 10 us. ",
        "encoder": "The encoder turned faster than it can send edges. Check pulses_per_unit. ",
    }.get(part.type, "")


def _trouble(seen: Evidence) -> str:
    return "".join(_trouble_of(seen, part) for part in seen.scenario.sensors)


def _unread(seen: Evidence) -> str | None:
    """An encoder cannot tell whether it is read. A sketch that never started has read nothing."""
    sensors = seen.scenario.sensors
    if not seen.healthy[1:].any() or any(
        isinstance(part, Encoder) or seen.use_of(part).uses for part in sensors
    ):
        return None
    if not (_is_going(seen) or _trouble(seen)):
        return None
    places = " or ".join(part.place(seen.pinout) for part in sensors)
    cure = f"Check the part's type and pins against the sketch.{seen.unwired_inputs}"
    if any(isinstance(part, Ds18b20) and _is_called(seen, part) for part in sensors):
        cure = "It does use that pin. With DallasTemperature, call begin() in setup()."
    cure = _trouble(seen).strip() or cure
    return f"The sketch never read {places}. {cure}"


def _is_called(seen: Evidence, part: Sensor) -> bool:
    use = seen.observed.pins.get(part.pins(seen.pinout)["pin"])
    return bool(use and use.output)


def _aborted(seen: Evidence) -> str | None:
    """A few quick reads between conversions do no harm."""
    for part in [part for part in seen.scenario.sensors if part.type == "max6675"]:
        use = seen.use_of(part)
        if use.troubles > 10 and use.uses - use.troubles <= 3:
            return (
                f"The sketch read {part.place(seen.pinout)} {use.uses:,} times, and each read "
                "stopped its conversion of 220 ms, so the value never changes. Leave 250 ms "
                "between two reads."
            )
    return None


def _not_a_number(seen: Evidence) -> str | None:
    since, ticks = seen.samples.first_nan_t, seen.ticks
    if since is None or not seen.healthy[ticks.t <= since].all():
        return None
    lasting = np.isnan(ticks.measurement[seen.healthy & (ticks.t >= since)])
    if len(lasting) and lasting.mean() > 0.5:
        return (
            f"{_name(seen)} is NaN from {since:.4g} s on, as a library gives it when its sensor "
            f"does not answer. {_trouble(seen)}Check the part's type and pins against the sketch."
        )
    if np.isnan(ticks.output[-1]):
        return (
            f"{_name(seen)} was NaN at {since:.4g} s, and the output has been NaN since: an "
            "integral never forgets one. Skip the sample when isnan() is true of the reading."
        )
    return None


def _unconverted(seen: Evidence) -> str | None:
    if not seen.unconverted[-1]:
        return None
    return (
        f"{_name(seen)} stayed at {seen.ticks.measurement[-1]:g}, which a DS18B20 gives until its "
        "first conversion. With DallasTemperature, call requestTemperatures() before each reading."
    )


def _frozen(seen: Evidence) -> str | None:
    """It followed the plant at first. At an end of its range, it may only be unable to."""
    rows = np.flatnonzero(np.isfinite(seen.reading))
    reading, actual = seen.reading[rows], seen.ticks.actual[rows]
    hold = last_hold(reading, actual, FROZEN_STEPS * max(seen.step, seen.plant.noise))
    if not (hold and hold.row and seen.healthy.all() and seen.outcome.ended_at is None):
        return None
    if not seen.miss and reading[-1] in (reading.min(), reading.max()):
        return None
    return (
        f"{_name(seen)} stayed at {reading[-1]:.5g} from {seen.ticks.t[rows[hold.row]]:.4g} s on, "
        f"while the plant went between {seen.amount(hold.low)} and {seen.amount(hold.high)}. "
        f"{_trouble(seen)}Look for what ends its updates, or for an end of the sensor's range."
    )


def _stuck(seen: Evidence) -> str | None:
    if not (seen.calibration and seen.calibration.stuck and _is_going(seen)):
        return None
    actual = seen.ticks.actual[np.isfinite(seen.reading)]
    return (
        f"{_name(seen)} stayed at {seen.calibration.readings[0]:.5g} while the plant went between "
        f"{seen.amount(actual.min())} and {seen.amount(actual.max())}. {_trouble(seen)}Check the "
        "part's type and pins, and that the sketch reads it in its loop."
    )


def _clipped(seen: Evidence) -> str | None:
    """Past the end of its range, a sensor harms only a loop that needs to be there."""
    calibration, miss = seen.calibration, seen.miss
    if not (calibration and calibration.flat_from is not None and miss and _believes_short(seen)):
        return None
    return (
        f"{_name(seen)} stops changing once the plant is past about "
        f"{seen.amount(calibration.flat_from)}. {_trouble(seen)}Choose a sensor, a gain or a "
        "reference whose range has the setpoint in it."
    )


def _believes_short(seen: Evidence) -> bool:
    """The sketch's own setpoint is beyond all that it ever read."""
    own, reading = seen.ticks.setpoint[-1], seen.reading
    return bool(np.isnan(own) or own >= np.nanmax(reading) or own <= np.nanmin(reading))


def _off_scale(seen: Evidence) -> str | None:
    """With the same number for its setpoint as the scenario has, it means the same unit."""
    miss, ticks = seen.miss, seen.ticks
    if not miss or miss.kind != "short":
        return None
    own, reading = (
        float(np.mean(one[miss.stretch.end])) for one in (ticks.setpoint, ticks.measurement)
    )
    if abs(own - miss.aim) <= 1e-3 * abs(miss.aim) and abs(reading - own) <= miss.stretch.band:
        return (
            f"{_name(seen)} is {reading:.5g} when the plant is at {seen.amount(miss.value)}, so "
            "the sketch holds the wrong value. Check its conversion against the part's values."
        )
    return None
