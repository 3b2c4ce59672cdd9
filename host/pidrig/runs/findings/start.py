"""What a sketch that never starts may be waiting for."""

from collections.abc import Iterator

from pidrig.runs.findings.evidence import Evidence


def unanswered(seen: Evidence) -> str | None:
    """The I2C addresses that the sketch calls in vain. A scan of the whole bus is no call."""
    silent = [f"0x{address:02X}" for address, use in seen.observed.i2c.items() if not use.answered]
    if not 0 < len(silent) <= 8:
        return None
    return (
        f"The sketch calls I2C address {', '.join(silent)}, where nothing answers. Add a [[part]] "
        f'with type = "i2c" and address = {silent[0]}.'
    )


def _hints(seen: Evidence) -> Iterator[str]:
    observed, pinout = seen.observed, seen.pinout
    if seen.watched.sampled == "pid" and not seen.samples.count:
        name = seen.watched.names["pid"]
        yield f"{name} never computed: it needs SetMode(AUTOMATIC) and Compute()."
    if observed.place:
        yield f"At the end the sketch was in {observed.place}."
    if observed.last_line:
        yield f'The last that it printed is "{observed.last_line}".'
    if silence := unanswered(seen):
        yield silence
    taken = seen.wired_pins | ({pinout.sda, pinout.scl} if observed.i2c else set())
    if inputs := [pin for pin, use in observed.pins.items() if not use.output and pin not in taken]:
        yield f"It pulls up {', '.join(map(pinout.name, inputs))}, where there may be a button."
    if seen.unwired_inputs:
        yield seen.unwired_inputs.strip()


def why_not_started(seen: Evidence) -> str:
    cure = (
        "If it waits for a button, a typed line or EEPROM contents, give it those with press, "
        "serial or [[eeprom]]."
    )
    return " ".join([*_hints(seen), cure])
