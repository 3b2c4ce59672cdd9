"""Gains for a watched sketch, with what they rest on."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pidrig.errors import RigError
from pidrig.runs.result import Result
from pidrig.toolchain.literals import Edit
from pidrig.tuning.design import Candidate, Design
from pidrig.tuning.sketch.choice import overshoots_pct
from pidrig.tuning.sketch.law import Triple
from pidrig.tuning.sketch.places import Places
from pidrig.tuning.sketch.proposal import Proposal
from pidrig.tuning.sketch.subject import Tables
from pidrig.tuning.sketch.trial import Trial
from pidrig.tuning.writing import write_new


@dataclass(frozen=True)
class SketchTuning:
    """What `tune` gives for a watched sketch."""

    folder: Path
    before: Result
    places: Places
    proposal: Proposal
    trial: Trial | None
    tables: Tables
    """The scenario of the trial, or else that of the first run."""
    warnings: list[str] = field(default_factory=list)

    @property
    def gains(self) -> Triple:
        """As they are typed into the sketch."""
        return self.proposal.typed

    @property
    def is_usable(self) -> bool:
        return self.verdict in ("pass", "unchecked")

    @property
    def verdict(self) -> str:
        return self.trial.verdict if self.trial else "unchecked"

    @property
    def reasons(self) -> list[str]:
        return self.trial.reasons if self.trial else []

    @property
    def after(self) -> Result | None:
        return self.trial.result if self.trial else None

    @property
    def present(self) -> Triple:
        return self.proposal.knobs.present

    @property
    def design(self) -> Design:
        return self.proposal.choice.design

    @property
    def predicted_overshoot_pct(self) -> float:
        return float(overshoots_pct(self.proposal.loop, self.proposal.choice.forecast)[0][0])

    @property
    def edits(self) -> list[Edit]:
        return self.places.source.edits(self.proposal.knobs.literals(self.gains))

    @property
    def code(self) -> str:
        """The source's own lines with the new numbers. Without those, a statement or a remark."""
        if edits := self.edits:
            return "\n".join(edit.text for edit in edits)
        gains = [*zip(self.proposal.knobs.places, self.gains, strict=True)]
        assignments = [f"{one.name} = {new:g};" for at, new in gains for one in at.variables]
        if (pid := self.places.sampling.pid) and not all(at.variables for at, _ in gains):
            assignments = []
        if pid:
            call = f"{pid.instance.name}{'->' if pid.instance.indirect else '.'}SetTunings"
            assignments.append(f"{call}({', '.join(f'{one:g}' for one in self.gains)});")
        if self.proposal.knobs.found:
            constants = (f"{at.names[0]} = {new:g};" for at, new in gains if at.names)
            return " ".join(assignments if pid else constants)
        triples = zip(Triple._fields, self.present, self.gains, strict=True)
        factors = (f"{key} by {new / old:.3g}" for key, old, new in triples if old)
        return f"// Multiply {', '.join(factors)}."

    def _row(self, one: Candidate) -> dict[str, Any]:
        acting = Triple(one.gains.kp, one.gains.ki, one.gains.kd)
        typed = self.present if one.rule == "present" else self.proposal.knobs.typed(acting)
        return one.to_dict() | typed._asdict()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints, but for the page and the saved scenario."""
        design, loop = self.design, self.proposal.loop
        sensing, driving = loop.sensing, loop.driving
        return design.to_dict() | {
            "rules": [*map(self._row, design.rules)],
            "recommended": design.recommended.to_dict() | self.gains._asdict(),
            "present": self.present._asdict(),
            "sketch": self.code,
            "edits": [{**vars(one), "file": str(one.file)} for one in self.edits],
            "loop": {
                "slope": loop.slope,
                "sensor_lag": sensing.delay + sensing.lag,
                "span": list(driving.span),
                "window": driving.window,
                "model_error_pct": self.proposal.choice.model_error_pct,
            },
            "verdict": self.verdict,
            "tried_on": self.trial.method if self.trial else "model",
            "check": self.trial.to_dict() if self.trial else None,
            "before": self.before.to_dict(),
            "after": self.after.to_dict() if self.after else None,
            "warnings": self.warnings,
        }

    def save(self, file: str | os.PathLike[str]) -> None:
        """The scenario, with its paths from where it is put."""
        path = Path(file)
        if not self.is_usable:
            raise RigError(f"These gains did not pass, so they are not saved. {self.reasons[0]}")

        def from_there(one: str) -> str:
            return os.path.relpath(Path(one).resolve(), path.resolve().parent)

        sketch = self.tables["sketch"] | {"path": from_there(self.tables["sketch"]["path"])}
        if "libraries" in sketch:
            sketch["libraries"] = [*map(from_there, sketch["libraries"])]
        events = [
            {key: one for key, one in event.items() if key != "set"}
            | {f"set.{json.dumps(name)}": one for name, one in event.get("set", {}).items()}
            for event in self.tables["event"]
        ]
        write_new(path, self.tables | {"sketch": sketch, "event": events})
