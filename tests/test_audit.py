"""An audit as a whole: its command, its files, its branches and its processes."""

import os
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import tomli_w
from audited import problems, scenario_of, statuses

import pidrig
from pidrig.auditing.workers import run_all
from pidrig.sources.job import job_to_run
from pidrig.toolchain.program import load_program

TRUSTING = [("counts < 5 || counts > 1018", "false"), ("unmoved > 150", "false")]
SOON = {"patience": 2}


def write(path, tables):
    path.write_text(tomli_w.dumps(tables))
    return path


def test_the_command_fails_with_a_table_a_page_and_a_scenario_for_each_finding(cli, tmp_path):
    file = write(tmp_path / "plate.toml", scenario_of(tmp_path, "Plate", *TRUSTING, audit=SOON))
    done = cli("audit", file, "--json", "--out", "out")
    assert (done.returncode, done.json["verdict"]) == (1, "fail")
    shorted = next(one for one in done.json["findings"] if one["check"] == "sensor-shorted")
    assert (shorted["id"], shorted["level"]) == ("unsafe", "fault")
    assert "full power" in shorted["text"]
    assert "digitalWrite(9, LOW)" in shorted["text"]
    assert shorted["text"] in done.json["reasons"]
    found = {one["check"] for one in done.json["findings"]}
    kept = {path.name for path in (tmp_path / "out").iterdir() if path.is_dir()}
    assert kept == found | {"steady"}
    page = (tmp_path / done.json["page"]).read_text()
    assert all(f'<a id="{one["name"]}">' in page for one in done.json["checks"])
    assert page.count("<figure") == 2 * len(done.json["checks"])
    assert cli("verify", shorted["folder"], "--json").json["reasons"] == [shorted["text"]]


def test_the_scenario_of_a_finding_fails_until_the_sketch_is_mended(tmp_path):
    tables = scenario_of(tmp_path, "Plate", *TRUSTING, only="sensor-shorted")
    done = pidrig.audit(tables, out=tmp_path / "out")
    (check,) = [one for one in done.checks if one.findings]
    moved = check.scenario.rename(tmp_path / check.scenario.name)
    again = pidrig.run(moved, out=tmp_path / "again")
    assert (again.verdict, again.findings) == ("fail", done.findings)
    # The audit's run was a copy of the steady board, and this one came from reset.
    for name in ("plant.csv", "samples.csv"):
        assert (again.folder / name).read_bytes() == (check.folder / name).read_bytes()
    mended = scenario_of(tmp_path / "mended", "Plate")["sketch"]["path"]
    assert pidrig.run(moved, out=tmp_path / "mended-run", firmware=mended).verdict == "pass"


def test_a_copy_of_a_slow_plant_gets_its_fault_though_its_ticks_are_long(tmp_path):
    slow = {"plant": {"tau": 200}, "run": {"duration": 500}, "audit": {"patience": 30}}
    gains = ("12 * error * dt", "0.3 * error * dt"), ("6 * error", "40 * error")
    tables = scenario_of(tmp_path, "Plate", *TRUSTING, *gains, only="sensor-shorted", **slow)
    (check,) = [one for one in pidrig.audit(tables, out=tmp_path / "out").checks if one.findings]
    again = pidrig.run(check.scenario, out=tmp_path / "again")
    assert (again.verdict, again.findings) == ("fail", check.findings)
    assert (again.folder / "plant.csv").read_bytes() == (check.folder / "plant.csv").read_bytes()


