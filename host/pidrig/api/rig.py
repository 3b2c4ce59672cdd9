"""Connecting to a board, and running scenarios on it."""

from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pidrig.errors import InputError, RigError
from pidrig.link.connection import Connection
from pidrig.link.messages import Op, Saving
from pidrig.scenario.load import ScenarioSource
from pidrig.scenario.user_class import Reference
from pidrig.sources.choose import choose_source, source_on_its_own
from pidrig.sources.configure import clear_trip
from pidrig.sources.job import Folder, Job, job_to_run, job_to_save
from pidrig.sources.replay import Replay
from pidrig.sources.saving import read_saved, save
from pidrig.sources.source import Source
from pidrig.targets.opening import open_transport
from pidrig.targets.transport import Transport

if TYPE_CHECKING:
    from pidrig.api.run import Run
    from pidrig.link.pins import Pins
    from pidrig.runs.result import Result
    from pidrig.runs.watcher import Progress


class Rig:
    """An open connection to a board. Get one from `connect`."""

    def __init__(self, transport: Transport, *, probe: bool = False) -> None:
        self._connection = Connection.open(transport, probe)
        self._run: Run | None = None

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
        return self._start(job_to_run(scenario, out, replay, reference))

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
        clear_trip(self._idle())

    def save(self, scenario: ScenarioSource, *, autostart: bool = False) -> None:
        """Save a scenario's first settings in EEPROM. With `autostart`, each boot runs them."""
        choose_source(job_to_save(scenario), self._idle).save_without_run(autostart)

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

    def _start(self, job: Job) -> "Run":
        connection = self._idle()
        self._run = _started(choose_source(replace(job, port=self.port), lambda: connection), job)
        return self._run

    def close(self) -> None:
        """Switch the output off, and let go of the port. A run under way is incomplete."""
        try:
            if self._run:
                with suppress(RigError):
                    self._run.end("The connection was closed.", complete=False)
        finally:
            self._connection.transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def connect(
    port: str = "sim", *, firmware: str | PathLike[str] | None = None, probe: bool = False
) -> Rig:
    """Open `sim`, `sim-mega`, `sim-16u2`, `sim-ftdi`, `native`, `cortex-m4`, `auto`, a device or
    a pyserial URL.

    For the first four, `firmware` can be a PlatformIO project, an ELF file or a hex file.
    With `probe`, nothing is sent until a run starts, however long the sketch takes to boot.
    """
    return Rig(open_transport(port, Path(firmware) if firmware else None), probe=probe)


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
    job = job_to_run(scenario, out, replay, reference)
    job = replace(job, port=port, firmware=Path(firmware) if firmware else None)
    with ExitStack() as stack, _started(source_on_its_own(job, stack, clear), job) as started:
        return started.finish(progress)


def _started(source: Source, job: Job) -> "Run":
    # Imported late, with pandas behind it: a wrong port is reported sooner.
    from pidrig.api.run import Run

    return Run(source, job.reference)
