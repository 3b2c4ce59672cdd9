"""The tables for what a person works: buttons, displays, and the serial monitor."""

import math

from pidrig.drafting.device import LCD
from pidrig.drafting.roles import BUTTON, KNOB, SHAFT
from pidrig.drafting.sensors import interrupting_buttons
from pidrig.drafting.starting import HOLD_S
from pidrig.drafting.survey import Survey
from pidrig.drafting.tables import Blank, Table, Value, guessed_part, remark
from pidrig.drafting.wording import pin_value, pins_named

_DISPLAYS = {
    **dict.fromkeys((*range(0x20, 0x28), 0x38, 0x3F), "an LCD's adapter"),
    **dict.fromkeys((0x3C, 0x3D), "an OLED display"),
}
# A sketch that calls more addresses than this is scanning the bus.
MOST_ADDRESSES = 8


def _buttons(survey: Survey) -> list[int]:
    run, seen = survey.run, survey.run.activity
    analog = run.converted
    named = seen.pulled_up - run.names.given_to(
        "digitalWrite"
    ) | seen.pulled_up & run.names.given_to("digitalRead")
    named -= survey.output.moved()
    digital = (seen.read | seen.interrupts | named) - seen.outputs - run.taken - analog
    pins = digital | interrupting_buttons(survey) | analog - {*survey.channels}
    return sorted(pin for pin in pins if pin < run.pinout.digital)


def button_tables(survey: Survey) -> list[Table]:
    run, tables = survey.run, []
    for pin in _buttons(survey):
        values: dict[str, Value | Blank] = {"type": "button", "pin": pin_value(run, pin)}
        if pin in run.converted:
            evidence = ["an analog input", "its name" * run.names.suggest(pin, BUTTON)]
        elif pin in run.activity.pulled_up:
            evidence = ["an input with its pull-up on"]
        else:
            evidence = ["an input with no pull-up"]
            to = "supply" if pin == survey.start.button else "ground"
            values["to"] = Blank(to, 'what a press joins it to, "ground" or "supply"')
        if run.names.suggest(pin, KNOB) and not run.names.suggest(pin, BUTTON):
            tables.append(remark(f"perhaps a knob on {pins_named(run, [pin])}, left unwired"))
            continue
        if run.names.suggest(pin, SHAFT) and not run.names.suggest(pin, BUTTON):
            tables.append(
                remark(f"perhaps an encoder's b on {pins_named(run, [pin])}: add it there")
            )
            continue
        evidence.append("the loop started after a press" * (pin == survey.start.button))
        tables.append(guessed_part(f"button on {pins_named(run, [pin])}", evidence, values))
    return tables


def display_tables(survey: Survey) -> list[Table]:
    run, calls, tables = survey.run, survey.run.activity.i2c, []
    if len(calls) > MOST_ADDRESSES:
        scans = min(calls.values())
        calls = {address: count for address, count in calls.items() if count > scans}
        tables.append(remark("the sketch seems to scan the I2C bus"))
    for address in sorted(calls.keys() - {0})[:MOST_ADDRESSES]:
        usual = _DISPLAYS.get(address)
        evidence = ["the sketch calls it", f"that is usual for {usual}" if usual else ""]
        table = guessed_part(f"I2C device at 0x{address:02X}", evidence, {"type": "i2c"})
        table.values["address"] = address
        if not usual:
            table.notes.append("This part only acknowledges. It cannot stand in for a sensor.")
        tables.append(table)
    for device in (one for one in run.devices if one.type == LCD):
        where = pins_named(run, sorted(device.pins.values()))
        why = "; ".join(device.evidence)
        tables.append(remark(f"probably an LCD on {where}, which needs no part: {why}"))
    return tables


def event_tables(survey: Survey) -> list[Table]:
    run, start, tables = survey.run, survey.start, []
    at = math.ceil(start.at)
    pressable = [pin for pin in _buttons(survey) if not run.names.suggest(pin, KNOB)]
    if start.button is not None:
        values: dict[str, Value | Blank] = {"at": at, "press": pin_value(run, start.button)}
        note = "Guess: the loop waits for this button, as it started after a press."
        tables.append(Table("[[event]]", values | {"hold": HOLD_S}, [note]))
    elif pressable:
        tables.append(Table("[[event]]", {}, ["To press a button:"]))
        tables[-1].offers = {"at": (at + 1, ""), "press": (pin_value(run, pressable[0]), "")}
    if start.lines:
        lines = f"{start.lines} lines were" if start.lines > 1 else "a line was"
        said = f"the sketch seems to wait for Serial: its loop started after {lines} typed"
        notes = remark(said).notes + [f"It had printed: {start.prompt[-80:]}"] * bool(start.prompt)
        typed = Blank("1\n", "what you would type")
        # One at a time, as a sketch may empty its buffer before each question.
        lines_typed = [
            Table("[[event]]", {"at": at + n, "serial": typed}) for n in range(start.lines)
        ]
        lines_typed[0].notes, lines_typed[0].summary = notes, said
        tables += lines_typed
    elif run.reads_serial:
        said = "the sketch reads Serial"
        tables.append(Table("[[event]]", {}, ["The sketch reads Serial. To type:"], summary=said))
        tables[-1].offers = {"at": (at + 1, ""), "serial": ("50\n", "")}
    return tables
