"""Which outputs drive the plant, and as what."""

from dataclasses import dataclass

from pidrig.drafting.device import ENCODER, SERVO
from pidrig.drafting.experiments import Sweep
from pidrig.drafting.pid_settings import settings_of
from pidrig.drafting.roles import ACTUATOR, COOLER, DIMMED, DIRECTION, NO_ACTUATOR
from pidrig.drafting.sensors import plant_sensors
from pidrig.drafting.survey import Survey
from pidrig.drafting.tables import Blank, Table, Value, guessed_part, remark
from pidrig.drafting.wording import pin_value, pin_values, pins_named, spare_pins

FULL_SCALE = 100
"""So that a plant's gain is for each percent, whatever the sketch's output counts in."""


@dataclass(frozen=True)
class Output:
    pin: int
    score: int
    dimmed: bool
    evidence: list[str]


def _sensor_sweep(survey: Survey) -> Sweep:
    return next((survey.sweeps[p] for p in plant_sensors(survey) if p in survey.sweeps), Sweep())


def _output(survey: Survey, pin: int) -> Output:
    run, names = survey.run, survey.run.names
    held, sensed = survey.output.rise(pin), _sensor_sweep(survey).rise(pin)
    pwm, written = pin in run.activity.pwm, pin in names.given_to("analogWrite", "pwm")
    whose = run.pids[0].instance.name if run.pids else ""
    clues = [
        (held, 6, f"it {'rose' if held > 0 else 'fell'} as {whose}'s output was raised"),
        (sensed and not held, 2, f"it {'rose' if sensed > 0 else 'fell'} as the sensor was raised"),
        (pwm, 2, "it has PWM"),
        (written and not pwm, 2, "the source gives it to analogWrite"),
        (names.suggest(pin, ACTUATOR), 3, "its name"),
        (names.suggest(pin, NO_ACTUATOR) or pin in names.given_to("tone"), -7, ""),
        (pin not in run.activity.outputs, 0, "but it was never made an output"),
    ]
    evidence = [said for seen, _, said in clues if seen and said] or ["it is an output"]
    dimmed = pwm or written or (pin in run.pinout.pwm and names.suggest(pin, DIMMED))
    return Output(pin, sum(score for seen, score, _ in clues if seen), dimmed, evidence)


def _outputs(survey: Survey) -> list[Output]:
    """The likeliest first. Without pinMode, digitalWrite only switches the pin's pull-up."""
    run = survey.run
    pins = run.activity.outputs | run.names.given_to("analogWrite")
    switched = survey.output.moved() | _sensor_sweep(survey).moved()
    pins |= (switched | run.names.given_to("digitalWrite") & run.activity.pulled_up) - (
        run.activity.read
    )

    free = sorted(pin for pin in pins - run.taken - run.converted if pin < run.pinout.digital)
    return sorted((_output(survey, pin) for pin in free), key=lambda output: -output.score)


def _bridge(survey: Survey, outputs: list[Output]) -> tuple[dict[str, int], str] | None:
    run, sensed = survey.run, _sensor_sweep(survey)
    signed = any(settings_of(pid, survey.ram).low < 0 for pid in run.pids[:1])
    motor = any(one.type == ENCODER and one.own_pin in plant_sensors(survey) for one in run.sensors)
    usable = [one for one in outputs if not run.names.suggest(one.pin, NO_ACTUATOR)]

    def forward(pin: int) -> float:
        """A loop answers a rising sensor by driving back."""
        return survey.output.rise(pin) or -sensed.rise(pin)

    named = [one.pin for one in usable if run.names.suggest(one.pin, DIRECTION)]
    dimmed = [one.pin for one in usable if one.dimmed]
    plain = [one.pin for one in usable if not one.dimmed]
    steering = [pin for pin in plain if forward(pin)] or [pin for pin in plain if pin in named]
    steering = steering or plain * (motor and len(plain) == 2)
    if not (signed or motor or (dimmed and named and steering)):
        return None
    if len(dimmed) == 2 and not steering:
        pins, steering, said = {}, dimmed, "both have PWM"
    elif dimmed and 1 <= len(steering) <= 2:
        pins, said = {"pwm": dimmed[0]}, "one has PWM"
    else:
        return None
    steering.sort(key=lambda pin: -forward(pin))
    if not any(map(forward, steering)):
        said += ", but which way is forward did not show"
    elif any(map(survey.output.rise, steering)):
        said += ", and the direction turned with the PID's output"
    else:
        said += ", and the direction turned with the sensor"
    return pins | dict(zip(("in1", "in2"), steering, strict=False)), said


