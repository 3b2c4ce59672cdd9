"""The outputs of a probed PID_v1 object against that library's law."""

from collections.abc import Iterator

import numpy as np

from pidrig.analysis.comparison import Compared
from pidrig.analysis.samples import Samples
from pidrig.analysis.watched_law import LibraryLaw
from pidrig.reference.own import ReferenceTable
from pidrig.reference.settings import Settings

_GAINS = ("kp", "ki", "kd")


class ProbedPid:
    """The object's state is known from when it goes to automatic, until a sample is lost.

    `stated` are the keys of [controller]. The object must have those settings at its first sample.
    """

    def __init__(self, tolerance: ReferenceTable, adds_from_left: bool, stated: set[str]) -> None:
        self.law = _Law(tolerance, adds_from_left, stated)
        self.unverified = self.nans = self.retunings = 0
        self.first_retuning: tuple[float, ...] | None = None
        """Its time, and the new gains."""
        self._next, self._in_step = 0, False
        self._gains: list[float] | None = None

    def add(self, samples: Samples, settings: Settings) -> Compared:
        """Consecutive samples. Returns what became of the last of them, as `Comparison` does."""
        self._in_step &= int(samples.n[0]) == self._next
        self._next = int(samples.n[-1]) + 1
        self._note_gains(samples)
        if not self._in_step:
            restarts = ~np.isnan(samples.more["restart_output"])
            unknown = int(np.argmax(np.append(restarts, True)))
            self.unverified += unknown
            samples, self._in_step = samples[unknown:], bool(restarts.any())
        if not len(samples):
            return Compared([], [], np.empty(0))
        compared = self.law.add(samples, settings)
        self.nans += int(np.isnan(compared.reference).sum())
        return compared

    def _note_gains(self, samples: Samples) -> None:
        gains = np.column_stack([samples.more[name] for name in _GAINS])
        before = np.vstack([self._gains or gains[0], gains[:-1]])
        rows = np.flatnonzero((gains != before).any(axis=1))
        self.retunings += len(rows)
        if len(rows) and not self.first_retuning:
            self.first_retuning = (float(samples.t[rows[0]]), *gains[rows[0]].tolist())
        self._gains = gains[-1].tolist()

    def checked(self) -> Iterator[str]:
        yield "The outputs, against PID_v1's law with the object's own settings."
        if self.first_retuning:
            t, kp, ki, kd = self.first_retuning
            yield (
                f"Its gains changed {self.retunings:,} time(s), first at {t:.5g} s to "
                f"kp {kp:.5g}, ki {ki:.5g}, kd {kd:.5g}."
            )


class _Law(LibraryLaw):
    def _wrong_settings(self, samples: Samples, settings: Settings) -> dict[int, tuple[str, float]]:
        if not self._stated or samples.n[0]:
            return {}
        return self._differences(samples[:1], settings)
