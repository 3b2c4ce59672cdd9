"""What run.json holds."""

from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import BaseModel, Field

from pidrig.link.connection import Connection
from pidrig.reference.guards import GuardSettings
from pidrig.reference.sketch import Sketch
from pidrig.runs.folder import TERMS
from pidrig.runs.replay import Replayed
from pidrig.scenario.model import ModeName, Scenario
from pidrig.scenario.plan import Plan
from pidrig.version import VERSION

Count = Annotated[int, Field(ge=0)]


class Command(BaseModel):
    asked: Count | None
    """The sample that the scenario planned it for. None for a live change."""
    sample: Count | None
    """The first recorded sample that used it. None if the run ended before that."""
    change: dict[str, Any]


class End(BaseModel):
    complete: bool
    reason: str
    taken: Count | None
    dropped: Count = 0
    damaged_frames: Count = 0
    stale_inputs: Count = 0
    clock_error_ppm: float | None = None
    faults: list[str] = []


class ReplaySource(BaseModel):
    log: str
    measurement: str | int
    setpoint: str | int | None
    notes: list[str]


class Header(BaseModel):
    port: str
    firmware: dict[str, Any]
    sketch: Sketch
    scenario: Scenario
    mode: ModeName
    guards: GuardSettings
    more_columns: list[str]
    replay: ReplaySource | None
    planned: Count
    end: End | None
    commands: list[Command]


def describe(connection: Connection, plan: Plan, replayed: Replayed | None) -> dict[str, Any]:
    """The header of a run that is about to start."""
    sketch, replay = connection.sketch, None
    if replayed:
        replay = {**vars(replayed.source), "log": str(replayed.source.log), "notes": replayed.notes}
    extras = [*TERMS] * plan.scenario.run.terms
    if sketch.law or sketch.probe:
        extras = [f"own_{name}" for name in sketch.signals]
    return {
        "pidrig": VERSION,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "port": connection.transport.name,
        "baud": connection.baud,
        "firmware": connection.firmware,
        "sketch": sketch.model_dump(),
        "scenario": plan.scenario.to_dict(),
        "mode": plan.mode,
        "guards": plan.guards.model_dump(mode="json"),
        "more_columns": ["feedback"] * plan.has_feedback + extras,
        "replay": replay,
        "planned": plan.count,
    }
