"""A hardware-in-the-loop rig for PID control on Arduino.

The names in `__all__` are the public API. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from pidrig.errors import BoardError, InputError, RigError
from pidrig.version import VERSION

if TYPE_CHECKING:
    from pidrig.api.rig import Rig, connect, run
    from pidrig.api.run import Run
    from pidrig.auditing.auditor import audit
    from pidrig.auditing.result import Audit
    from pidrig.runs.result import Result
    from pidrig.runs.verification import verify
    from pidrig.scenario.load import load_scenario
    from pidrig.scenario.model import Scenario
    from pidrig.sources.plain_log import verify_log
    from pidrig.sources.replay import Replay
    from pidrig.targets.flashing import flash
    from pidrig.tuning.entry import tune
    from pidrig.tuning.experiments import autotune
    from pidrig.tuning.identification import identify

__version__ = VERSION
__all__ = [
    "Audit",
    "BoardError",
    "InputError",
    "Replay",
    "Result",
    "Rig",
    "RigError",
    "Run",
    "Scenario",
    "audit",
    "autotune",
    "connect",
    "flash",
    "identify",
    "load_scenario",
    "run",
    "tune",
    "verify",
    "verify_log",
]

# Imported on first use, so that `pidrig --help` does not wait for numpy and pydantic.
_HOMES = {
    "Audit": "auditing.result",
    "Replay": "sources.replay",
    "Result": "runs.result",
    "Rig": "api.rig",
    "Run": "api.run",
    "Scenario": "scenario.model",
    "audit": "auditing.auditor",
    "autotune": "tuning.experiments",
    "connect": "api.rig",
    "flash": "targets.flashing",
    "identify": "tuning.identification",
    "load_scenario": "scenario.load",
    "run": "api.rig",
    "tune": "tuning.entry",
    "verify": "runs.verification",
    "verify_log": "sources.plain_log",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'pidrig' has no attribute {name!r}")
        return getattr(import_module(f"pidrig.{_HOMES[name]}"), name)
