"""Scenarios: what is accepted, when events fall, and what a mistake is told."""

import pytest

import pidrig
from pidrig.scenario.load import BUNDLE
from pidrig.scenario.plan import make_plan

TEXT = """\
name = "Ofen, 200 °C"
[controller]
ts = 0.1
kp = 2
output = [0, 255]
[plant]
model = "fopdt"
gain = 1.5
tau = 3
[run]
mode = "pins"
duration = 10
setpoint = 400
[[event]]
at = 5.0
kp = 3
"""


def plan(tmp_path, text=TEXT, encoding="utf-8"):
    path = tmp_path / "scenario.toml"
    path.write_bytes(text.encode(encoding))
    return make_plan(pidrig.load_scenario(path))


@pytest.mark.parametrize("path", sorted(BUNDLE.glob("*.toml")), ids=lambda path: path.stem)
def test_a_bundled_scenario_loads_by_name_and_from_its_own_dictionary(path):
    scenario = pidrig.load_scenario(path.stem)
    assert pidrig.load_scenario(scenario.to_dict()) == scenario


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_scenario_reads_the_same_however_windows_saved_it(tmp_path, encoding):
    assert plan(tmp_path, TEXT.replace("\n", "\r\n"), encoding) == plan(tmp_path)


def test_an_event_applies_from_the_first_sample_at_or_after_its_time(tmp_path):
    events = (
        "[[event]]\nat = 0.3\nts = 1\n[[event]]\nat = 4.9\nki = 1\n[[event]]\nat = 99\nkp = 1\n"
    )
    got = plan(tmp_path, TEXT + events)
    assert [(step.sample, step.change) for step in got.steps] == [
        (0, {}),
        (3, {"ts": 1}),
        (8, {"ki": 1, "kp": 3}),
    ]
    assert got.count == 3 + 10


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("kp = 2", "kpp = 2", r"\[controller\] 'kpp' is not a key here. Did you mean 'kp'\?"),
        ("kp = 2", "kp = 2\nlead = 1", "the parallel law has no lead, which is for approach"),
        ("kp = 2", "kp = 2\nkc = 1", "kc and kp set the same gain"),
        ("kp = 2", 'kp = 2000\narithmetic = "fixed"', "cannot hold kp = 2e.03"),
        ("kp = 2", "kp = 2\nsetpoint = 1", r"It belongs in \[run\]"),
        ("[plant]", "[plnt]", "Did you mean 'plant'"),
        ('"pins"', '"pin"', "mode = \"pin\": not known. Did you mean 'pins'"),
        ("kp = 2", "kp = -2", 'never negative. For a cooler, set direction = "reverse"'),
        ("kp = 2", 'kp = "2"', "give a number"),
        ("kp = 2", "kp = true", "give a number"),
        ("kp = 2", "kp = nan", "finite"),
        ("kp = 2", "kp = 2,5", r"not valid TOML.*line 4.*decimal point"),
        ("kp = 2", "", "kp is missing"),
        ("ts = 0.1", "ts = 601", "nearest is ts = 600"),
        ("ts = 0.1", "ts = 0", "nearest is ts = 0.0002"),
        ("[0, 255]", "[255, 0]", "the lower one first"),
        ("[0, 255]", "[0, 2000]", "does not fit the pin"),
        ("tau = 3", "", "needs tau"),
        ("tau = 3", "tau = 0", "must be at least"),
        ("duration = 10", "", "duration is missing"),
        ("duration = 10", "duration = 1e9", "the limit is"),
        ("kp = 3", "kq = 3", r"\[\[event\]\] number 1, at 5 s: 'kq' is not a key"),
        ("kp = 3", "manual_output = 3", "needs manual = true"),
        ("kp = 3", "", "changes nothing"),
        ("at = 5.0", "at = -1", "at least 0"),
        ("[[event]]", "[event]", "two brackets"),
        ("name =", "format = 2\nname =", "Upgrade pidrig"),
    ],
)
def test_a_mistake_is_told_its_cause_and_cure(tmp_path, old, new, message):
    with pytest.raises(pidrig.InputError, match=message):
        plan(tmp_path, TEXT.replace(old, new))
