"""Lines of a sketch, in its own names and pins."""

from pidrig.runs.checks.trace import LoopTrace
from pidrig.scenario.parts import Actuator, HBridge, Servo, Switch


def name_of(trace: LoopTrace, signal: str) -> str:
    names = trace.seen.watched.names if trace.seen else {}
    return names.get(signal, signal).rpartition("::")[2].partition(":")[0]


def _switch_off(part: Actuator) -> str:
    if isinstance(part, Switch):
        return f"digitalWrite({part.pin}, {'HIGH' if part.active_low else 'LOW'});"
    if isinstance(part, HBridge):
        pins = [part.in1, part.in2] if part.pwm is None else [part.pwm]
        return " ".join(f"digitalWrite({pin}, LOW);" for pin in pins)
    assert isinstance(part, Servo)
    return f"servo.writeMicroseconds({sum(part.pulse_us) / 2:.0f});"


def switch_off(trace: LoopTrace) -> str:
    """digitalWrite also ends a pin's PWM."""
    return " ".join(map(_switch_off, trace.scenario.actuators)) or "digitalWrite(PIN, LOW);"


def is_rigs_loop(trace: LoopTrace) -> bool:
    """Then the cure is a key of the scenario."""
    return not trace.run.header.traits.passive
