"""A passive probe in a user's sketch, which runs its own loop at its own pace."""

from typing import Any

from pidrig.errors import InputError
from pidrig.link.messages import Phase
from pidrig.sources.configure import choose_baud, released_if_refused
from pidrig.sources.timed import SILENCE_S
from pidrig.sources.wired import WiredSource


class ProbeSource(WiredSource):
    def _configure(self) -> None:
        connection = self.connection
        with released_if_refused(connection):
            if not connection.sketch.probe:
                raise InputError(
                    "The sketch has no passive probe. Use one that has, with --firmware."
                )
            # The record must start with the sketch's first sample.
            if connection.status.phase != Phase.BOOTED:
                self._reboot()
            choose_baud(connection, self.plan.scenario.run.baud)

    def _longest_silence_s(self) -> float:
        """A probe answers only when its sketch takes a sample."""
        return SILENCE_S + 3 * self.settings.ts

    def change(self, settings: dict[str, Any]) -> None:
        raise InputError("A probe only watches, so nothing can be set.")

    def _stop_board(self) -> dict[str, Any]:
        status = self.connection.status
        if status.phase == Phase.FINISHED and self._recorder:
            return {"taken": self.plan.count, "dropped": status.dropped}
        return super()._stop_board()
