"""Four differently written sketches that pass an audit, and the plants that they are right for."""

from pathlib import Path
from typing import get_args

from watched import PID_V1, edited

from pidrig.scenario.audit import CheckName

FOLDER = Path(__file__).parent / "sketches/audited"
LOOPS = {
    "Oven": {
        "plant": {"gain": 0.26, "tau": 10, "dead_time": 0.5, "ambient": 20},
        "part": [
            {"type": "max6675", "cs": 10, "sck": 13, "so": 12},
            {"type": "relay", "pin": 7, "full_scale": 1000},
        ],
        "run": {"duration": 40},
    },
    "Plate": {
        "sketch": {"setpoint": "setpoint", "measurement": "temperature", "output": "heat"},
        "plant": {"gain": 0.3, "tau": 0.6, "dead_time": 0.06, "ambient": 20},
        "part": [
            {"type": "analog", "pin": "A0", "volts_per_unit": 0.01},
            {"type": "pwm", "pin": 9},
        ],
        "run": {"duration": 4},
    },
    "Bath": {
        "plant": {"gain": 0.2, "tau": 0.8, "dead_time": 0.1, "ambient": 25},
        "part": [
            {"type": "thermistor", "pin": "A1", "r25": 1e4, "beta": 3950, "resistor": 1e4},
            {"type": "pwm", "pin": 5},
        ],
        "run": {"duration": 5, "setpoint": 50},
    },
    "Shaft": {
        "sketch": {"setpoint": "goal", "measurement": "position", "output": "effort"},
        "plant": {"model": "integrating", "gain": 3, "tau": 0.04, "dead_time": 0.01},
        "part": [
            {"type": "encoder", "a": 2, "b": 4, "pulses_per_unit": 1},
            {"type": "h-bridge", "pwm": 9, "in1": 7, "in2": 8},
        ],
        "run": {"duration": 3},
    },
}


def scenario_of(folder, name, *edits, only=None, **more):
    """With the sketch written to `folder`. `only` has the starts of the names of the checks."""
    sketch = folder / name
    sketch.mkdir(parents=True)
    (sketch / f"{name}.ino").write_text(edited((FOLDER / f"{name}.ino").read_text(), *edits))
    (sketch / "PID_v1.h").write_text(PID_V1)
    tables = {"name": name, **LOOPS[name]}
    skip = [check for check in get_args(CheckName) if only and not check.startswith(only)]
    given = {"sketch": {"path": str(sketch)}, "run": {"mode": "watch"}, "audit": {"skip": skip}}
    for key, value in [*given.items(), *more.items()]:
        tables[key] = tables.get(key, {}) | value if isinstance(value, dict) else value
    return tables


def statuses(audit):
    return {check.name: check.status for check in audit.checks}


def problems(audit):
    """The id and the level of each finding, by its check."""
    pairs = ((one.name, {(f.id, f.level) for f in one.findings}) for one in audit.checks)
    return {name: found for name, found in pairs if found}
