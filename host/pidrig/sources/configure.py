"""Getting a board ready for a plan: the baud rate, the mode, the pins and the settings."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from pidrig.errors import BoardError, InputError
from pidrig.link import messages
from pidrig.link.connection import Connection, Reply
from pidrig.link.messages import (
    BOOT_BAUD,
    MAX_KEYS,
    SMALL_MAX_KEYS,
    SMALL_MIN_PERIOD_US,
    Op,
    Outcome,
)
from pidrig.link.values import live_values, pack, run_values
from pidrig.reference.guards import TRIPS
from pidrig.reference.settings import ACTIONS, Settings
from pidrig.reference.sketch import Sketch
from pidrig.scenario.plan import Plan
from pidrig.sources.compatibility import check_change, check_sketch
from pidrig.toolchain.recipe import ROOMY_FEATURES

# Every common USB serial chip has an exact divisor for 500000. For 1000000, some do not.
USUAL_BAUDS = (500_000, 115_200, BOOT_BAUD)
TOP_BAUD = 1_000_000
# At the usual rate, a board holds every setting at this period or a longer one.
EASY_PERIOD_US = 3000
# A damaged frame costs more of packed samples, so they are only for periods below this, and
# for those that the link could not carry otherwise.
PACK_BELOW_US = 1000

_LIMITS = {
    Outcome.PERIOD_TIMER: "the board's timer",
    Outcome.PERIOD_CPU: "the board's CPU",
    Outcome.PERIOD_LINK: "the link",
}


def configure(connection: Connection, plan: Plan) -> None:
    """Leave the rig's loop ready to start."""
    with released_if_refused(connection):
        check_sketch(connection.sketch, plan)
        for step, before in zip(plan.steps[1:], plan.steps, strict=False):
            change_body(connection.sketch, 0, step.settings, before.settings)
        choose_baud(connection, plan.scenario.run.baud)
        _send_plan(connection, plan)


@contextmanager
def released_if_refused(connection: Connection) -> Iterator[None]:
    """A refusal leaves the board as it was after boot."""
    try:
        yield
    except InputError:
        with suppress(BoardError):
            release(connection)
        raise


def release(connection: Connection) -> None:
    """End any run, and go back to the rate at which every client expects the board."""
    connection.request(Op.STOP)
    connection.switch_baud(BOOT_BAUD)


def clear_trip(connection: Connection) -> None:
    connection.request(Op.STOP)
    check_reply(connection, connection.insist(Op.CLEAR))


def choose_baud(connection: Connection, wanted: int | None) -> None:
    connection.request(Op.STOP)  # The board may be running its saved settings.
    if wanted and not connection.transport.supports(wanted):
        raise BoardError(
            f"This computer cannot set {connection.transport.name} to {wanted} baud: its driver or "
            "the kind of port refuses that rate. Set another [run] baud, or none."
        )
    if not any(connection.switch_baud(baud) for baud in ([wanted] * 3 if wanted else _BAUD_TRIES)):
        raise BoardError(
            f"The link to {connection.transport.name} does not work at {wanted} baud. "
            "Set a lower [run] baud, or none."
        )


def _send_plan(connection: Connection, plan: Plan) -> None:
    quick = min(step.settings.period_us for step in plan.steps) < PACK_BELOW_US
    reply, settings = _set_up(connection, plan, packed=quick)
    if reply.outcome == Outcome.PERIOD_LINK and not quick:
        reply, settings = _set_up(connection, plan, packed=True)
    if reply.outcome == Outcome.PERIOD_LINK and not plan.scenario.run.baud:
        # Below the usual rate, it may be only damaged frames that failed the switch.
        faster = TOP_BAUD if connection.baud == USUAL_BAUDS[0] else USUAL_BAUDS[0]
        connection.request(Op.STOP)
        any(map(connection.switch_baud, (faster, *_BAUD_TRIES)))
        reply, settings = _set_up(connection, plan, packed=True)
    check_reply(connection, reply, settings)
    for step in plan.steps:
        check_period(step.settings)


# The first rate gets a second chance, as one damaged frame can fail a switch.
_BAUD_TRIES = (USUAL_BAUDS[0], *USUAL_BAUDS)