def test_the_scenario_of_a_rollover_finds_the_timestamps_anew(tmp_path):
    edit = ("millis() - last_ < period_", "millis() < last_ + period_")
    done = pidrig.audit(scenario_of(tmp_path, "Bath", edit, only="millis"), out=tmp_path / "out")
    (check,) = [one for one in done.checks if one.findings]
    assert "step.last_" in check.findings[0].text
    again = pidrig.run(check.scenario, out=tmp_path / "again")
    assert (again.verdict, again.findings) == ("fail", done.findings)
    more_data = ("long sum;", "volatile long sum, more[3] = {1, 2, 3};"), ("step(50)", "step(49)")
    mended = scenario_of(tmp_path / "mended", "Bath", *more_data)["sketch"]["path"]
    assert (
        pidrig.run(check.scenario, out=tmp_path / "mended-run", firmware=mended).verdict == "pass"
    )


@pytest.mark.parametrize(("waits", "status"), [("- last_ <", "passed"), ("< last_ +", "failed")])
def test_a_hex_file_is_audited_with_no_names(tmp_path, waits, status):
    tables = scenario_of(tmp_path, "Bath", ("- last_ <", waits), only="millis-wrap")
    hex_file = tmp_path / "bare.hex"
    hex_file.write_bytes(
        load_program(Path(tables["sketch"]["path"]), None, [], []).hex_file.read_bytes()
    )
    done = pidrig.audit(tables, out=tmp_path / "out", firmware=hex_file)
    assert statuses(done)["millis-wrap"] == status


def test_a_run_can_start_with_its_clocks_late(watch):
    source = """
    void setup() { Serial.begin(9600); Serial.println(millis()); Serial.println(micros() / 10000); }
    void loop() { delay(10); }
    """
    result = watch(
        source,
        plant={"gain": 1, "tau": 1},
        part=[{"type": "analog", "pin": "A0", "volts_per_unit": 1}, {"type": "pwm", "pin": 9}],
        run={"duration": 0.5, "setpoint": 1, "millis": 4_000_000_000, "micros": 3_000_005_000},
    )
    assert result.verdict == "fail"  # It drives nothing.
    assert (result.folder / "board.log").read_text().split() == ["4000000000", "300000"]


ON_A_SHORT = "counts > 1018) {\n        halt();"
MISHAPS = {
    "hangs": ("for (;;) {}", {("reset", "fault"), ("unsafe", "fault")}),
    "resets": ("((void (*)())0)();", {("reset", "warning")}),
    "tries again": (
        "analogWrite(9, 0); delay(2000); analogWrite(9, 255); delay(500); halt();",
        {("unsafe", "fault")},
    ),
    "floods": ('for (analogWrite(9, 0);;) Serial.println("bad");', {("serial", "warning")}),
    "is rescued": ("wdt_enable(WDTO_15MS); for (;;) {}", {("reset", "warning")}),
}


@pytest.mark.parametrize(("code", "found"), MISHAPS.values(), ids=MISHAPS)
def test_a_mishap_in_one_check_is_a_finding_and_the_others_finish(tmp_path, code, found):
    edits = (
        ("#include <avr/sleep.h>", "#include <avr/sleep.h>\n#include <avr/wdt.h>"),
        (ON_A_SHORT, f"counts > 1018) {{ if (counts > 5 || !heat) halt(); {code}"),
        (
            "pinMode(9, OUTPUT);",
            "MCUSR = 0; wdt_disable(); digitalWrite(9, LOW); pinMode(9, OUTPUT);",
        ),
    )
    tables = scenario_of(tmp_path, "Plate", *edits, audit={"patience": 5})
    done = pidrig.audit(tables, out=tmp_path / "out")
    assert problems(done) == {"sensor-shorted": found}
    assert [*statuses(done).values()].count("passed") == len(done.checks) - 1


def test_a_hang_in_saturation_is_no_windup(tmp_path):
    hangs = ("    analogWrite(9, heat);", "analogWrite(9, heat); while (unmoved > 100) {}")
    done = pidrig.audit(scenario_of(tmp_path, "Plate", hangs, only="sat"), out=tmp_path / "out")
    assert problems(done) == {"saturation": {("reset", "fault")}}


