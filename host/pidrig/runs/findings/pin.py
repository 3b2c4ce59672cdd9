"""The finding `pin`: the actuator does not follow the output."""

from collections.abc import Iterator

import numpy as np

from pidrig.analysis.actuation import COUNTS, FEWEST_LEVELS, is_opposed, switching_point, wrapped
from pidrig.analysis.finding import Finding
from pidrig.analysis.holds import last_hold
from pidrig.analysis.samples import Array
from pidrig.runs.findings.evidence import Evidence
from pidrig.scenario.parts import Actuator, Servo, Switch

# A pin that changes more often than this is dimmed by hand.
SOFTWARE_PWM_HZ = 40
# Of the output's range: it moves a duty of 8 bits by several steps.
PLAIN_MOVE = 0.03


def pin(seen: Evidence) -> Iterator[Finding]:
    """With several actuators, it is not known which of them has the output."""
    alone = len(seen.scenario.actuators) == 1
    for actuator in seen.scenario.actuators:
        texts = [*_not_an_output(seen, actuator), *_bad_pulses(seen, actuator)]
        lacking = [*_no_pwm(seen, actuator)]
        if alone and not isinstance(actuator, Servo):
            texts += _wrapped(seen, actuator)
            texts += [] if lacking else _unmoved(seen) or _opposed(seen, actuator)
        texts += _not_a_number(seen, actuator)
        yield from (Finding("pin", "fault", text) for text in texts)
        yield from lacking


def _noun(actuator: Actuator) -> str:
    return "load" if actuator.type == "pwm" else actuator.type


def _outputs(seen: Evidence) -> tuple[Array, Array]:
    """The output and the share at each tick since the first sample."""
    return seen.ticks.output[seen.computed], seen.ticks.share[seen.computed]


def _other_outputs(seen: Evidence) -> str:
    others = [n for n, use in seen.observed.pins.items() if use.output and n not in seen.wired_pins]
    names = ", ".join(map(seen.pinout.name, others))
    return f" The sketch has outputs with no part on them: {names}." if others else ""


def _not_an_output(seen: Evidence, actuator: Actuator) -> Iterator[str]:
    """A sketch that has not started has had no reason to touch the pin."""
    has_read = seen.watched.sampled == "plant" and seen.ticks.active.sum() > 2
    for number in actuator.pins(seen.pinout).values():
        use, name = seen.observed.pins.get(number), seen.pinout.name(number)
        cure = f"Add pinMode({name.removeprefix('pin ')}, OUTPUT) to setup()"
        if use and not use.output:
            yield (
                f"The sketch writes to {name} but never makes it an output, so that only switches "
                f"its pull-up, and the {_noun(actuator)} gets nothing. {cure}."
            )
        elif not use and seen.miss and (has_read or _outputs(seen)[0].any()):
            yield (
                f"The sketch never makes {name} an output, so the {_noun(actuator)} gets "
                f"nothing from it. {cure}, or correct the part's pin.{_other_outputs(seen)}"
            )


def _bad_pulses(seen: Evidence, actuator: Actuator) -> Iterator[str]:
    use = seen.use_of(actuator)
    if isinstance(actuator, Servo) and seen.miss and use.troubles > use.uses:
        yield (
            f"The pulses to {actuator.place(seen.pinout)} are not from 0.4 to 2.8 ms long, "
            "so it ignores them. Drive it with the Servo library, and not with analogWrite."
        )


def _wrapped(seen: Evidence, actuator: Actuator) -> Iterator[str]:
    if found := wrapped(*_outputs(seen), actuator.SIGNED):
        yield (
            f"An output of {found[0]:.5g} gave {actuator.place(seen.pinout)} a duty of "
            f"{found[1]:.0%}: analogWrite takes only the lowest 8 bits, so it wraps outside 0 to "
            "255. Limit the output with constrain() or SetOutputLimits."
        )


def _no_pwm(seen: Evidence, actuator: Actuator) -> Iterator[Finding]:
    """An H-bridge can take its PWM on one of its inputs alone."""
    pinout, uses = seen.pinout, seen.observed.pins
    dimmed = actuator.dimmed_pins(pinout)
    driven = [number for number in dimmed if number in uses and uses[number].output]
    if not driven:
        return
    output, share = _outputs(seen)
    point, sure = switching_point(output, share), True
    if any(number in pinout.pwm for number in dimmed):
        if point is not None and len(seen.scenario.actuators) == 1:
            yield Finding("pin", "fault", _timer_taken(seen, actuator, point))
        return
    if point is not None:
        effect = f"only switches, at an output of about {point:.3g}"
    elif len(np.unique(output)) >= FEWEST_LEVELS and not np.ptp(share[1:]):
        effect = f"stays {'on' if share[-1] else 'off'} as the output moves"
    elif not len(output) and 0 < uses[driven[0]].changes < SOFTWARE_PWM_HZ * seen.ticks.t[-1]:
        effect, sure = "is only ever fully on or off", seen.miss is not None
    else:
        return
    yield Finding(
        "pin",
        "fault" if sure else "warning",
        f"On {pinout.title}, {pinout.name(driven[0])} has no PWM, and the {_noun(actuator)} "
        f"{effect}. There analogWrite gives off below 128, and fully on from 128. Move it to one "
        f"of the pins {', '.join(map(str, pinout.pwm))}.",
    )


