"""What run.json says of a run on the rig's firmware."""

from datetime import UTC, datetime
from typing import Any

from pidrig.link.connection import Connection
from pidrig.runs.folder import TERMS
from pidrig.scenario.plan import Plan
from pidrig.sources.identity import firmware_name, wrong_firmware
from pidrig.sources.job import Job
from pidrig.sources.usb_limits import usb_warnings
from pidrig.version import VERSION


def describe(connection: Connection, plan: Plan, job: Job) -> dict[str, Any]:
    """The header of a run that is about to start."""
    sketch, replay = connection.sketch, None
    if replayed := job.replayed:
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
        "program": firmware_name(connection),
        "notes": [*wrong_firmware(connection, job.project), *usb_warnings(connection, plan)],
        "sketch": sketch.model_dump(),
        "scenario": plan.scenario.to_dict(),
        "mode": plan.mode,
        "guards": plan.guards.model_dump(mode="json"),
        "more_columns": ["feedback"] * plan.has_feedback + extras,
        "replay": replay,
        "planned": plan.count,
    }
