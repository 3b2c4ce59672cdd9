"""Scenarios for the HIL suite, as dictionaries."""

import random
from pathlib import Path

import pidrig
from pidrig.link.messages import MAX_KEYS
from pidrig.link.values import live_values
from pidrig.reference.law_keys import LAW_KEYS

ROOT = Path(__file__).parent.parent
VECTORS = ROOT / "tests/vectors"
FIRST = {
    "parallel": lambda ts: {"kp": 1.7, "ki": 0.01 / ts, "kd": 2 * ts},
    "fixed": lambda ts: {**FIRST["parallel"](ts), "arithmetic": "fixed"},
    "incremental": lambda ts: {**FIRST["parallel"](ts), "law": "incremental"},
    "band": lambda ts: {"law": "band", "band": 300, "ti": 100 * ts, "td": ts},
    "approach": lambda ts: {"law": "approach", "kp": 1.7, "ki": 0.01 / ts, "lead": 100},
}
KINDS = tuple(FIRST)
METHODS = {
    "parallel": ["clamp", "conditional", "back-calculation"],
    "incremental": ["clamp", "none"],
}
FIXED_KEYS = ("kp", "ki", "kd", "setpoint_weight", "derivative_filter")
PLAIN = {
    **dict.fromkeys(("feed_forward", "kf", "rate_limit", "derivative_filter"), 0),
    "external_reset": False,
    "no_jump": False,
    "anti_windup": "clamp",
}


def scenario(mode="lockstep", ts=0.01, duration=1.0, events=(), **tables):
    """A PID on a noisy first-order plant. Each of `tables` adds to the table of its name."""
    base = {
        "controller": {"ts": ts, "kp": 1.7, "ki": 0.73, "kd": 0.021},
        "plant": {"gain": 3.5, "tau": 1.0, "dead_time": 0.05, "noise": 1.0},
        "run": {"mode": mode, "duration": duration, "setpoint": 400},
    }
    profile = tables.pop("profile", [])
    merged = {name: {**base.get(name, {}), **tables.get(name, {})} for name in base | tables}
    return {**merged, "event": list(events), "profile": profile}


def random_change(chance, now, periods, top, kinds):
    """Some settings, of those that fit the present ones. `top` is the pin's largest output."""

    def size(scale, off=0.1):
        return 0.0 if chance.random() < off else scale * 10 ** chance.uniform(-3, 1)

    kind = chance.choice(kinds) if chance.random() < 0.15 else kind_of(now)
    law, fixed = kind.replace("fixed", "parallel"), kind == "fixed"
    low = chance.uniform(0, top / 3) if top else chance.uniform(-300, 100)
    limits = [low, chance.uniform(top / 2, top) if top else low + chance.uniform(2, 1000)]
    ts = chance.choice(periods)
    choices = {
        "setpoint": chance.uniform(-50, 900),
        "ts": ts,
        "output": [round(end) for end in limits] if fixed else limits,
        "direction": chance.choice(["direct", "direct", "direct", "reverse"]),
        "manual": chance.random() < 0.15,
        "reset": chance.random() < 0.3,
        "ramp": size(10 / ts, off=0.6),
        "settle_band": size(100),
        "settle_time": min(size(10 * ts), 1e6),
    }
    own = {
        "kp": size(2),
        "ki": size(chance.choice([0.5, 0.001]) / ts),
        "kd": size(2 * ts),
        "anti_windup": chance.choice(METHODS.get(law, ["clamp"])),
        "setpoint_weight": chance.choice([0, 1, 1, chance.random()]),
        "derivative_filter": size(10 * ts, off=0.5),
        "tracking_time": size(100 * ts, off=0.5),
        "feed_forward": size(20, off=0.6) * chance.choice([-1, 1]),
        "kf": size(0.1, off=0.6),
        "external_reset": not top and chance.random() < 0.3,
        "rate_limit": size(50 / ts, off=0.6),
        "no_jump": chance.random() < 0.3,
        "band": 10 ** chance.uniform(0, 3.5),
        "ti": size(100 * ts),
        "td": size(ts),
        "lead": 10 ** chance.uniform(-1, 2.5),
    }
    choices |= {key: own[key] for key in (FIXED_KEYS if fixed else LAW_KEYS[law])}
    change = {key: choices[key] for key in chance.sample(sorted(choices), chance.randint(1, 4))}
    if kind != kind_of(now):
        change = {"law": law, "arithmetic": "fixed" if fixed else "float"}
        if fixed:
            change |= {key: choices[key] for key in ("kp", "ki", "kd", "ts", "output")} | PLAIN
    if change.get("manual", now.manual) and chance.random() < 0.6:
        change["manual_output"] = chance.uniform(-20, 300)
    return change


def kind_of(settings):
    return "fixed" if settings.arithmetic == "fixed" else settings.law


def random_scenario(seed, samples, mode="lockstep", periods=None, every=40, kinds=KINDS):
    """Exactly `samples` long, with a change of settings about every `every` samples."""
    chance = random.Random(seed)
    periods = periods or [0.00025, 0.001, 0.003333, 0.01, 0.1, 1.0, 17.123457, 600.0]
    ts = chance.choice(periods)
    tables = scenario(
        mode, ts, plant={"seed": seed, "actuator": [-100, 200]}, guards={"runaway_time": 0}
    )
    tables["controller"] = {"ts": ts, **FIRST[kinds[0]](ts)}
    now = pidrig.load_scenario(tables).settings()
    n = time_us = 0
    while n + (gap := chance.randint(max(1, every // 8), 2 * every)) < samples:
        change = random_change(chance, now, periods, 255 if mode == "pins" else None, kinds)
        try:
            changed = now.changed(change)
        except ValueError:  # Such as a gain that the fixed arithmetic cannot hold.
            continue
        if len(live_values(changed, now)) <= MAX_KEYS:
            n, time_us, now = n + gap, time_us + gap * now.period_us, changed
            tables["event"].append({"at": time_us / 1e6, **change})
    tables["run"]["duration"] = (time_us + (samples - n) * now.period_us) / 1e6
    return tables


def assert_passed(result, samples=None):
    assert result.verdict == "pass", f"{result.reasons} in {result.folder}"
    assert (result.mismatches, result.lost, result.unverified) == (0, 0, 0)
    assert result.samples == (samples or result.samples) > 0
