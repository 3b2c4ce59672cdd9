"""What a run needs from the source of its samples."""

from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any

from pidrig.errors import InputError, RigError
from pidrig.reference.settings import Settings
from pidrig.runs.folder import RunWriter
from pidrig.signals import shield, unshield
from pidrig.sources.sample import Subscribers

_CANNOT_SAVE = "This run has no settings that a board could save."


class Source(ABC):
    """Takes one run's samples, and writes them to its folder. It is idle until `start`.

    By default a source has no settings and no guards, so it takes no changes and saves nothing.
    """

    writer: RunWriter
    """There from `start` on."""
    settings: Settings | None = None
    """With every change that has been sent."""

    def __init__(self) -> None:
        self.running = False
        self.subscribers = Subscribers()
        """A source adds each sample that it records, and delivers them after each turn."""

    @abstractmethod
    def _open(self) -> RunWriter:
        """Get ready, and make the run's folder. A failure here leaves no run behind."""

    @abstractmethod
    def _begin(self) -> None:
        """Set the samples going. A failure here ends the run as incomplete."""

    @abstractmethod
    def _close(self, reason: str, complete: bool) -> None:
        """Stop the samples, make the output safe, and close the writer whatever happens."""

    @abstractmethod
    def turn(self) -> None:
        """Make a little progress. This ends the run after its last sample, or if it fails."""

    @abstractmethod
    def wait(self, seconds: float) -> None:
        """Take turns for this much of the run's time, or the rest of it."""

    @property
    @abstractmethod
    def progress(self) -> tuple[int, int]:
        """The samples done and their total."""

    @property
    def trip(self) -> str | None:
        """The guard that has tripped and is not yet cleared, as of the last sample."""
        return None

    @property
    def tripped_for_good(self) -> bool:
        """Whether there is a trip that no event will clear."""
        return False

    def change(self, settings: dict[str, Any]) -> None:
        """Change settings together, as soon as can be."""
        raise InputError("This run only watches, so nothing can be set.")

    def save(self, autostart: bool) -> None:
        """Save the settings as they are now on the board, while the run goes on."""
        raise InputError(_CANNOT_SAVE)

    def save_without_run(self, autostart: bool) -> None:
        """In place of `start`: save the first settings on the board."""
        raise InputError(_CANNOT_SAVE)

    def start(self) -> None:
        self.writer = self._open()
        self.running = True
        try:
            shield(self)
            self._begin()
        except BaseException as error:
            self.abort(error)
            raise

    def end(self, reason: str, complete: bool = True) -> None:
        """Does nothing to a run that has ended."""
        if self.running:
            self.running = False
            try:
                self._close(reason, complete)
            finally:
                unshield(self)

    def abort(self, error: BaseException) -> None:
        """End as incomplete, without hiding `error` behind any trouble on the way."""
        reason = str(error) if isinstance(error, RigError) else f"{type(error).__name__}."
        with suppress(RigError):
            self.end(reason.replace("KeyboardInterrupt", "Interrupted"), complete=False)