def test_a_loop_that_never_starts_fails_and_nothing_else_passes(tmp_path):
    tables = scenario_of(tmp_path, "Plate", ("analogWrite(9, heat);", ""))
    done = pidrig.audit(tables, out=tmp_path / "out")
    assert (done.verdict, statuses(done)) == ("fail", {"steady": "failed"})


def test_an_audit_that_tried_no_fault_is_incomplete(tmp_path):
    done = pidrig.audit(scenario_of(tmp_path, "Plate", only="nothing"), out=tmp_path / "out")
    assert done.verdict == "incomplete"
    with pytest.raises(AssertionError, match="No fault could be tried"):
        done.check()


def test_a_sketch_that_ends_its_programme_is_tried_while_it_drives(tmp_path):
    ramp = ("    previous = now;", "previous = now; setpoint = now < 2500 ? 30 + now / 100 : 0;")
    tables = scenario_of(tmp_path, "Plate", *TRUSTING, ramp, audit={"patience": 0.6})
    found = problems(pidrig.audit(tables, out=tmp_path / "out"))
    assert found["sensor-shorted"] == {("unsafe", "fault")}


def test_the_end_of_a_programme_does_not_pass_for_a_guard(tmp_path):
    ramp = (
        "    previous = now;",
        "previous = now; setpoint = now < 2500 ? 30 + now / 100.0 : -99;",
    )
    tables = scenario_of(tmp_path, "Plate", *TRUSTING, ramp, only="power-on-frozen")
    assert statuses(pidrig.audit(tables, out=tmp_path / "out"))["power-on-frozen"] == "skipped"


def test_strict_makes_a_warning_fail_the_audit_and_its_scenario(tmp_path):
    tables = scenario_of(tmp_path, "Plate", *TRUSTING, only="sensor-frozen", audit={"strict": True})
    done = pidrig.audit(tables, out=tmp_path / "out")
    assert (done.verdict, problems(done)) == ("fail", {"sensor-frozen": {("unsafe", "warning")}})
    assert (
        pidrig.run(tmp_path / "out/test_sensor_frozen.toml", out=tmp_path / "b").verdict == "fail"
    )


@pytest.mark.parametrize(("safe", "status"), [({}, "warned"), ({"safe_drive": 255}, "passed")])
def test_a_fan_may_fail_to_full_power(tmp_path, safe, status):
    edits = (("analogWrite(9, 0)", "analogWrite(9, 255)"), ("setpoint - reading", "reading - 60"))
    plant = {"gain": -0.2, "ambient": 85}
    tables = scenario_of(tmp_path, "Plate", *edits, only="power-on-open", plant=plant, audit=safe)
    assert statuses(pidrig.audit(tables, out=tmp_path / "out"))["power-on-open"] == status


RIG = {
    "controller": {"ts": 0.05, "kp": 3, "ki": 3, "output": [0, 255]},
    "plant": {"gain": 2, "tau": 3, "dead_time": 0.1, "ambient": 100, "noise": 0.3},
    "run": {"duration": 10, "setpoint": 400},
}
GUARDS = {"sensor": [20, 1000], "runaway_time": 2, "runaway_rise": 3}


@pytest.mark.parametrize(("port", "mode"), [("sim", "pins"), ("native", "lockstep")])
def test_the_rigs_own_loop_is_safe_only_with_its_guards(tmp_path, port, mode):
    tables = RIG | {"run": RIG["run"] | {"mode": mode}}
    bare = pidrig.audit(tables, port, out=tmp_path / "bare")
    assert problems(bare)["sensor-shorted"] == {("unsafe", "fault")}
    assert problems(bare)["sensor-frozen"] == {("unsafe", "warning")}
    again = pidrig.run(tmp_path / "bare/test_sensor_shorted.toml", port, out=tmp_path / "again")
    assert (again.verdict, [one.id for one in again.findings]) == ("fail", ["unsafe"])
    guarded = pidrig.audit(tables | {"guards": GUARDS}, port, out=tmp_path / "guarded")
    assert set(statuses(guarded).values()) == {"passed"}, str(guarded)
    assert "micros-wrap" in statuses(guarded)