def _set_up(connection: Connection, plan: Plan, packed: bool) -> tuple[Reply, Settings]:
    """Have the board check the plan's harder settings, and leave it with the first ones.

    Returns the first refusal, or the last answer, with the settings that it is about.
    """
    first = plan.steps[0].settings
    easy_us = EASY_PERIOD_US * USUAL_BAUDS[0] // min(connection.baud, USUAL_BAUDS[0])
    hardest: dict[tuple[object, ...], Settings] = {}
    for step in sorted(plan.steps, key=lambda step: step.settings.ts):
        if step.settings.period_us < (easy_us if plan.traits.timed else messages.MIN_PERIOD_US):
            hardest.setdefault(_workload(step.settings), step.settings)
    check_reply(connection, connection.insist(Op.SETUP), first)
    _send(connection, run_values(plan, connection.sketch, connection.firmware["keys"]), first)
    connection.row_reader.packed = (  # An earlier firmware refuses, and sends whole rows.
        packed and plan.traits.drives_pins and connection.request(Op.PACK).outcome == Outcome.DONE
    )
    before = None
    for settings in (*(one.with_keys({}) for one in hardest.values()), first):
        _send(connection, live_values(settings, before, connection.sketch), settings)
        if (reply := connection.request(Op.CHECK)).outcome != Outcome.DONE:
            break
        before = settings
    return reply, settings


def _workload(settings: Settings) -> tuple[object, ...]:
    """Settings that are alike in this cost the board alike."""
    values = vars(settings) | ACTIONS | {"kp": 0, "ki": 0, "kd": 0, "setpoint": 0, "manual": 0}
    in_use = (value if isinstance(value, str) else bool(value) for value in values.values())
    return (*in_use, settings.setpoint_weight == 1)


def _lacks(sketch: Sketch, *features: str) -> bool:
    """Whether it has none of these."""
    return sketch.features is not None and not set(features) & set(sketch.features)


def _most_keys(sketch: Sketch) -> int:
    return SMALL_MAX_KEYS if _lacks(sketch, *ROOMY_FEATURES) else MAX_KEYS


def _how_to_add(feature: str) -> str:
    return (
        f'[firmware] features = ["{feature}"] to the scenario, or -DPIDRIG_WITH_{feature.upper()} '
        "to a sketch's flags"
    )


def _send(connection: Connection, values: Mapping[str, float], settings: Settings) -> None:
    packed, most = pack(values), _most_keys(connection.sketch)
    for start in range(0, len(packed), most):
        body = messages.SET.pack(at=0) + b"".join(packed[start : start + most])
        check_reply(connection, connection.request(Op.SET, body), settings)


def change_body(sketch: Sketch, at: int, settings: Settings, before: Settings) -> bytes:
    """The body of the SET that makes this change."""
    check_change(sketch, settings, before)
    packed = pack(live_values(settings, before, sketch))
    if len(packed) > (most := _most_keys(sketch)):
        other = f", or add {_how_to_add('buffers')}" if len(packed) <= MAX_KEYS else ""
        raise InputError(
            f"One change sets {len(packed)} values, and the board takes {most} at once. "
            f"Spread them over two samples{other}."
        )
    return messages.SET.pack(at=at) + b"".join(packed)


def _refuse_period(settings: Settings, why: str, nearest_us: int) -> InputError:
    nearest = f"{nearest_us / 1e6:.6f}".rstrip("0").rstrip(".")
    return InputError(f"ts = {settings.ts:.9g}: {why}. The nearest that works is ts = {nearest}.")


def check_period(settings: Settings) -> None:
    if abs(settings.ts * 1e6 - settings.period_us) > 1e-3:
        why = "the board's timer holds only whole microseconds"
        raise _refuse_period(settings, why, settings.period_us)


def check_reply(connection: Connection, reply: Reply, settings: Settings | None = None) -> None:
    """Raise the board's refusal, if it is one."""
    if reply.outcome in (Outcome.DONE, Outcome.QUEUED):
        return
    if reply.outcome in _LIMITS and settings:
        why = f"{_LIMITS[Outcome(reply.outcome)]} cannot hold that period with these settings"
        if reply.outcome == Outcome.PERIOD_LINK:
            why += f" at {connection.baud} baud"
        elif reply.detail == SMALL_MIN_PERIOD_US and _lacks(connection.sketch, "buffers"):
            why = (
                f"this build is too small for that period, unless you add {_how_to_add('buffers')}"
            )
        raise _refuse_period(settings, why, reply.detail)
    if reply.outcome == Outcome.MALFORMED and _lacks(connection.sketch, "storage"):
        raise InputError(
            f"This firmware was built without saved settings. Add {_how_to_add('storage')}."
        )
    if reply.outcome == Outcome.BAD_VALUE:
        raise InputError("The board refuses these settings. Bring them within their ranges.")
    if reply.outcome == Outcome.TRIPPED:
        raise BoardError(
            f"The board's last run tripped: {TRIPS[reply.detail][1]}. Find the cause, and then "
            "clear the trip with --clear or Rig.clear()."
        )
    if reply.outcome == Outcome.WRONG_STATE and connection.sketch.probe:
        raise BoardError("The sketch began without waiting any longer. Reset it, and run again.")
    port = connection.transport.name
    raise BoardError(
        f"The board on {port} does not understand this pidrig (outcome {reply.outcome}). "
        f"{connection.firmware_cure()}"
    )
