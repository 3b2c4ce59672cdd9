"""Getting a board ready for a plan: the baud rate, the mode, the pins and the settings."""

from contextlib import suppress

from pidrig.errors import BoardError, InputError
from pidrig.link import messages
from pidrig.link.connection import Connection, Reply
from pidrig.link.keys import pack_setting, pack_settings
from pidrig.link.messages import BOOT_BAUD, MAX_KEYS, Mode, Op, Outcome
from pidrig.reference.settings import Settings
from pidrig.scenario.plan import Plan

# Every common USB serial chip has an exact divisor for 500000. For 1000000, some do not.
USUAL_BAUDS = (500_000, 115_200, BOOT_BAUD)
TOP_BAUD = 1_000_000

_LIMITS = {
    Outcome.PERIOD_TIMER: "the board's timer",
    Outcome.PERIOD_CPU: "the board's CPU",
    Outcome.PERIOD_LINK: "the link",
}


def configure(connection: Connection, plan: Plan) -> None:
    """Leave the board ready to start. If that fails, leave it as it was after boot."""
    try:
        _configure(connection, plan)
    except InputError:
        with suppress(BoardError):
            release(connection)
        raise


def release(connection: Connection) -> None:
    """End any run, and go back to the rate at which every client expects the board."""
    connection.request(Op.STOP)
    connection.switch_baud(BOOT_BAUD)


def _configure(connection: Connection, plan: Plan) -> None:
    wanted = plan.scenario.run.baud
    fastest = min((step.settings for step in plan.steps), key=lambda settings: settings.ts)
    if not any(map(connection.switch_baud, [wanted] if wanted else USUAL_BAUDS)):
        raise BoardError(
            f"The link to {connection.transport.name} does not work at {wanted} baud. "
            "Set a lower [run] baud, or none."
        )
    reply = _set_up(connection, plan, fastest)
    if reply.outcome == Outcome.PERIOD_LINK and not wanted and connection.baud == USUAL_BAUDS[0]:
        connection.request(Op.STOP)
        any(map(connection.switch_baud, (TOP_BAUD, *USUAL_BAUDS)))
        reply = _set_up(connection, plan, fastest)
    check_reply(connection, reply, fastest)
    for step in plan.steps:
        check_period(step.settings)
    settings = pack_settings(plan.steps[0].settings)
    for start in range(0, len(settings), MAX_KEYS):
        body = messages.SET.pack(at=0) + b"".join(settings[start : start + MAX_KEYS])
        check_reply(connection, connection.request(Op.SET, body), plan.steps[0].settings)


def _set_up(connection: Connection, plan: Plan, fastest: Settings) -> Reply:
    """Returns the board's answer to the shortest period of the plan."""
    pins = plan.scenario.pins
    body = messages.SETUP.pack(
        mode=Mode[plan.mode.upper()],
        analog_pin=pins.analog_pin,
        pwm_bits=plan.pwm_bits,
        scale=pins.scale,
        offset=pins.offset,
        full_scale=plan.full_scale,
    )
    check_reply(connection, connection.request(Op.SETUP, body), fastest)
    period = pack_setting("period_us", fastest.period_us)
    return connection.request(Op.SET, messages.SET.pack(at=0) + period)


def _refuse_period(settings: Settings, why: str, nearest_us: int) -> InputError:
    nearest = f"{nearest_us / 1e6:.6f}".rstrip("0").rstrip(".")
    return InputError(f"ts = {settings.ts:.9g}: {why}. The nearest that works is ts = {nearest}.")


def check_period(settings: Settings) -> None:
    if abs(settings.ts * 1e6 - settings.period_us) > 1e-3:
        why = "the board's timer holds only whole microseconds"
        raise _refuse_period(settings, why, settings.period_us)


def check_reply(connection: Connection, reply: Reply, settings: Settings) -> None:
    """Raise the board's refusal, if it is one."""
    if reply.outcome in (Outcome.DONE, Outcome.QUEUED):
        return
    if reply.outcome in _LIMITS:
        why = f"{_LIMITS[Outcome(reply.outcome)]} cannot hold that period"
        if reply.outcome == Outcome.PERIOD_LINK:
            why += f" at {connection.baud} baud"
        raise _refuse_period(settings, why, reply.detail)
    if reply.outcome == Outcome.BAD_VALUE:
        raise InputError("The board refuses these settings. Bring them within their ranges.")
    port = connection.transport.name
    raise BoardError(
        f"The board on {port} does not understand this pidrig (outcome {reply.outcome}). "
        f"Upload the current firmware with `pidrig flash --port {port}`."
    )
