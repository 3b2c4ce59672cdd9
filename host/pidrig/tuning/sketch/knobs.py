"""The three numbers that a user types into a sketch: where they are, and how they are meant."""

from dataclasses import dataclass, replace
from itertools import product

from pidrig.errors import InputError
from pidrig.toolchain.literals import Literal
from pidrig.tuning.sketch.law import Law, Meaning, Triple, is_near, meaning_of
from pidrig.tuning.sketch.loop import SketchLoop
from pidrig.tuning.sketch.places import KEYS, Place, Places, is_a_time

DIGITS = 3
NO_PID = (
    "No PID explains the sketch's outputs, so its law cannot be told. That needs a run in which "
    "the output moves for long between its limits: add a load or a small step of the setpoint. "
    "An integral that rests at a limit of its own hides ki, so widen that limit. Check that "
    "[sketch] setpoint, measurement and output are what the PID computes with."
)


@dataclass(frozen=True)
class Knobs:
    places: tuple[Place, ...]
    """Of kp, ki and kd."""
    present: Triple
    meaning: Meaning
    guessed: bool = False
    """The run did not show the meaning, so only a trial can."""
    found: bool = True
    """If not, the numbers are the gains that act."""

    @property
    def present_acting(self) -> Triple:
        """All 0 unless it is known how each acts."""
        known = not self.guessed and (self.meaning.derivative_s or not self.present.kd)
        return self.meaning.acting(self.present) if known else Triple(0, 0, 0)

    def typed(self, acting: Triple) -> Triple:
        if not (acting.kp and acting.ki):
            return Triple(0, 0, 0)
        pairs = zip(self.meaning.typed(acting), self.places, strict=True)
        return Triple(*(round(x) if at.whole else float(f"{x:.{DIGITS}g}") for x, at in pairs))

    def typeable(self, acting: Triple) -> Triple:
        return self.meaning.acting(self.typed(acting))

    def literals(self, typed: Triple) -> dict[Literal, float]:
        """What changes in the source. Nothing, unless each gain has numbers of its own there."""
        gains = [*zip(self.places, self.present, typed, strict=True)]
        values = {one: new for place, _, new in gains for one in place.literals}
        apart = len(values) == sum(len(place.literals) for place in self.places)
        return values if apart and all(at.literals or old == new for at, old, new in gains) else {}

    def as_seen(self, typed: Triple, acting: Triple, period: float) -> "Knobs":
        """With the meaning that a trial of these numbers showed."""
        meaning = meaning_of(typed, acting, period, self.meaning.form == "times")
        return replace(self, meaning=meaning or self.meaning, guessed=False)


def find_knobs(places: Places, loop: SketchLoop, law: Law | None) -> Knobs:
    samples = loop.samples
    if places.sampling.pid:
        stretch = loop.period / float(samples.more["ts"][-1])
        return Knobs(
            tuple(places.of_object(key, samples) for key in KEYS),
            Triple(*(float(f"{samples.more[key][-1]:.6g}") for key in KEYS)),
            Meaning(1.0, stretch, stretch),
        )
    kp, ki, kd = (places.of_own_code(key, samples) for key in KEYS)
    kd = kd or ([] if law and law.acting.kd else [(Place(), 0.0)])
    options = [knobs for three in product(kp, ki, kd) if (knobs := _knobs(three, law, loop.period))]
    if len(options) > 1 and law:
        plain = (one for one in options if is_near(one.meaning.scale, 1))
        options = [one for one in plain if one.meaning.is_usual(loop.period)] or options
    if len(options) == 1:
        return options[0]
    if not law:
        raise InputError(f"{NO_PID} Or name its gains as [sketch] kp, ki and kd.")
    if not (law.acting.kp and law.acting.ki):
        lacks = "integral" if law.acting.kp else "proportional term"
        raise InputError(
            f"The sketch behaves as {law.acting}. It shows no {lacks}, and the gains of tune need "
            "one. Add it to the sketch, and name the gains as [sketch] kp, ki and kd."
        )
    meaning = Meaning(derivative_s=1.0 if law.acting.kd else None)
    return Knobs((Place(),) * 3, law.acting, meaning, found=False)


def _knobs(three: tuple[tuple[Place, float], ...], law: Law | None, period: float) -> Knobs | None:
    places = tuple(place for place, _ in three)
    present = Triple(*(float(f"{value:.6g}") for _, value in three))
    times = is_a_time(places[1].names[0])
    if not law:
        guess = Meaning(derivative_s=None, form="times" if times else "parallel")
        return Knobs(places, present, guess, guessed=True)
    meaning = meaning_of(present, law.acting, period, times)
    if not meaning or any(acts and not has for acts, has in zip(law.acting, present, strict=True)):
        return None
    return Knobs(places, present, meaning, guessed=not law.acting.ki)
