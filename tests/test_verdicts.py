"""Runs that must not pass in silence. tests/cases has those that are files."""

import math
import shutil
import subprocess
import sys
from itertools import count
from pathlib import Path

import numpy as np
import pytest

import pidrig
from pidrig.analysis.loop_record import KEPT, LoopRecord, PlantFacts
from pidrig.analysis.samples import Samples
from pidrig.toolchain import firmware
from pidrig.toolchain.building import build_once
from pidrig.toolchain.program import load_program

CASES = Path(__file__).parent / "cases"
LOOP = {
    "controller": {"ts": 0.05, "kp": 0.5, "ki": 0.6},
    "plant": {"gain": 3.5, "tau": 1.0},
    "run": {"duration": 20, "setpoint": 400},
}


@pytest.fixture
def run(tmp_path):
    numbers = count()

    def call(scenario=LOOP, reference=None, **tables):
        if tables:
            more = {
                name: scenario.get(name, {}) | one if isinstance(one, dict) else one
                for name, one in tables.items()
            }
            scenario = scenario | more
        out = tmp_path / f"run{next(numbers)}"
        return pidrig.run(scenario, "native", out=out, reference=reference)

    return call


@pytest.fixture
def run_project(tmp_path):
    def call(scenario, project):
        program = load_program(CASES / project).hex_file
        return pidrig.run(
            scenario, firmware=program, out=tmp_path / f"run{len([*tmp_path.iterdir()])}"
        )

    return call


def found(result):
    return {finding.id: finding.level for finding in result.findings}


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        ("safety_doc_trip", "tripped at 0 s (sample 0), before the fault at 20 s"),
        ("manual", "iae was expected within 1, but was not measured"),
        ("overshoot_never_moves", "the measurement did not follow the step at 0 s"),
        ("load_hides_overshoot", "the step at 0 s ended at 0.9 s, before it came to rest"),
    ],
)
def test_a_case_that_meets_its_limit_by_default_fails(run, case, reason):
    result = run(CASES / f"{case}.toml")
    assert (result.verdict, result.mismatches) == ("fail", 0)
    assert reason in result.reasons[0]


@pytest.mark.parametrize(
    ("case", "findings", "warning"),
    [
        ("late_event", {}, "2 event(s) come after the run's end, the first at 200 s"),
        ("oscillates", {"oscillates": "warning"}, "still swings"),
        ("wrong_direction", {"not-reached": "warning"}, 'direction = "reverse"'),
    ],
)
def test_a_case_with_right_arithmetic_passes_with_its_warning(run, case, findings, warning):
    result = run(CASES / f"{case}.toml")
    assert (result.verdict, found(result)) == ("pass", findings)
    assert warning in str(result).splitlines()[1]
    assert pidrig.verify(result.folder).warnings == result.warnings


def test_nan_from_both_the_sketch_and_its_reference_is_a_warning(run_project):
    result = run_project(CASES / "slow-hook/nan.toml", "slow-hook")
    assert "gave NaN for 30 of 30 samples" in result.warnings[0]
    assert str(result).splitlines()[0].endswith("with slow-hook.hex")


def test_a_loop_at_half_its_rate_has_a_finding_and_misses_its_limits(run_project):
    tables = pidrig.load_scenario(CASES / "probe/half_rate.toml").to_dict()
    result = run_project(tables, "probe")
    assert found(result)["period"] == "warning"
    assert "every 20 ms, and the gains assume 10 ms" in result.warnings[0]
    assert result.reasons == ["overruns is 99, over the expected 0."]
    limits = {"period_min_us": 9900, "period_mean_us": 10100, "period_max_us": 10100}
    result = run_project(tables | {"expect": limits | {"drift_us": 1000}}, "probe")
    assert [text.split()[0] for text in result.reasons] == [*limits, "drift_us"][1:]


