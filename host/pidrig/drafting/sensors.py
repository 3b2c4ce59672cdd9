"""The sensors' tables, and which of them reads the plant."""

import math

from pidrig.drafting.device import ENCODER, Device
from pidrig.drafting.experiments import Sweep
from pidrig.drafting.pin_names import has_word
from pidrig.drafting.roles import KNOB, SENSOR, SETTING, SPEED, THERMISTOR
from pidrig.drafting.survey import Survey
from pidrig.drafting.tables import Blank, Table, Value, guessed_part, remark, rounded
from pidrig.drafting.variables import candidates, follows, reading_of, values_in
from pidrig.drafting.wording import pin_value, pin_values, pins_named, spare_pins
from pidrig.scenario.parts import SUPPLY_VOLTS

# How far the middle of three readings may be off the line through the others, as a share.
STRAIGHT = 0.02


def _is_knob(survey: Survey, device: Device) -> bool:
    """Beside another digital sensor, or by its name, an encoder is for the user's hand."""
    named = any(survey.run.names.suggest(pin, KNOB) for pin in device.pins.values())
    return device.type == ENCODER and (named or device is not survey.digital_sensor)


def interrupting_buttons(survey: Survey) -> set[int]:
    """A lone pin with an interrupt is an encoder only if nothing else could be the sensor."""
    lone = (one for one in survey.run.sensors if len(one.pins) == 1 and _is_knob(survey, one))
    return {one.own_pin for one in lone}


def plant_sensors(survey: Survey) -> list[int]:
    """The pins of those that are likeliest to read the plant. More than one is a tie."""
    run, scores = survey.run, {}
    digital = {one.own_pin: one for one in run.sensors if not _is_knob(survey, one)}
    for pin in (*digital, *survey.channels):
        sweep = survey.sweeps.get(pin, Sweep())
        scores[pin] = (
            (8 if run.pids else 2) * bool(reading_of(survey, sweep))
            - 4 * any(follows(sweep, one) for one in candidates(survey, "setpoint")[:1])
            + 2 * (pin in digital and len(digital[pin].pins) + (digital[pin].type != ENCODER) > 1)
            + (pin in digital or run.names.suggest(pin, SENSOR))
            - 2 * run.names.suggest(pin, SETTING)
            + bool(sweep.moved() - run.taken)
        )
    return [pin for pin, score in scores.items() if score == max(scores.values())]


def reads_speed(survey: Survey, encoder: Device) -> bool:
    """A guess. A count of 3000 pulses a second keeps growing, and a speed does not."""
    sweep = survey.sweeps.get(encoder.own_pin, Sweep())
    if reading := reading_of(survey, sweep):
        low, high = values_in(sweep, reading)
        return has_word(reading.name, SPEED) or abs(high + 3 * low) < 0.05 * abs(high)
    return any(has_word(one.name, SPEED) for one in candidates(survey, "measurement"))


def _followed(survey: Survey, pin: int) -> str:
    reading = reading_of(survey, survey.sweeps.get(pin, Sweep()))
    return f"{reading.name} followed it" if reading else ""


def _digital(survey: Survey, device: Device) -> Table:
    run, pins = survey.run, dict(device.pins)
    more: dict[str, Value | Blank] = {}
    if device.type == ENCODER:
        sweep = survey.sweeps.get(device.own_pin, Sweep())
        if "b" in pins and (reading := reading_of(survey, sweep)):
            low, high = values_in(sweep, reading)
            pins = pins if high > low else {"a": pins["b"], "b": pins["a"]}
        reads = "speed" if reads_speed(survey, device) else "position"
        more["reads"] = Blank(reads, 'what the plant is, "position" or "speed"')
        more["pulses_per_unit"] = Blank(1, "cycles of a for a unit; with a speed, each second")
    what = f"{device.type} on {pins_named(run, pins.values())}"
    evidence = [*device.evidence, _followed(survey, device.own_pin)]
    table = guessed_part(what, evidence, {"type": device.type, **pin_values(run, pins), **more})
    if device.type.startswith("dht"):
        table.offers["reads"] = ("humidity", "if that is what the sketch controls")
    if device.type == "ds18b20":
        table.offers["address"] = ("28 FF 64 1E 0F 00 00 34", "if the sketch has a fixed one")
    return table


