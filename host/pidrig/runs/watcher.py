"""Who follows a run while it is judged."""

from collections.abc import Callable
from typing import Protocol

from pidrig.analysis.comparison import Compared
from pidrig.analysis.samples import Samples
from pidrig.analysis.timing import TimingMeter
from pidrig.reference.settings import Settings
from pidrig.runs.result import Result
from pidrig.runs.stored import StoredRun

Progress = Callable[[int, int], None]
"""Called with the samples done and their total."""


class Watcher(Protocol):
    """Sees the one pass that a verdict takes, so that a page needs no second one."""

    def add(self, samples: Samples, compared: Compared, settings: Settings) -> None: ...
    def finish(self, run: StoredRun, result: Result, timing: TimingMeter) -> None: ...