def test_a_loop_that_is_too_quick_misses_the_lower_limits(run_project):
    tables = pidrig.load_scenario(CASES / "probe/half_rate.toml").to_dict()
    tables["controller"]["ts"] = 0.04
    tables["expect"] = {"period_min_us": 39000, "period_max_us": 41000, "drift_us": 1000}
    shortest, drift = run_project(tables, "probe").reasons
    assert "under the expected 39000" in shortest
    assert "beyond the expected -1000" in drift


def test_lockstep_has_no_period_and_no_overruns_to_limit(run):
    with pytest.raises(pidrig.InputError, match="no drift to measure"):
        run(expect={"drift_us": 5})
    assert "not measured" in run(expect={"overruns": 0}).reasons[0]
    limits = {"period_min_us": 50_000, "period_max_us": 50_000, "drift_us": 0, "overruns": 0}
    run(run={"mode": "realtime", "duration": 1}, expect=limits).check()


@pytest.mark.parametrize(
    ("tables", "limit", "verdict"),
    [
        ({}, "overshoot_pct", "pass"),
        ({}, "settling_time", "pass"),
        ({"controller": {"ki": 0}}, "overshoot_pct", "pass"),
        ({"controller": {"ki": 0.3}, "run": {"duration": 6}}, "overshoot_pct", "pass"),
        # With ki = 3 it crosses the setpoint at about 0.65 s, on its way to an overshoot.
        ({"controller": {"ki": 3}, "run": {"duration": 0.6}}, "overshoot_pct", "fail"),
        ({"controller": {"ki": 3}, "run": {"duration": 0.7}}, "overshoot_pct", "fail"),
        ({"run": {"duration": 2}}, "overshoot_pct", "pass"),
        ({"event": [{"at": 0.4, "fault": "dead"}]}, "overshoot_pct", "fail"),
    ],
)
def test_a_steps_figure_counts_only_once_the_step_has_shown_it(run, tables, limit, verdict):
    assert run(expect={limit: 10}, **tables).verdict == verdict


def test_a_passage_through_the_band_is_no_settling(run):
    controller = {"ts": 0.01, "ki": 3}
    samples = run(controller=controller).dataframe()
    crossing = float(samples.t[(samples.measurement >= 400).idxmax()])
    result = run(controller=controller, run={"duration": crossing}, expect={"settling_time": 10})
    assert "just as it got there" in result.reasons[0]


@pytest.mark.parametrize("mode", ["lockstep", "realtime", "pins"])
def test_a_trip_that_follows_its_fault_is_the_expected_one(run, mode):
    tables = {"run": {"mode": mode}, "expect": {"trip": "limit"}}
    fault = [{"at": 5, "fault": "open"}]
    run(**tables, event=fault, guards={"max_measurement": 900}).check()
    assert (
        "before the fault" in run(**tables, event=fault, guards={"max_measurement": 300}).reasons[0]
    )


@pytest.mark.parametrize(
    "name", ["demo", "rc", "motor", "sous-vide", "tclab", "kettle", "reflow", "peltier"]
)
def test_a_bundled_scenario_has_no_warning(run, name):
    assert run(name).check().warnings == []


@pytest.mark.parametrize(
    "tables",
    [
        {"run": {"duration": 1.2}},
        {"controller": {"ki": 1.5}, "run": {"duration": 1.0}},
        {"plant": {"noise": 15}},
        {"plant": {"ambient": 400}},
        {"plant": {"dead_time": 30}},
        {"controller": {"ramp": 10}},
        {"event": [{"at": 19, "setpoint": 700}]},
        {"event": [{"at": 19.5, "load": 80}]},
        {"event": [{"at": 10, "manual": True, "manual_output": 0}]},
        {"event": [{"at": 10, "fault": "dead"}]},
        {"event": [{"at": 19.95, "kp": 1}]},
    ],
    ids=str,
)
def test_a_sound_loop_has_no_warning_however_its_run_ends(run, tables):
    assert run(**tables).check().warnings == []