def _analog(survey: Survey, pin: int, reads_plant: bool) -> Table:
    run, sweep = survey.run, survey.sweeps.get(pin, Sweep())
    reference = run.activity.references.get(pin - run.pinout.first_analog, SUPPLY_VOLTS)
    evidence = [f"it is converted against {reference:g} V"]
    if pin not in run.converted:
        evidence = ["the source gives it to analogRead, but the short run did not get there"]
    kind, volts = "analog", [point.given for point in sweep.points]
    more: dict[str, Value | Blank] = {
        "volts_per_unit": Blank(0.01, "volts for each unit of the plant, here an LM35's"),
        "offset_volts": Blank(0, "volts when the plant is at 0"),
    }
    reading = reading_of(survey, sweep) if reads_plant and len(volts) == 3 else None
    falls = bent = False
    if reading:
        low, middle, high = read = values_in(sweep, reading)
        slope = (volts[2] - volts[0]) / (high - low)
        falls = slope < 0
        bent = abs(low + (volts[1] - volts[0]) / slope - middle) > STRAIGHT * abs(high - low)
        pairs = ", ".join(f"{r:.4g} at {v:.3g} V" for r, v in zip(read, volts, strict=True))
        evidence.append(f"{reading.name} was {pairs}")
        if not bent:
            # The ADC's steps blur the third digit.
            scale = rounded(
                slope, 2 if math.isclose(rounded(slope, 2), slope, rel_tol=0.002) else 3
            )
            offset = volts[0] - slope * low
            offset = rounded(offset) if abs(offset) > reference / 200 else 0
            more = {
                "volts_per_unit": Blank(scale, "the sensor's; the sketch seems to assume this"),
                "offset_volts": Blank(offset, "volts when the plant is at 0"),
            }
    if run.names.suggest(pin, THERMISTOR) or (bent and falls):
        kind, leg = "thermistor", "ground" if falls or not reading else "supply"
        more = {
            "r25": Blank(10000, "ohms at 25 °C"),
            "beta": Blank(3950, "from its datasheet"),
            "resistor": Blank(10000, "ohms of the divider's other half"),
            "to": Blank(leg, 'where the thermistor\'s other leg goes, "ground" or "supply"'),
        }
    elif not reads_plant:
        more = {"volts_per_unit": 1}
    title = kind if kind != "analog" else "analog sensor" if reads_plant else "analog input"
    what = f"{title} on {pins_named(run, [pin])}"
    table = guessed_part(what, evidence, {"type": kind, "pin": pin_value(run, pin), **more})
    if bent and kind == "analog":
        table.notes.append('Those are not on a line: it may be a "thermistor", or be filtered.')
    return table


def sensor_tables(survey: Survey) -> list[Table]:
    run, best = survey.run, plant_sensors(survey)
    tables = {
        one.own_pin: _digital(survey, one) for one in run.sensors if not _is_knob(survey, one)
    }
    tables |= {pin: _analog(survey, pin, pin in best[:1]) for pin in survey.channels}
    for pin, table in tables.items():
        if pin in best and best[1:]:
            table.notes.append(
                "It is not clear which sensor reads the plant. That one has no value."
            )
        elif pin not in best:
            table.notes.append("It does not seem to read the plant. If it does, delete its value.")
        if pin not in best[:1]:
            analog = table.values["type"] == "analog"
            example, unit = (
                (SUPPLY_VOLTS / 2, "volts on the pin") if analog else (25, "its reading")
            )
            table.values["value"] = Blank(example, f"{unit}, all through the run")
    found = [tables[pin] for pin in sorted(tables, key=lambda pin: pin not in best[:1])]
    if not found:
        values: dict[str, Value | Blank] = {
            "type": Blank("ds18b20", "the sensor that reads the plant; docs/parts.md lists them"),
            "pin": Blank(spare_pins(run)[0], "or the keys of that type"),
        }
        found.append(Table("[[part]]", values, ["No sensor showed."], summary="no sensor"))
    for knob in (one for one in run.sensors if _is_knob(survey, one) and len(one.pins) > 1):
        where = pins_named(run, knob.pins.values())
        found.append(remark(f"perhaps a knob on {where}, left unwired"))
    return found
