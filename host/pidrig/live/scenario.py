"""The scenario of a live run."""

from typing import Any

from pidrig.errors import InputError
from pidrig.scenario.load import ScenarioSource, load_scenario
from pidrig.scenario.model import Scenario
from pidrig.scenario.modes import TRAITS
from pidrig.scenario.plan import MAX_SAMPLES, schedule

LONGEST_S = 1e9
# The other limits are about a response to the scenario's own steps, which the page overrides.
_STILL_EXPECTED = ("jitter_pp_us", "compute_max_us", "latency_max_us", "overruns")

# In realtime the plant is on the host, so not even a real board drives its pin for this.
DEFAULT_SCENARIO: dict[str, Any] = {
    "name": "practice heater (simulated)",
    "controller": {"ts": 0.05, "kp": 2.0, "ki": 0.5, "kd": 0.0, "output": [0, 100]},
    "plant": {"gain": 1.2, "tau": 5.0, "dead_time": 0.6, "ambient": 20, "noise": 0.03},
    "run": {"mode": "realtime", "setpoint": 60, "unit": "\N{DEGREE SIGN}C", "terms": True},
    "guards": {"max_measurement": 120},
    "autotune": {"bias": 35, "step": 20, "noise_band": 0.2, "lookback": 0.5},
    "profile": [
        {"setpoint": 80, "ramp": 2, "soak": 10},
        {"setpoint": 45, "ramp": 1, "soak": 10},
    ],
    "event": [{"at": 0, "profile": False}],
}


def live_scenario(source: ScenarioSource | None, duration: float | None = None) -> Scenario:
    """The scenario, timed by the board, and lasting `duration` or else as long as a run can."""
    scenario = load_scenario(DEFAULT_SCENARIO if source is None else source)
    traits = TRAITS[scenario.run.mode]
    if traits.watched:
        raise InputError("live changes the rig's own loop, and watch has none. Use `pidrig run`.")
    if traits.passive:
        raise InputError("A probe only watches, so Stop could not stop it. Use `pidrig run`.")
    tables = scenario.to_dict()
    if duration is None:
        shortest = min(step.settings.ts for step in schedule(scenario))
        duration = min(LONGEST_S, (MAX_SAMPLES // 2) * shortest)
    mode = scenario.run.mode if traits.timed else "realtime"
    tables["run"] = {**tables.get("run", {}), "mode": mode, "duration": duration}
    expected = tables.get("expect", {})
    tables["expect"] = {key: expected[key] for key in _STILL_EXPECTED if key in expected}
    return load_scenario(tables)