@pytest.mark.parametrize("mode", ["lockstep", "realtime", "pins"])
@pytest.mark.parametrize(
    ("tables", "name", "cause"),
    [
        ({"controller": {"ki": 0}}, "not-reached", "integral"),
        ({"controller": {"ki": 0.02}}, "not-reached", "Raise the gains"),
        ({"plant": {"gain": 1}}, "not-reached", "The output is at 255"),
        ({"controller": {"direction": "reverse"}}, "not-reached", "direction"),
        ({"plant": {"dead_time": 1}}, "oscillates", "too high"),
        ({"plant": {"tau": 0.001}, "controller": {"kp": 5}}, "oscillates", "every 0.1 s"),
    ],
)
def test_a_useless_loop_has_its_finding_in_each_mode(run, mode, tables, name, cause):
    result = run(run={"mode": mode}, **tables).check()
    assert found(result) == {name: "warning"}
    assert cause in result.warnings[0]


@pytest.mark.parametrize("chunks", [1, 10])
def test_a_long_record_stays_small_and_keeps_a_swing_from_sample_to_sample(chunks):
    record, size = LoopRecord(), 100_000
    zeros = np.zeros(size)
    for start in range(0, chunks * size, size):
        n = np.arange(start, start + size)
        value = 400 + 50.0 * (-1) ** n
        samples = Samples(n, n / 1000, zeros + 400, value, 500 - value, *[zeros] * 5, {})
        record.add(samples, zeros == 0)
    assert KEPT / 2 <= chunks * size / record.stride <= KEPT
    miss = record.miss(PlantFacts(), [], None, False)
    assert miss.kind == "swings"


@pytest.mark.parametrize(
    ("guards", "warned"),
    [
        ({"max_measurement": 520}, True),
        ({"max_measurement": 500}, False),
        ({"min_measurement": -10}, True),
        ({"sensor": [-10, 600]}, True),
        ({"sensor": [-10, 500]}, False),
    ],
)
def test_a_guard_beyond_the_sensors_reach_is_a_warning(run, guards, warned):
    """The sensor reads from -10 to 501.5."""
    pins = {"scale": 0.5, "offset": -10}
    result = run(run={"mode": "pins", "duration": 0.2}, pins=pins, guards=guards).check()
    assert ["can never trip" in warning for warning in result.warnings] == [True] * warned


def test_a_run_whose_output_never_changes_says_that_it_shows_no_law(run):
    assert "every output is 0" in run(run={"setpoint": 0}).check().unchecked[0]
    assert run().unchecked == []


def test_the_rigs_own_firmware_inside_a_project_is_a_warning(run, tmp_path, monkeypatch):
    (tmp_path / "oven/tests").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "oven/tests")
    outside = run()
    assert "with the rig's own firmware" in str(outside).splitlines()[0]
    assert outside.warnings == []
    (tmp_path / "oven/platformio.ini").touch()
    assert "none of the code in" in run().warnings[0]
    monkeypatch.chdir(tmp_path)
    scenario = shutil.copy(CASES / "oscillates.toml", tmp_path / "oven/tests")
    assert str(tmp_path / "oven") in run(scenario).warnings[0]


@pytest.mark.parametrize(
    "source",
    [
        "import sys\nsys.exit(0)",
        "import sys\nclass R:\n def __init__(self): sys.exit()",
        "import sys\nclass R:\n def step(self, setpoint, measurement): sys.exit(0)",
    ],
)
def test_sys_exit_in_a_reference_is_bad_input(tmp_path, source):
    (tmp_path / "ref.py").write_text(source)
    (tmp_path / "log.csv").write_text("setpoint,measurement,output\n1,0,5\n1,0,5\n")
    tables = {"controller": {"law": "own", "ts": 1}}
    with pytest.raises(pidrig.InputError, match="SystemExit"):
        pidrig.verify_log(tmp_path / "log.csv", tables, reference=f"{tmp_path}/ref.py:R")


