"""The commands, as a user calls them."""

import json
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import pidrig

VECTORS = Path(__file__).parent / "vectors"
ENDLESS = """
[controller]
ts = 0.01
kp = 1
[plant]
gain = 1
tau = 1
[run]
mode = "pins"
duration = 1e6
setpoint = 9
"""


def test_the_demo_passes_and_verifies_again_to_the_same_figures(cli):
    done = cli("demo", "--json")
    got = done.json
    assert (done.returncode, got["verdict"], got["samples"]) == (0, "pass", 1000)
    assert (got["mismatches"], got["first_mismatch"], got["lost"]) == (0, None, 0)
    assert (got["timing"]["period_mean_us"], got["timing"]["overruns"]) == (10000, 0)
    assert got["timing"]["jitter_pp_us"] <= 10 < got["timing"]["compute_max_us"]
    assert cli("verify", got["folder"], "--json").json == got
    assert cli("verify", got["folder"]).stdout.startswith("PASS")


def test_a_log_replays_by_column_name_or_number(cli):
    log = VECTORS / "parallel.csv"
    columns = ("--measurement", "measurement", "--setpoint", "1")
    done = cli("run", log.with_suffix(".toml"), "--replay", log, *columns, "--json")
    assert (done.returncode, done.json["samples"]) == (0, len(log.read_text().split()) - 1)


def test_an_existing_run_is_never_overwritten(cli, tmp_path):
    assert cli("run", "rc", "--port", "native", "--out", "here").returncode == 0
    before = (tmp_path / "here/samples.csv").read_bytes()
    done = cli("run", "demo", "--port", "native", "--out", "here")
    assert (done.returncode, "never overwritten" in done.stderr) == (2, True)
    assert (tmp_path / "here/samples.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["run", "missing.toml"], 2, "does not exist"),
        (["run", "dmo"], 2, "Did you mean 'demo'"),
        (["run", "demo", "--replay", "log.csv"], 2, "Add --measurement"),
        (["run", "demo", "--port", "nonsense://"], 2, "is not a port"),
        (["run", "demo", "--port", "./ttyACM0"], 3, "pidrig doctor"),
        (["flash", "--port", "./ttyACM0"], 3, "does not exist"),
        (["verify", "."], 2, "not a run folder"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_nothing(cli, tmp_path, arguments, status, message):
    done = cli(*arguments, "--json")
    assert done.returncode == status
    assert done.stderr == f"pidrig: {done.json['error']}\n"
    assert message in done.stderr
    assert not list(tmp_path.iterdir())


def test_doctor_names_a_missing_tool_and_its_cure(cli):
    assert cli("doctor").returncode == 0
    done = cli("doctor", env={**os.environ, "PATH": ""})
    assert done.returncode == 3
    assert "MISSING (package gcc-avr)" in done.stdout
    assert "make setup" in done.stdout


def test_a_build_names_the_compiler_that_it_lacks(monkeypatch, tmp_path):
    from pidrig.toolchain.firmware import build_firmware

    monkeypatch.setenv("PATH", "")
    with pytest.raises(pidrig.BoardError, match=r"avr-gcc is not installed.*make setup"):
        build_firmware(tmp_path)


def test_help_imports_nothing_heavy():
    code = "import sys, pidrig.cli.app; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pandas", "pydantic", "serial"} & set(modules)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_a_long_run_shows_progress_and_is_readable_however_it_ends(tmp_path, ending):
    (tmp_path / "endless.toml").write_text(ENDLESS)
    terminal, stderr = pty.openpty()
    samples = tmp_path / "run/samples.csv"
    command = [sys.executable, "-m", "pidrig", "run", "endless.toml", "--out", "run"]
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=stderr,
        env=environment,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    ) as process:
        os.close(stderr)
        shown = b""
        try:
            while b"/100000000" not in shown or samples.stat().st_size < 1000:
                shown += os.read(terminal, 4096)
            process.send_signal(ending)
            process.wait(60)
        finally:
            process.kill()
    os.close(terminal)
    result = pidrig.verify(tmp_path / "run")
    assert (result.verdict, result.mismatches) == ("incomplete", 0)
    assert result.samples > 0
    ended = json.loads((tmp_path / "run/run.json").read_text())["end"]
    assert (ended is None) == (ending == signal.SIGKILL)


def test_under_nohup_a_hang_up_does_not_end_a_run():
    code = "from pidrig.signals import ending_signals; print(*map(int, ending_signals()))"
    said = subprocess.check_output(["nohup", sys.executable, "-c", code], text=True)
    assert said.split() == ["2", "15"]
