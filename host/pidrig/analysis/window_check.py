"""Whether a relay's pulses are those that the outputs ask for. docs/scenarios.md has the rules."""

import math

from pidrig.analysis.pin_log import Series

# The pin is switched on a tick of 1.024 ms, at each end of a pulse.
TICK_S = 0.0011


class WindowCheck:
    """Windows follow each other from the first output on, and afresh from a trip.

    A short pulse or gap is carried over, so it is the sum of the errors that has a bound.
    """

    def __init__(self, length: float, shortest: float, pin: Series[float], slack: float) -> None:
        self._length, self._shortest, self._pin, self._slack = length, shortest, pin, slack
        self._asked = Series[float]()
        """NaN where rows are lost."""
        self.start: float | None = None
        """Of the first window that is not yet judged."""
        self._excess = self._lack = self._late = 0.0
        self._tripped, self._first = False, True
        self.judged = 0

    def lose(self, time: float) -> None:
        """The outputs from this time on are not known."""
        self._asked.add(time, math.nan)
        if self._first:  # The first window starts with the first sample, even if that is lost.
            self.start, self._first = time, False

    def add(self, time: float, share: float, tripped: bool, busy: float) -> str | None:
        """The output written at this time. Its sample was `busy`, which may hold a tick up."""
        after_gap = bool(self._asked.values) and math.isnan(self._asked.values[-1])
        self._late = max(self._late, busy)
        restarts = self._first or (tripped and not self._tripped)
        problem = None
        if restarts and after_gap:  # That was at a lost row, so nothing says when windows start.
            self.start = None
        self._asked.add(time, share)
        while self.start is not None and self.start + self._length <= time:
            problem = problem or self._judge(self.start)
            self.start += self._length
        if restarts and not after_gap:
            self.start, self._excess, self._lack = time, 0.0, 0.0
        self._tripped, self._first = tripped, False
        self._asked.forget((time if self.start is None else self.start) - self._reach)
        return problem

    @property
    def _reach(self) -> float:
        """How far an edge may be from its time."""
        return TICK_S + self._late + self._slack

    def _judge(self, start: float) -> str | None:
        length, reach = self._length, self._reach
        spans = list(self._pin.spans(start, start + length))
        if sum(time for time, share in spans if 0 < share < 1) > reach:
            return "the output pin had PWM, where a relay must be on or off"
        first = self._asked.values[self._asked.held(start - self._slack, start + 2 * reach)]
        if any(map(math.isnan, first)):
            self._excess = self._lack = 0.0
            return None
        self.judged += 1
        on, uncut = sum(time * share for time, share in spans), self._uncut(start)
        least, most = min(min(first) * length, uncut), max(first) * length
        self._excess = max(self._excess + on - most - 2 * reach, 0.0)
        self._lack = max(self._lack + least - on - 2 * reach, 0.0)
        if max(first) <= 0 or min(first) >= 1:
            wrong = not least - 2 * reach <= on <= most + 2 * reach
        else:
            wrong = max(self._excess, self._lack) > 2 * self._shortest
        # Fully off and fully on drop what is owed, and a cut may drop what was to make up for it.
        if min(first) <= 0 or max(first) >= 1 or uncut < length:
            self._excess = self._lack = 0.0
        if wrong:
            return (
                f"the relay had been on for {on:.4g} s of a window of {length:g} s, where the "
                f"output asked for {most:.4g} s"
            )
        return None

    def _uncut(self, start: float) -> float:
        """How long into this window the first output of 0 came, or a lost one that may be 0."""
        rows = self._asked.held(start, start + self._length)
        pairs = zip(self._asked.times[rows], self._asked.values[rows], strict=True)
        return next((max(time - start, 0) for time, share in pairs if not share > 0), self._length)