IGNORES = f"""
FAILS = {str(CASES / "manual.toml")!r}
def test_ignores(rig): print(rig.run(FAILS), rig.run(FAILS).response.iae)
def test_expects_it(rig): assert rig.run(FAILS).verdict == "fail"
def test_has_none_to_heed(rig): rig.run({LOOP!r})
"""


def test_pytest_warns_of_a_test_that_ignores_a_failed_run(tmp_path):
    (tmp_path / "test_it.py").write_text(IGNORES)
    command = [sys.executable, "-m", "pytest", "--rig-port", "native", "-p", "no:hypothesispytest"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert "3 passed, 2 warnings" in said
    assert "test_it.py::test_ignores" in said
    assert "never looked at the verdict of its run 'manual'" in said


def test_a_source_saved_during_a_build_is_built_too(tmp_path):
    source, product = tmp_path / "source", tmp_path / "product"
    source.write_text("old")

    def build():
        product.write_text(source.read_text())
        if source.read_text() == "old":
            source.write_text("new")

    assert build_once(product, [source], build).read_text() == "new"


def test_a_project_saved_during_its_build_leaves_no_old_object(tmp_path, monkeypatch):
    """This PlatformIO compiles only if it has no object, as after noting a digest late."""
    project = Path(shutil.copytree(CASES / "probe", tmp_path / "project"))
    source, product = project / "src/main.cpp", project / ".pio/build/uno/firmware.hex"

    def build(*arguments, **options):
        if not product.exists():
            product.parent.mkdir(parents=True)
            product.write_text(source.read_text())
        if source.read_text() != "new":
            source.write_text("new")

    monkeypatch.setattr(firmware, "_pio", build)
    assert firmware.hex_file_of(project).read_text() == "new"


def diagnosis(tmp_path, measurements, law, controller):
    """Of a log with the setpoint 100, whose outputs are this function of the errors so far."""
    errors = [100 - one for one in measurements]
    rows = (f"100,{one},{law(errors[: n + 1])}" for n, one in enumerate(measurements))
    (tmp_path / "log.csv").write_text("\n".join(["setpoint,measurement,output", *rows]))
    return pidrig.verify_log(tmp_path / "log.csv", {"controller": controller}).diagnosis


WAVE = [round(80 + 15 * math.sin(n / 3), 1) for n in range(60)]
PI = {"ts": 0.5, "kp": 2, "ki": 0.1}


@pytest.mark.parametrize(
    ("measurements", "law", "controller", "named"),
    [
        (WAVE, lambda e: 2 * e[-1], PI, "behaves as ki = 0"),
        (WAVE[:2], lambda e: 2 * e[-1], PI, None),
        (WAVE, lambda e: 2 * e[-1] + 0.1 * sum(e), PI, "ki is not scaled by the period"),
        ([*map(round, WAVE)], lambda e: 2 * e[-1] * (len(e) < 59), {"ts": 1, "kp": 2}, None),
        (WAVE, lambda e: 3 * e[-1] + 0.05 * sum(e), PI, "behaves as kp = 3"),
        # As an error decays evenly, P and I move in step.
        ([100 - 50 * 0.95**n for n in range(60)], lambda e: 3 * e[-1] + 0.05 * sum(e), PI, None),
        # A wrong sign and a missing gain both give 0 throughout.
        (WAVE, lambda e: 0, {"ts": 1, "kp": 2}, None),
        # With an error of 0.01, no integral is still within what rounding could do.
        ([99.99] * 30, lambda e: 2 * e[-1], PI, None),
    ],
)
def test_a_cause_is_named_only_if_the_samples_rule_the_others_out(
    tmp_path, measurements, law, controller, named
):
    said = diagnosis(tmp_path, measurements, law, controller)
    assert said == named if named else said.startswith("too few telling samples")