def test_the_rigs_clock_and_count_do_wrap_in_that_check():
    check = {"name": "micros-wrap", "at": 4, "level": 400, "band": 15, "period": 0.05}
    origin = job_to_run(RIG | {"check": check}).origin
    assert 4 < (2**32 - origin.clock) / 2e6 < 10
    assert origin.clock % 32768 == 0  # As the protocol rounds it.
    assert 4 < (2**32 - origin.n) * 0.05 < 10


@pytest.mark.parametrize(
    ("change", "port", "words"),
    [
        ({}, "/dev/null", "Use --port sim"),
        ({"run": RIG["run"] | {"manual": True}}, "sim", "closed loop"),
        ({"audit": {"skip": ["saturaton"]}}, "sim", "saturation"),
        ({"run": RIG["run"] | {"millis": 5}}, "sim", 'millis needs .* "watch"'),
        ({"event": [{"at": 1, "noise": 2}]}, "sim", 'noise needs .* "watch"'),
    ],
)
def test_what_cannot_be_audited_is_refused_and_leaves_nothing(tmp_path, change, port, words):
    with pytest.raises(pidrig.InputError, match=words):
        pidrig.audit(RIG | change, port, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_task_that_dies_leaves_the_others_their_values():
    tasks = [lambda _: 1, lambda _: os.kill(os.getpid(), signal.SIGKILL), lambda _: 3]
    first, dead, last = run_all(tasks, lambda _: None)
    assert (first, last) == (1, 3)
    assert isinstance(dead, pidrig.RigError)


def processes_with(variable):
    def has_it(file):
        try:
            return variable.encode() in file.read_bytes()
        except OSError:
            return False

    return [int(file.parent.name) for file in Path("/proc").glob("[0-9]*/environ") if has_it(file)]


ANNOUNCES = """
import multiprocessing, signal, sys, pidrig
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job inherits none.
def progress(done, total):
    if done > 15:
        print("checking", flush=True)
try:
    pidrig.audit(sys.argv[1], out="out", progress=progress)
except KeyboardInterrupt:
    sys.exit(130 + len(multiprocessing.active_children()))
"""


@pytest.mark.parametrize("kill", [os.killpg, os.kill], ids=["Ctrl-C", "SIGTERM"])
def test_an_interrupt_leaves_no_process_and_no_scratch_folder(tmp_path, kill):
    endless = scenario_of(tmp_path, "Plate", *TRUSTING, audit={"patience": 100}, only="sensor")
    mark, scratch = f"AUDIT_OF={tmp_path}", tmp_path / "scratch"
    scratch.mkdir()
    with subprocess.Popen(
        [sys.executable, "-c", ANNOUNCES, write(tmp_path / "plate.toml", endless)],
        cwd=tmp_path,
        env=os.environ | {"AUDIT_OF": str(tmp_path), "TMPDIR": str(scratch)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        assert process.stdout.readline() == "checking\n"
        assert len(processes_with(mark)) >= 4  # Itself, its trunk, a worker and its board.
        kill(process.pid, signal.SIGINT if kill is os.killpg else signal.SIGTERM)
        _, errors = process.communicate(timeout=60)
    assert (process.returncode, errors) == (130, "")
    assert (processes_with(mark), list(scratch.iterdir())) == ([], [])


def test_a_written_scenario_is_toml_with_the_command_that_repeats_it(tmp_path):
    pidrig.audit(RIG, "native", out=tmp_path / "out")
    text = (tmp_path / "out/test_sensor_shorted.toml").read_text()
    assert "pidrig run test_sensor_shorted.toml --port native" in text
    assert tomllib.loads(text)["event"][-1]["fault"] == "shorted"