def _switch(survey: Survey, outputs: list[Output]) -> tuple[Table, list[int]]:
    run, first = survey.run, outputs[0]
    kind = "pwm" if first.dimmed else "relay"
    rivals = [one for one in outputs if one.score >= first.score - 1 or first.score < 2]
    values: dict[str, Value | Blank] = {"type": kind, "pin": pin_value(run, first.pin)}
    if len(rivals) > 1 or first.score < 0:
        listed = "; ".join(f"{pins_named(run, [o.pin])}: {', '.join(o.evidence)}" for o in rivals)
        said = f"it is not clear which output drives the plant. It may be {listed}"
        values = {
            "type": Blank(kind, '"relay" for on and off, or "pwm"'),
            "pin": Blank(pin_value(run, first.pin), "the one that drives the plant"),
        }
        table = Table("[[part]]", values, remark(said).notes, summary=said)
    else:
        rivals = [first]
        table = guessed_part(f"{kind} on {pins_named(run, [first.pin])}", first.evidence, values)
    table.values["full_scale"] = FULL_SCALE
    held, sensed = survey.output.rise(first.pin), _sensor_sweep(survey).rise(first.pin)
    if held < 0 or (not held and sensed > 0.5 and not run.names.suggest(first.pin, COOLER)):
        # To take that from the sketch would hide an output that is inverted by mistake.
        likely = held < 0 or sensed > 0.99
        table.values["active_low"] = Blank(likely, "true only if your hardware is on at LOW")
    elif kind == "relay" or sensed > 0:
        table.offers["active_low"] = (True, "if your hardware is on at LOW")
    return table, [one.pin for one in rivals]


def lowers_plant(survey: Survey, table: Table) -> bool:
    """Whether the sketch drives harder as its sensor rises, as it would a fan."""
    run = survey.run
    if "active_low" in table.values or table.values["type"] == "h-bridge":
        return False
    if run.pids:
        return bool(settings_of(run.pids[0], survey.ram).reverse)
    return any(
        run.names.suggest(one.pin, COOLER) and _sensor_sweep(survey).rise(one.pin) > 0
        for one in _outputs(survey)[:1]
    )


def actuator_tables(survey: Survey) -> list[Table]:
    """The first is the plant's actuator."""
    run, outputs = survey.run, _outputs(survey)
    servos = [one for one in run.devices if one.type == SERVO]
    others = [one.pin for one in outputs]
    values: dict[str, Value | Blank]
    if bridge := _bridge(survey, outputs):
        pins, said = bridge
        values = {"type": "h-bridge", **pin_values(run, pins), "full_scale": FULL_SCALE}
        table = guessed_part(f"h-bridge on {pins_named(run, pins.values())}", [said], values)
        table.notes.append("With in1 high, it drives the plant up.")
        used = [*pins.values()]
    elif servos and not any(one.score >= 4 for one in outputs):
        used = [servos[0].own_pin]
        pin = pin_value(run, used[0])
        values = {"type": SERVO, "pin": pin, "full_scale": FULL_SCALE}
        if servos[1:]:
            values["pin"] = Blank(pin, "the servo that drives the plant")
        where = pins_named(run, [one.own_pin for one in servos])
        table = guessed_part(f"servo on {where}", servos[0].evidence, values)
        table.offers["pulse_us"] = ([1000, 2000], "the pulses for -100 and 100 %")
    elif outputs:
        table, used = _switch(survey, outputs)
    else:
        values = {
            "type": Blank("relay", "what drives the plant; docs/parts.md lists the types"),
            "pin": Blank(spare_pins(run)[-1], "or the keys of that type"),
            "full_scale": FULL_SCALE,
        }
        table, used = Table("[[part]]", values, ["No output showed."], summary="no actuator"), []
    left = sorted({*others, *(one.own_pin for one in servos)} - {*used})
    return [table] + [remark(f"further outputs, left unwired: {pins_named(run, left)}")] * bool(
        left
    )