def _timer_taken(seen: Evidence, actuator: Actuator, point: float) -> str:
    mega = seen.watched.board == "mega"
    servo, tone = ("44, 45 and 46", "9 and 10") if mega else ("9 and 10", "3 and 11")
    return (
        f"There is no PWM for {actuator.place(seen.pinout)}: it only switches, at an output "
        f"of about {point:.3g}. The Servo library takes the timer of pins {servo}, and tone() that "
        f"of {tone}. Use another pin. If the sketch means to switch it, make the part a relay."
    )


def left_behind(seen: Evidence) -> str | None:
    """At a limit, the sketch may only be holding a larger output to the pin's range."""
    (actuator, *others), (output, share) = seen.scenario.actuators, _outputs(seen)
    if others or len(output) < 2:
        return None
    between = (share != 0) & (np.abs(share) != 1)
    hold = last_hold(share[1:], output[1:], PLAIN_MOVE * float(np.ptp(output)), between[1:])
    if not hold:
        return None
    return (
        f"From {seen.ticks.t[seen.computed][hold.row]:.4g} s the output went between "
        f"{hold.low:.5g} and {hold.high:.5g}, and {actuator.place(seen.pinout)} stayed at "
        f"{share[-1]:.0%}."
    )


def _unmoved(seen: Evidence) -> list[str]:
    """A sketch may also keep its drive to a narrower range, and then its output is beyond that."""
    stale, share = seen.miss and left_behind(seen), _outputs(seen)[1][1:]
    if not stale or (np.ptp(share) and share[-1] in (share.max(), share[share != 0].min())):
        return []
    return [
        f"{stale} Look at what the sketch writes to the pin: it may be another value than the one "
        "that it computed."
    ]


def _not_a_number(seen: Evidence, actuator: Actuator) -> list[str]:
    """If the plant is off its setpoint, or the NaN is a reading's, other findings say so."""
    ticks, last = seen.ticks, np.flatnonzero(seen.computed)
    named = seen.watched.sampled != "plant"
    if seen.miss or not (named and len(last) and np.isnan(ticks.output[-1]) and seen.healthy[-1]):
        return []
    return [
        f"The output is NaN after {ticks.t[last[-1]]:.4g} s, and {actuator.place(seen.pinout)} is "
        f"left at {ticks.share[-1]:.0%}. Look for a division by 0, or a setpoint that is NaN."
    ]


def _opposed(seen: Evidence, actuator: Actuator) -> list[str]:
    """A sketch may invert its output on purpose, so this needs a loop that has failed by it."""
    miss, ticks, first = seen.miss, seen.ticks, seen.samples.first_t
    known = [seen.observed.pins.get(number) for number in actuator.pins(seen.pinout).values()]
    uses = [use for use in known if use]
    if not (miss and first and seen.drives_wrong_way and seen.samples.count > 2):
        return []
    if seen.drive_follows(miss.t) > 0:  # Then something else had the pin for a while.
        return []
    rows = slice(int(np.searchsorted(ticks.t, first)), miss.stretch.rows.stop)
    output, meant = ticks.output[rows], ticks.meant[rows] * np.sign(actuator.full_scale)
    end = slice(miss.stretch.end.start - miss.stretch.end.stop, None)
    usable = len(output) and np.isfinite(output).all() and len(uses) == len(known)
    if not usable or not is_opposed(output, meant, end, actuator.SIGNED):
        return []
    state = f"is driven {meant[end].mean():.0%}"
    if not all(use.output for use in uses):
        state = f"would be driven {meant[end].mean():.0%} even as an output"
    cause, cure = "The pin is inverted.", "Swap in1 and in2, in the sketch or in the part."
    if isinstance(actuator, Switch):
        other = "false" if actuator.active_low else "true"
        cure = f"Swap HIGH and LOW in the sketch, or set active_low = {other} if it is wired so."
    if not any(use.changes for use in uses):
        cause = "The pin never changed: it is inverted, or is the wrong one, or is never enabled."
        cure += _other_outputs(seen)
    if output[-1] and not output[-1] % COUNTS and np.abs(meant[end]).max() == 0:
        cause = f"analogWrite takes only the lowest 8 bits, and those of {output[-1]:g} are 0."
        cure = "If the sketch writes it as it is, limit it to 255. If not, the pin may be inverted."
    where = actuator.place(seen.pinout)
    return [f"With the output at {np.mean(output[end]):.5g}, {where} {state}. {cause} {cure}"]
