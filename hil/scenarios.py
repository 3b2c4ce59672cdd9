"""Scenarios for the HIL suite, as dictionaries."""

import random
from pathlib import Path

ROOT = Path(__file__).parent.parent
VECTORS = ROOT / "tests/vectors"


def scenario(mode="lockstep", ts=0.01, duration=1.0, events=(), **tables):
    """A PID on a noisy first-order plant. Each of `tables` adds to the table of its name."""
    base = {
        "controller": {"ts": ts, "kp": 1.7, "ki": 0.73, "kd": 0.021},
        "plant": {"gain": 3.5, "tau": 1.0, "dead_time": 0.05, "noise": 1.0},
        "run": {"mode": mode, "duration": duration, "setpoint": 400},
    }
    merged = {name: {**base.get(name, {}), **tables.get(name, {})} for name in base | tables}
    return {**merged, "event": list(events)}


def random_change(chance, manual, periods, top=None):
    """Some of the settings. `top` keeps the output's limits between 0 and itself."""

    def gain(scale):
        return 0.0 if chance.random() < 0.1 else scale * 10 ** chance.uniform(-3, 1)

    low = chance.uniform(0, top / 3) if top else chance.uniform(-300, 100)
    choices = {
        "setpoint": chance.uniform(-50, 900),
        "kp": gain(2),
        "ki": gain(5),
        "kd": gain(0.05),
        "ts": chance.choice(periods),
        "output": [low, chance.uniform(top / 2, top) if top else low + chance.uniform(1, 1000)],
        "direction": chance.choice(["direct", "direct", "direct", "reverse"]),
        "manual": chance.random() < 0.2,
    }
    change = {key: choices[key] for key in chance.sample(sorted(choices), chance.randint(1, 4))}
    if change.get("manual", manual) and chance.random() < 0.6:
        change["manual_output"] = chance.uniform(-20, 300)
    return change


def random_scenario(seed, samples, mode="lockstep", periods=None, every=40):
    """Exactly `samples` long, with a change of settings about every `every` samples."""
    chance = random.Random(seed)
    periods = periods or [0.00025, 0.001, 0.003333, 0.01, 0.1, 1.0, 17.123457, 600.0]
    first_ts = ts = chance.choice(periods)
    events, n, time_us, manual = [], 0, 0, False
    while n + (gap := chance.randint(max(1, every // 8), 2 * every)) < samples:
        n, time_us = n + gap, time_us + gap * round(ts * 1e6)
        change = random_change(chance, manual, periods, 255 if mode == "pins" else None)
        events.append({"at": time_us / 1e6, **change})
        ts, manual = change.get("ts", ts), change.get("manual", manual)
    duration = (time_us + (samples - n) * round(ts * 1e6)) / 1e6
    return scenario(mode, first_ts, duration, events, plant={"seed": seed})


def assert_passed(result, samples=None):
    assert result.verdict == "pass", f"{result.reasons} in {result.folder}"
    assert (result.mismatches, result.lost, result.unverified) == (0, 0, 0)
    assert result.samples == (samples or result.samples) > 0
