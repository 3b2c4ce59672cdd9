"""The finding `pin`: the actuator does not follow the output."""

from collections.abc import Iterator

import numpy as np

from pidrig.analysis.actuation import is_opposed, switching_point, wrapped
from pidrig.analysis.finding import Finding
from pidrig.analysis.samples import Array
from pidrig.runs.findings.evidence import Evidence
from pidrig.scenario.parts import Actuator, Servo, Switch

# A pin that changes more often than this is dimmed by hand.
SOFTWARE_PWM_HZ = 40


def pin(seen: Evidence) -> Iterator[Finding]:
    for actuator in seen.scenario.actuators:
        texts = [*_not_an_output(seen, actuator), *_bad_pulses(seen, actuator)]
        if len(seen.scenario.actuators) == 1:  # With more, it is not known which has the output.
            texts += _wrapped(seen, actuator)
        lacking = [*_no_pwm(seen, actuator)]
        if len(seen.scenario.actuators) == 1 and not lacking:
            texts += _opposed(seen, actuator)
        yield from (Finding("pin", "fault", text) for text in texts)
        yield from lacking


def _outputs(seen: Evidence) -> tuple[Array, Array]:
    """The output and the share at each tick since the first sample."""
    ticks = seen.ticks
    rows = np.isfinite(ticks.output) & (ticks.t > (seen.samples.first_t or np.inf))
    return ticks.output[rows], ticks.share[rows]


def _other_outputs(seen: Evidence) -> str:
    wired = {pin for part in seen.scenario.part for pin in part.pins(seen.pinout).values()}
    others = [n for n, use in seen.observed.pins.items() if use.output and n not in wired]
    names = ", ".join(map(seen.pinout.name, others))
    return f" The sketch has outputs with no part on them: {names}." if others else ""


def _not_an_output(seen: Evidence, actuator: Actuator) -> Iterator[str]:
    """A sketch that has not started has had no reason to touch the pin."""
    for number in actuator.pins(seen.pinout).values():
        use, name = seen.observed.pins.get(number), seen.pinout.name(number)
        if use and not use.output:
            yield (
                f"The sketch writes to {name} but never makes it an output, so that only switches "
                f"its pull-up, and the {actuator.type} gets nothing. Add "
                f"pinMode({name.removeprefix('pin ')}, OUTPUT) to setup()."
            )
        elif not use and seen.miss and (_outputs(seen)[0].any() or _has_read(seen)):
            yield (
                f"The sketch never makes {name} an output, so the {actuator.type} gets nothing from "
                f"it. Add pinMode({name.removeprefix('pin ')}, OUTPUT) to setup(), or correct the "
                f"part's pin.{_other_outputs(seen)}"
            )


def _has_read(seen: Evidence) -> bool:
    return seen.watched.sampled == "plant" and seen.ticks.active.sum() > 2


def _bad_pulses(seen: Evidence, actuator: Actuator) -> Iterator[str]:
    use = seen.use_of(actuator)
    if isinstance(actuator, Servo) and use.troubles > 10 and seen.miss and use.troubles > use.uses:
        yield (
            f"{use.troubles:,} pulses to {actuator.place(seen.pinout)} are not from 0.4 to 2.8 ms "
            "long, so it ignores them. Drive it with the Servo library, and not with analogWrite."
        )


def _wrapped(seen: Evidence, actuator: Actuator) -> Iterator[str]:
    output, share = _outputs(seen)
    if len(output) and not isinstance(actuator, Servo):
        if found := wrapped(output, share, actuator.SIGNED):
            yield (
                f"An output of {found[0]:.5g} gave {actuator.place(seen.pinout)} a duty of "
                f"{found[1]:.0%}: analogWrite takes only the lowest 8 bits, so it wraps outside 0 "
                "to 255. Limit the output with constrain() or SetOutputLimits."
            )


def _no_pwm(seen: Evidence, actuator: Actuator) -> Iterator[Finding]:
    output, share = _outputs(seen)
    for number in actuator.dimmed_pins(seen.pinout):
        use = seen.observed.pins.get(number)
        if not use or not use.output or number in seen.pinout.pwm:
            continue
        if any(
            seen.observed.pins[n].pwm
            for n in actuator.pins(seen.pinout).values()
            if n in seen.observed.pins
        ):
            continue  # An H-bridge can take its PWM on one input alone.
        start = f"{seen.pinout.name(number).capitalize().replace('a', 'A')} has no PWM on {seen.pinout.title}"
        cure = (
            "There analogWrite gives off below 128, and fully on from 128. Move the load to one of "
            f"the pins {', '.join(map(str, seen.pinout.pwm))}."
        )
        point = switching_point(output, share) if len(output) else None
        if point is not None:
            seen_as = f"the {actuator.type} only switches, at an output of about {point:.3g}"
            yield Finding("pin", "fault", f"{start}, and {seen_as}. {cure}")
        elif output.any() and len(np.unique(share[1:])) == 1 and len(np.unique(output)) >= 5:
            seen_as = (
                f"the {actuator.type} stays {'on' if share[-1] else 'off'} as the output moves"
            )
            yield Finding("pin", "fault", f"{start}, and {seen_as}. {cure}")
        elif not len(output) and 0 < use.changes < SOFTWARE_PWM_HZ * seen.ticks.t[-1]:
            seen_as = f"the {actuator.type} is only ever fully on or off"
            level = "fault" if seen.miss else "warning"
            yield Finding("pin", level, f"{start}, and {seen_as}. {cure}")
        return


def _opposed(seen: Evidence, actuator: Actuator) -> Iterator[str]:
    """A sketch may invert its output on purpose, so this needs a loop that has failed by it."""
    miss, ticks = seen.miss, seen.ticks
    if (
        not miss
        or not seen.drives_wrong_way
        or seen.samples.count < 3
        or isinstance(actuator, Servo)
    ):
        return
    rows = slice(int(np.searchsorted(ticks.t, seen.samples.first_t or 0)), miss.stretch.rows.stop)
    output, meant = ticks.output[rows], ticks.meant[rows] * np.sign(actuator.full_scale)
    end = slice(miss.stretch.end.start - miss.stretch.end.stop, None)
    if not len(output) or not np.isfinite(output).all():
        return
    if not is_opposed(output, meant, end, actuator.SIGNED):
        return
    cure = "Swap in1 and in2, in the sketch or in the part."
    if isinstance(actuator, Switch):
        cure = f"Swap HIGH and LOW in the sketch, or set active_low = {str(not actuator.active_low).lower()} if that is how it is wired."
    uses = [seen.observed.pins.get(number) for number in actuator.pins(seen.pinout).values()]
    if not all(uses):
        return
    asked = f"{np.mean(output[end]):.5g}"
    state = (
        f"is driven {meant[end].mean():.0%}"
        if all(use and use.output for use in uses)
        else f"would be driven {meant[end].mean():.0%} if its pin were an output"
    )
    kind = "The pin is inverted."
    if not any(use and use.changes for use in uses):
        kind = (
            "The pin never changed: it is inverted, or the sketch drives another or keeps it off."
        )
        cure += _other_outputs(seen)
    yield f"With the output at {asked}, {actuator.place(seen.pinout)} {state}. {kind} {cure}"
