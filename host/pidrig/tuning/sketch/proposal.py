"""Gains for a sketch from what one run shows, and from what a trial then corrects."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pidrig.errors import RigError
from pidrig.runs.result import Result
from pidrig.runs.stored import StoredRun
from pidrig.tuning.sketch.choice import Choice, choose
from pidrig.tuning.sketch.knobs import Knobs, find_knobs
from pidrig.tuning.sketch.law import Law, Triple, is_near, law_of
from pidrig.tuning.sketch.loop import SketchLoop, find_loop
from pidrig.tuning.sketch.places import Places

NOT_FROM_GAINS = ("pin", "sensor", "reset", "memory")
MORE_KI = 3
SAME_LOOP = 0.25
"""How far two runs may differ in their period, their output's scale and their delay."""


@dataclass(frozen=True)
class Proposal:
    loop: SketchLoop
    law: Law
    """As the sketch had it in that loop's run. Its gains are 0 if they are not known."""
    knobs: Knobs
    choice: Choice
    least_ki: float = 0.0
    """A lower one was hidden by a limit on the sum of the errors."""
    is_from_trial: bool = False

    @property
    def typed(self) -> Triple:
        return self.knobs.typed(self.choice.acting)

    def _again(self, loop: SketchLoop, law: Law, knobs: Knobs) -> "Proposal":
        choice = choose(loop, law, knobs, self.choice.design.max_sensitivity, self.least_ki)
        return replace(self, loop=loop, law=law, knobs=knobs, choice=choice)

    def after(self, trial: Path, seen: Law | None, took_effect: bool) -> "Proposal | None":
        """Other gains, if the trial of these shows that the sketch is not as it was taken to be."""
        if seen and took_effect:
            better = None if self.is_from_trial else self._with_loop_of(trial, seen)
        elif self.loop.seen.watched.library:
            return None
        elif seen and seen.acting.ki:
            better = self._with_meaning(seen)
        else:
            better = self._with_other_guess() if _is_wild(trial) else self._with_more_ki()
        return better if better and better.typed != self.typed else None

    def _with_more_ki(self) -> "Proposal":
        """Much code limits its sum of errors, and a low ki then leaves that sum at its limit."""
        present = self.knobs.meaning.acting(self.knobs.present)
        least = MORE_KI * max(self.choice.acting.ki, present.ki)
        limit = self.choice.design.max_sensitivity
        choice = choose(self.loop, self.law, self.knobs, limit, least)
        return replace(self, choice=choice, least_ki=least)

    def _with_other_guess(self) -> "Proposal | None":
        """A ki that counts samples, and was taken to count seconds, throws the output about."""
        meaning = replace(self.knobs.meaning, integral_s=self.loop.period)
        knobs = replace(self.knobs, meaning=meaning)
        return self._again(self.loop, self.law, knobs) if knobs.guessed else None

    def _with_meaning(self, seen: Law) -> "Proposal | None":
        """For own code that took the numbers, and meant them otherwise. None if it ignored one."""
        gains = zip(self.law.acting, self.choice.acting, seen.acting, strict=True)
        if any(old and is_near(acts, old) and not is_near(new, old) for old, new, acts in gains):
            return None
        knobs = self.knobs.as_seen(self.typed, seen.acting, self.loop.period)
        law = replace(self.law, derivative_filter=seen.derivative_filter)
        return self._again(self.loop, law, knobs)

    def _with_loop_of(self, trial: Path, seen: Law) -> "Proposal | None":
        """An output that sat at its limits, or hardly moved, shows less than a tuned one does.
        None unless the trial shows the loop clearly, and otherwise than it was taken to be."""
        try:
            loop = find_loop(trial)
        except RigError:
            return None
        shown, used = loop.driving, self.loop.driving
        delay = self.choice.design.known.plant.dead_time + loop.period / 2
        same = (
            math.isclose(shown.scale, used.scale, rel_tol=SAME_LOOP)
            and abs(shown.delay - used.delay) <= SAME_LOOP * delay
        )
        if not shown.clear or (same and self.law.acting.kp):
            return None
        lows, highs = zip(loop.limits, self.loop.limits, strict=True)
        loop = replace(loop, period=self.loop.period, limits=(max(lows), min(highs)))
        return replace(self._again(loop, seen, self.knobs), is_from_trial=True)


def _is_wild(trial: Path) -> bool:
    """Whether the output still went over all of its range in the second half of a run."""
    output = np.nan_to_num(StoredRun(trial).plant().output)
    return bool(np.ptp(output[len(output) // 2 :]) > 0.9 * np.ptp(output))


def propose(run: Result, places: Places, max_sensitivity: float) -> Proposal:
    faults = [f.text for f in run.findings if f.id in NOT_FROM_GAINS and f.level == "fault"]
    if faults:
        raise RigError(f"The sketch has a fault that gains cannot cure. {' '.join(faults)}")
    if run.mismatches:
        raise RigError(f"The sketch's PID object does not have its library's law. {run.reasons[0]}")
    try:
        loop = find_loop(run.folder)
    except RigError as error:
        raise RigError(" ".join([*run.reasons, str(error)])) from None
    law = law_of(loop.samples, loop)
    if law and any(law.acting) and law.sign != loop.sign:
        raise RigError(
            "The sketch drives the plant the wrong way, which gains cannot cure. Swap DIRECT "
            "and REVERSE, or the sign of its error, or check the sign of [plant] gain."
        )
    knobs = find_knobs(places, loop, law)
    law = replace(law or Law(Triple(0, 0, 0), 1), sign=loop.sign)
    return Proposal(loop, law, knobs, choose(loop, law, knobs, max_sensitivity))
