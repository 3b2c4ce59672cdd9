"""The controllers of PidRigControl.h on the host, against docs/library.md and the reference."""

import random

import pytest

from pidrig.reference.arithmetic import FLOAT32
from pidrig.reference.loop import Loop
from pidrig.reference.settings import Settings

FLOATS = ["Pid", "IncrementalPid", "BandPid", "ApproachPid"]
FIXED = ["FixedPid", "FilteredFixedPid"]
METHODS = ["clamp", "conditional", "back-calculation", "none"]
MEMBERS = (
    "feed_forward kf rate_limit ts kp ki kd setpoint_weight derivative_filter tracking_time "
    "external_reset no_jump band ti td lead"
)
OPTIONS = {
    "Pid": {
        "setpoint_weight": [1, 0.5],
        "derivative_filter": [0, 0.3],
        "rate_limit": [0, 300],
        "no_jump": [False, True],
        "anti_windup": METHODS[:3],
        "external_reset": [False, True],
    },
    "IncrementalPid": {"law": ["incremental"], "anti_windup": ["clamp", "none"]},
    "BandPid": {"law": ["band"], "band": [200, 50], "ti": [0, 3], "td": [0, 0.2]},
    "ApproachPid": {"law": ["approach"], "lead": [10, 40]},
    "FixedPid": {"arithmetic": ["fixed"]},
    "FilteredFixedPid": {
        "arithmetic": ["fixed"],
        "setpoint_weight": [1, 0.5, 0],
        "derivative_filter": [0, 0.3, 100],
    },
}


def configure(settings):
    members = {name: getattr(settings, name) for name in MEMBERS.split()}
    members |= dict(zip(("low", "high"), settings.output, strict=True))
    members["reverse"] = settings.direction == "reverse"
    members["anti_windup"] = METHODS.index(settings.anti_windup)
    return " ".join(f"{name} {float(value)!r}" for name, value in members.items()) + " configure"


def random_keys(chance, name):
    plain = chance.random() < 0.4
    keys = {key: all_[0] if plain else chance.choice(all_) for key, all_ in OPTIONS[name].items()}
    gains = {key: chance.choice([0, 1, 1, 1]) * 10 ** chance.uniform(-2, 1) for key in ("ki", "kd")}
    return {
        **keys,
        **gains,
        "kp": 10 ** chance.uniform(-2, 0.7),
        "output": [chance.choice([-900, 0, 10]), chance.choice([60, 255, 2000])],
        "direction": chance.choice(["direct", "direct", "reverse"]),
    }


@pytest.mark.parametrize("name", FLOATS + FIXED)
def test_a_class_follows_the_reference_through_random_calls(script, name):
    chance = random.Random(name)
    settings = Settings(ts=0.1, **random_keys(chance, name))
    loop, calls, expected = Loop(settings), [configure(settings)], [1]
    for _ in range(200):
        value = chance.randint(-50, 300)
        call, keys = chance.choice(
            [
                *[("configure", random_keys(chance, name))] * 4,
                *[("automatic", {"manual": False})] * 3,
                ("hold", {"manual": True}),
                (f"manual {value}", {"manual": True, "manual_output": value}),
                ("reset", {"reset": True}),
            ]
        )
        loop.change(settings := settings.with_keys(keys))
        calls += [configure(settings) if call == "configure" else call, "is_manual output"]
        expected += [*[1] * (call == "configure"), settings.manual, loop.output]
        setpoint, spread = chance.randint(150, 250), chance.choice([3, 30, 200])
        for _ in range(chance.randint(0, 8)):
            measurement = 200 + chance.randint(-spread, spread)
            calls.append(f"update {setpoint} {measurement}")
            inputs = FLOAT32(setpoint), FLOAT32(measurement)
            expected.append(loop.output if settings.manual else loop.step(*inputs))
    assert script("controllers", " ".join(calls), name) == expected


@pytest.mark.parametrize("name", FLOATS + FIXED)
def test_the_output_is_0_until_a_tuning_is_taken(script, name):
    calls = "update 9 0 kp -1 configure update 9 0 reset update 9 0 automatic update 9 0 is_manual"
    assert script("controllers", calls, name) == [0] * 6


def test_a_tuning_starts_with_the_documented_values(script):
    given = {"high": 255, "ts": FLOAT32(0.1), "setpoint_weight": 1, "band": 4, "lead": 1}
    names = [*MEMBERS.split(), "low", "high", "reverse", "anti_windup"]
    shown = script("controllers", " ".join(f"show {name}" for name in names), "Pid")
    assert shown == [given.get(name, 0) for name in names]


