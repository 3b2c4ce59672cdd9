"""A run under way, whatever its source, and its verdict."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self

from pidrig.errors import InputError, RigError
from pidrig.pages.report import Report
from pidrig.reference.settings import ACTIONS
from pidrig.runs.result import Result
from pidrig.runs.unread import hand_out
from pidrig.runs.verification import verify
from pidrig.runs.watcher import Progress
from pidrig.scenario.user_class import Reference
from pidrig.sources.sample import Sample
from pidrig.sources.source import Source

STOPPED = "Stopped on request."
# The link's callbacks have no leading underscore, so they are public. They are the source's.
_LINK_CALLBACKS = ("on_bytes", "on_rows", "on_state", "on_text")


class Run:
    """A run on a board. Get one from `Rig.start`.

    The link is served only inside these methods. If none is called for 3 s, the board switches its
    output off and the run is incomplete.
    """

    def __init__(self, source: Source, reference: Reference | None = None) -> None:
        self._source, self._reference = source, reference
        self._judged = self._raised = False
        self._result: Result | None = None
        source.start()

    @property
    def folder(self) -> Path:
        return self._source.writer.path

    @property
    def running(self) -> bool:
        return self._source.running

    @property
    def trip(self) -> str | None:
        """The guard that has tripped and is not yet cleared, as of the last sample."""
        return self._source.trip

    @property
    def settings(self) -> dict[str, Any]:
        """A copy of the settings, with every change that has been sent to the board."""
        settings = self._source.settings
        return settings.model_dump(mode="json", exclude={*ACTIONS}) if settings else {}

    @property
    def result(self) -> Result | None:
        """The verdict, once `stop`, `finish` or the end of a `with` block has worked it out."""
        return self._result

    def subscribe(self, callback: Callable[[Sample], object]) -> None:
        """Have `callback` called with each sample from now on. It may change or end the run."""
        self._source.subscribers.callbacks.append(callback)

    def save(self, autostart: bool = False) -> None:
        """Save the settings as they are now in the board's EEPROM, while the run goes on."""
        if not self.running:
            raise InputError("The run has ended, so its settings cannot be saved. Use Rig.save.")
        self._source.save(autostart)

    def set(self, **settings: Any) -> None:
        """Change settings together, as soon as the board can. The keys are those of an event."""
        self._source.change(settings)

    def wait(self, seconds: float) -> None:
        """Let this much of the run's time pass, or the rest of it."""
        self._source.wait(seconds)

    def finish(self, progress: Progress | None = None) -> Result:
        """Run to the end of the scenario, or to a trip that no event will clear, and verify."""
        source = self._source
        while source.running:
            source.turn()
            if progress:
                progress(*source.progress)
            if source.tripped_for_good:
                source.end("A guard tripped.")
        return self.stop()

    def end(self, reason: str, *, complete: bool = True) -> None:
        """End the run here, if it is still going, and record why. It is not yet verified."""
        self._source.end(reason, complete)
        self._source.subscribers.deliver()

    def stop(self) -> Result:
        """End the run here, if it is still going, and verify the samples taken."""
        self.end(STOPPED)
        return self._judge()

    def _judge(self) -> Result:
        self._judged = True
        if not self._result:
            self._result = verify(self.folder, reference=self._reference, watcher=Report())
            if not self._raised:  # Then its caller has had word already.
                hand_out(self._result)
        return self._result

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if error:
            self._raised = True
            self._source.abort(error)
        else:
            self.end(STOPPED)
        if not self._judged:  # Every run gets its report.
            with suppress(RigError):
                self._judge()

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> object:
            if name not in _LINK_CALLBACKS:
                raise AttributeError(f"'Run' object has no attribute {name!r}")
            return getattr(self._source, name)
