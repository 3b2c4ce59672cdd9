"""The Python API: connect to a board, and run scenarios on it."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pidrig.errors import BoardError, InputError, RigError
from pidrig.link.connection import Connection
from pidrig.link.messages import Op, Outcome, Saving
from pidrig.runs.configure import check_reply, configure, release
from pidrig.runs.folder import check_free
from pidrig.runs.replay import Replay, Replayed, read_replay
from pidrig.runs.saving import check_savable, read_saved, save
from pidrig.scenario.load import ScenarioSource, load_scenario
from pidrig.scenario.plan import Plan, make_plan
from pidrig.scenario.user_class import Reference, choose_reference
from pidrig.targets.opening import open_transport
from pidrig.targets.transport import Transport

if TYPE_CHECKING:
    from pidrig.link.pins import Pins
    from pidrig.runs.result import Result
    from pidrig.runs.session import Origin, Run
    from pidrig.runs.verification import Progress

Folder = str | PathLike[str] | None


class Rig:
    """An open connection to a board. Get one from `connect`."""

    def __init__(self, transport: Transport) -> None:
        self._connection = Connection(transport)
        self._run: Run | None = None
        # The pytest plugin sets these.
        self._new_folder: Callable[[], Path] | None = None
        self._on_run: Callable[[Run], None] = lambda run: None
        try:
            self._connection.greet()
        except BaseException:
            transport.close()
            raise

    @property
    def port(self) -> str:
        return self._connection.transport.name

    @property
    def firmware(self) -> dict[str, Any]:
        """The firmware's name, version and board, and the size and checksum of its program."""
        return dict(self._connection.firmware)

    @cached_property
    def pins(self) -> "Pins":
        """A `pyfirmata2.Board` on this connection, for the pins that the loop does not use."""
        from pidrig.link.pins import Pins

        return Pins(self._connection)

    def wait(self, seconds: float) -> None:
        """Serve the link for this long, by the board's time. Use it in place of `time.sleep`."""
        if self._run and self._run.running:
            self._run.wait(seconds)
        else:
            self._connection.wait_for(lambda: False, seconds)

    def start(
        self,
        scenario: ScenarioSource,
        *,
        out: Folder = None,
        replay: Replay | None = None,
        reference: Reference | None = None,
    ) -> "Run":
        """Start a run, and return while it is under way."""
        return self._start(*_prepare(scenario, out, replay), reference=reference)

    def run(
        self,
        scenario: ScenarioSource,
        *,
        out: Folder = None,
        replay: Replay | None = None,
        reference: Reference | None = None,
        progress: "Progress | None" = None,
    ) -> "Result":
        """Run a scenario to its end, record it in the folder `out`, and verify it."""
        with self.start(scenario, out=out, replay=replay, reference=reference) as started:
            return started.finish(progress)

    def clear(self) -> None:
        """Clear the trip that ended the last run, so that the next may start."""
        self._idle().request(Op.STOP)
        check_reply(self._connection, self._connection.insist(Op.CLEAR))

    def save(self, scenario: ScenarioSource, *, autostart: bool = False) -> None:
        """Save a scenario's first settings in EEPROM. With `autostart`, each boot runs them."""
        plan = _prepare(scenario, None, None, endless=True)[0]
        check_savable(plan, autostart)
        if len(plan.steps) > 1:
            raise InputError("A board cannot save events. Remove them, or use a [[profile]].")
        configure(self._idle(), plan)
        try:
            save(self._connection, Saving(autostart))
        finally:
            release(self._connection)
        if self._connection.request(Op.LOAD).outcome != Outcome.DONE:
            raise BoardError("The settings did not read back: this board's port cannot save them.")
        self._connection.request(Op.STOP)

    def erase(self) -> None:
        """Erase the saved settings, and stop the board if it is running them."""
        self._idle().request(Op.STOP)
        save(self._connection, Saving.ERASE)

    def saved(self) -> dict[str, float] | None:
        """The saved settings, by the keys of the wire, or None. Stops a board that runs them."""
        return read_saved(self._idle())

    def _idle(self) -> Connection:
        if self._run and self._run.running:
            raise InputError("This board has a run under way. Finish or stop it first.")
        return self._connection

    def _start(
        self,
        plan: Plan,
        replayed: Replayed | None,
        out: Path | None,
        origin: "Origin | None" = None,
        reference: Reference | None = None,
    ) -> "Run":
        # Imported late, with pandas behind it: a wrong port is reported sooner.
        from pidrig.runs.session import Origin, Run

        virtual = self._connection.transport.virtual
        if (
            plan.mode == "pins"
            and virtual
            and not (plan.scenario.plant or self._connection.sketch.sensor)
        ):
            raise InputError(f"{self.port} has only the plant that it is given. Add [plant].")
        faults = [what for _, what in plan.happenings if isinstance(what, str) and what != "reset"]
        if faults and (replayed or (plan.mode in ("pins", "probe") and not virtual)):
            raise InputError(
                f'fault = "{faults[0]}" needs a simulated plant. Use --port sim, or realtime.'
            )
        reference = choose_reference(plan.scenario, reference)
        out = out or (self._new_folder() if self._new_folder else None)
        self._run = Run(self._idle(), plan, replayed, out, origin or Origin(), reference)
        self._on_run(self._run)
        return self._run

    def close(self) -> None:
        """Switch the output off, and let go of the port. A run under way is incomplete."""
        try:
            if self._run:
                with suppress(RigError):
                    self._run._abort(BoardError("The connection was closed."))
        finally:
            self._connection.transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def connect(port: str = "sim", *, firmware: str | PathLike[str] | None = None) -> Rig:
    """Open `sim`, `sim-mega`, `native`, `auto`, a device or a pyserial URL.

    For `sim` and `sim-mega`, `firmware` can be a PlatformIO project, an ELF file or a hex file.
    """
    return Rig(open_transport(port, Path(firmware) if firmware else None))


def run(
    scenario: ScenarioSource,
    port: str = "sim",
    *,
    out: Folder = None,
    replay: Replay | None = None,
    progress: "Progress | None" = None,
    clear: bool = False,
    firmware: str | PathLike[str] | None = None,
    reference: Reference | None = None,
) -> "Result":
    """Connect, run one scenario, and disconnect. Bad input is refused before the port is opened."""
    prepared = _prepare(scenario, out, replay)
    reference = choose_reference(prepared[0].scenario, reference)
    with connect(port, firmware=firmware) as rig:
        if clear:
            rig.clear()
        with rig._start(*prepared, reference=reference) as started:
            return started.finish(progress)


def _prepare(
    source: ScenarioSource, out: Folder, replay: Replay | None, endless: bool = False
) -> tuple[Plan, Replayed | None, Path | None]:
    scenario = load_scenario(source)
    if endless:
        scenario = scenario.lasting(scenario.run.duration or scenario.controller.ts)
    replayed = read_replay(replay) if replay else None
    plan = make_plan(scenario, len(replayed.measurements) if replayed else None)
    given = scenario.run.setpoint is not None or "setpoint" in plan.steps[0].change
    if not (
        given
        or scenario.run.manual
        or scenario.profile
        or plan.mode == "probe"
        or (replayed and replayed.setpoints)
    ):
        other = ", or name the log's column with --setpoint" if replay else ""
        raise InputError(f"[run] setpoint is missing. Add it{other}.")
    if out is not None:
        check_free(Path(out))
    return plan, replayed, None if out is None else Path(out)
