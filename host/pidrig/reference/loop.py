"""A law with manual and automatic around it, and the transfers between them and between laws."""

from pidrig.reference.approach import Approach
from pidrig.reference.arithmetic import FLOAT32, Real, clamp
from pidrig.reference.band import Band
from pidrig.reference.fixed import Fixed, whole
from pidrig.reference.incremental import Incremental
from pidrig.reference.law import Law
from pidrig.reference.own import LawMaker
from pidrig.reference.parallel import Parallel
from pidrig.reference.relay_test import RelayTest
from pidrig.reference.settings import Settings

LAWS: dict[str, type[Law]] = {
    "parallel": Parallel,
    "incremental": Incremental,
    "band": Band,
    "approach": Approach,
}


class Loop:
    """With FLOAT64, it runs the same law without the rounding of the board's arithmetic."""

    def __init__(self, settings: Settings, real: Real = FLOAT32, own: LawMaker | None = None):
        self.real = real
        self._laws: dict[str, LawMaker] = {**LAWS, **({"own": own} if own else {})}
        self.output = real(0)
        self.law: Law | None = None
        """The law that is engaged: None before its first step, in manual and after a trip."""
        self.transfer = False
        self.adopt(settings)
        self.change(settings)

    def adopt(self, settings: Settings) -> None:
        """Take the settings without acting on them, as a tripped loop does."""
        self.settings = settings
        self.fixed = settings.arithmetic == "fixed" and not settings.autotune
        self.kind: LawMaker = RelayTest if settings.autotune else self._laws[settings.law]
        if self.fixed and self.real is FLOAT32:
            self.kind = Fixed

    @property
    def tested(self) -> bool:
        return isinstance(self.law, RelayTest) and self.law.outcome != "running"

    def let_go(self) -> None:
        self.law, self.transfer = None, True

    def change(self, settings: Settings) -> None:
        was = (self.kind, self.fixed)
        self.adopt(settings)
        real = self.real
        if settings.manual:
            self.let_go()
            if settings.manual_output is not None:
                self.output = real(settings.manual_output)
        elif settings.reset:
            self.law, self.transfer, self.output = None, False, real(0)
        elif self.law and (self.kind, self.fixed) != was:
            self.let_go()
        if self.tested:
            return
        self.output = clamp(real(self.output), *map(real, settings.output))
        if self.fixed:
            self.output = real(whole(self.output))
        if self.law:
            self.law.change(settings, self.output)

    def engage(self, setpoint: float, measurement: float) -> Law:
        self.law = self.kind(self.real, self.settings)
        self.law.start(setpoint, measurement, self.output, self.transfer)
        return self.law

    def step(self, setpoint: float, measurement: float, feedback: float | None = None) -> float:
        """In automatic."""
        law = self.law or self.engage(setpoint, measurement)
        self.output = law.step(setpoint, measurement, feedback)
        return self.output
