"""The relay test of a live run, and the gains that come of it."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

from pidrig.errors import InputError
from pidrig.reference.settings import Settings


class RelayTestWatch:
    """The fit takes seconds, so it has a process of its own, and the link is served meanwhile."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._folder, self._settings = folder, settings
        self._child: subprocess.Popen[bytes] | None = None
        self._found: dict[str, Any] | None = None
        self._testing = _is_testing(settings)

    def forget(self) -> None:
        """Until the next test's first sample."""
        if self._child:
            self._child.kill()
            self._child.communicate()
        self._child, self._found, self._testing = None, None, False

    def change(self, settings: Settings) -> None:
        if settings.reset or settings.clear or _is_testing(settings) != _is_testing(self._settings):
            self.forget()
            self._testing = _is_testing(settings)
        self._settings = settings

    def update(self, over: bool, mismatches: int) -> None:
        """`over`: the last sample that is stored has the flag for the test's end, or a trip."""
        if self._child and self._child.poll() is not None:
            said, complaint = self._child.communicate()
            cause = complaint.decode(errors="replace").strip().rpartition("\n")[2]
            failed = {"text": f"No gains: the fit failed. {cause}", "offers": {}}
            self._found, self._child = failed if self._child.returncode else json.loads(said), None
        elif over and self._testing and not (self._child or self._found):
            if mismatches:
                text = "No gains: the firmware differs from the reference."
                self._found = {"text": text, "offers": {}}
                return
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", "pidrig.live.relay_test_gains", self._folder],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                start_new_session=True,
            )

    def state(self, settings: Settings) -> dict[str, Any] | None:
        if not _is_testing(settings):
            return None
        if self._found:
            rules = {name: offer["text"] for name, offer in self._found["offers"].items()}
            return {"ended": True, "text": self._found["text"], "rules": rules}
        if self._child:
            return {"ended": True, "text": "Fitting a model to the record...", "rules": {}}
        return {"ended": False, "text": "Testing. It takes 3 to 10 cycles.", "rules": {}}

    def gains(self, rule: str) -> dict[str, Any]:
        if not self._found or rule not in self._found["offers"]:
            raise InputError("There is no such result. Run the relay test to its end first.")
        return dict(self._found["offers"][rule]["change"])


def _is_testing(settings: Settings) -> bool:
    return settings.autotune and not settings.manual