@pytest.mark.parametrize(
    ("call", "members"),
    [
        ("gains 2 3 4 5", [2, 3, 4, 5]),
        ("standard 6 4 0.5 2", [6, 1.5, 3, 2]),
        ("standard 6 1 0 2", [6, 6, 0, 2]),
        ("standard 6 0 0.5 2", [6, 0, 3, 2]),
    ],
)
def test_a_tuning_is_made_from_gains_or_from_times(script, call, members):
    assert script("controllers", f"{call} show kp show ki show kd show ts", "Pid") == members


GAINS = ("rate_limit", "kp", "ki", "kd", "derivative_filter", "tracking_time", "ti", "td", "lead")
RANGES = {
    **dict.fromkeys(GAINS, ([0, 1e-12, 1e9], [-1, 9.999999e-13, 1.0000001e9, "nan"])),
    **dict.fromkeys(("feed_forward", "kf"), ([-1e9, 1e9], [-1.0000001e9, "inf", "nan"])),
    **dict.fromkeys(("ts", "band"), ([1e-6, 1e9], [9.9e-7, 2e9])),
    "low": ([-1e9, 254], [-2e9, 255]),
    "high": ([1, 1e9], [0, 2e9]),
    "setpoint_weight": ([0, 1], [-0.1, 1.001]),
    "anti_windup": ([0, 3], [4]),
}
FIXED_RANGES = {
    **dict.fromkeys(("feed_forward", "kf", "rate_limit"), ([0], [1])),
    **dict.fromkeys(("anti_windup", "external_reset", "no_jump"), ([0], [1])),
    **dict.fromkeys(("kp", "kd"), ([0, 1e-5, 1024], [9.8e-6, 1032, -1, "nan"])),
    "ki": ([0, 1e-5, 126.99], [9.8e-6, 127, 128, 300]),
    "low": ([-32768, 254], [-32769, 0.5, 255]),
    "high": ([1, 32767], [0, 1.5, 32768]),
}


@pytest.mark.parametrize(
    ("name", "ranges"),
    [
        ("Pid", RANGES),
        (
            "FixedPid",
            FIXED_RANGES | {"derivative_filter": ([0], [1]), "setpoint_weight": ([], [0])},
        ),
        (
            "FilteredFixedPid",
            FIXED_RANGES
            | {"derivative_filter": ([1000], [-1, 1000.5]), "setpoint_weight": ([0], [-0.1, 1.1])},
        ),
    ],
    ids=["Pid", *FIXED],
)
def test_each_member_is_taken_up_to_its_bounds_and_no_further(script, name, ranges):
    cases = {
        f"gains 0 0 0 1 {member} {value} configure": float(values is ends[0])
        for member, ends in ranges.items()
        for values in ends
        for value in values
    }
    assert dict(zip(cases, script("controllers", " ".join(cases), name), strict=True)) == cases


@pytest.mark.parametrize("name", FLOATS)
@pytest.mark.parametrize("inputs", ["10 nan", "inf 9", "10 -1e30", "8.6e9 9"])
def test_an_absurd_input_gives_the_lower_limit_and_the_law_carries_on(script, name, inputs):
    calls = f"gains 20 0 0 1 low -5 configure update 10 9 update {inputs} update 10 9 manual nan"
    _, good, bad, again, by_hand = script("controllers", f"{calls} output", name)
    assert (bad, by_hand) == (-5, -5)
    assert again == pytest.approx(good, rel=0.1) != -5


def test_an_input_below_2_to_the_33_is_used(script):
    assert script("controllers", "kp 1 configure update 8.5e9 0", "Pid") == [1, 255]


@pytest.mark.parametrize(
    ("name", "keys", "extra"),
    [("Pid", {"external_reset": True}, 3.0), ("Pid", {"external_reset": True}, None)],
)
def test_pid_takes_the_actuators_feedback_unless_it_is_nan(script, name, keys, extra):
    settings = Settings(ts=0.1, kp=2, ki=1, **keys)
    loop = Loop(settings)
    calls = configure(settings) + f" update_with 50 40 {extra or 'nan'}" * 5
    expected = [loop.step(FLOAT32(50), FLOAT32(40), extra and FLOAT32(extra)) for _ in range(5)]
    assert script("controllers", f"{calls} manual 7 update_with 50 40 3", name) == [1, *expected, 7]


@pytest.mark.parametrize(("seconds", "taken"), [(2, 2), (1.5e-6, 1.5e-6), (0, 1e-6), (-1, 1e-6)])
def test_band_pid_takes_the_seconds_since_its_last_call(script, seconds, taken):
    """The measurement rises by a hundredth of the band, and td is as long as that takes."""
    calls = f"band 100 high 100 td {taken} configure update 50 49 update_with 50 50 {seconds}"
    assert script("controllers", calls, "BandPid") == pytest.approx([1, 51, 50 - 1], abs=1e-3)
