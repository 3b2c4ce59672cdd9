"""pidrig as a user has it: installed in a new environment, outside the checkout.

The environment borrows its dependencies from this one, unless PIDRIG_FULL_INSTALL is set.
"""

import os
import re
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
FULL = bool(os.environ.get("PIDRIG_FULL_INSTALL"))

pytestmark = pytest.mark.xdist_group("installed")


@pytest.fixture(scope="module", params=["wheel", "git"] if FULL else ["wheel"])
def shell(request, tmp_path_factory):
    home = tmp_path_factory.mktemp(request.param)
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", home / "venv"], check=True)
    source = f"git+{ROOT.as_uri()}"
    if request.param == "wheel":
        build = ["wheel", "--no-deps", "--no-build-isolation", "-w", home, ROOT]
        subprocess.run([*pip, *build], check=True)
        source = next(home.glob("*.whl"))
    install = ["--python", home / "venv/bin/python", "install", source]
    subprocess.run([*pip, *install, *([] if FULL else ["--no-deps", "--no-index"])], check=True)
    if not FULL:
        packages = next(home.glob("venv/lib/*/site-packages"))
        (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
        (home / "venv/bin/pytest").write_text('#!/bin/sh\nexec python -m pytest "$@"\n')
        (home / "venv/bin/pytest").chmod(0o755)
    env = {"PATH": f"{home}/venv/bin:{os.defpath}", "HOME": str(home), "LANG": "C.UTF-8"}

    def call(command, folder, status=0):
        done = subprocess.run(
            command, shell=True, cwd=folder, env=env, capture_output=True, text=True
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout

    assert str(home) in call("python -c 'import pidrig; print(pidrig.__file__)'", home)
    return call


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def test_the_demo_passes(shell, tmp_path):
    assert shell("pidrig demo", tmp_path).startswith("PASS")


def test_the_starter_passes_and_a_bug_in_it_fails_at_its_sample(shell, tmp_path):
    assert "2 passed" in shell("pidrig init mine && cd mine && pytest", tmp_path)
    workflow = (tmp_path / "mine/.github/workflows/pidrig.yml").read_text()
    (command,) = re.findall(r"run: (pytest .*)", workflow)
    assert "3 passed" in shell(command, tmp_path / "mine")
    assert 'name="check.sensor-shorted" value="passed"' in (tmp_path / "mine/junit.xml").read_text()
    edit(tmp_path / "mine/src/main.cpp", "    lastMeasurement = measurement;\n    int", "    int")
    said = shell("pytest", tmp_path / "mine", status=1)
    assert "2 failed" in said
    assert re.search(r"First mismatch\n.* sample +\d+, at", said)
    assert "the previous measurement is never updated" in said


def test_the_tutorial_works_as_written(shell, tmp_path):
    """A block under a file's name is that file, or a change to it. A command has its output."""
    page, verdicts = (ROOT / "docs/tutorial.md").read_text(), []
    block = r"(?ms)^(?:`([^`\n]+)`\n\n)?```(\w+)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"
    for name, language, text, shown in re.findall(block, page):
        if language == "diff":
            old, new = (re.findall(rf"(?m)^\{sign}(.*)", text) for sign in "-+")
            for before, after in zip(old, new, strict=True):
                edit(tmp_path / name, before, after)
        elif name:
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
        else:
            said = shell(text, tmp_path, status=int(shown.startswith("FAIL")))
            if text.startswith("pidrig init"):
                assert said == shown
            assert re.findall(r"(?m)^  \[\S+]", said) == re.findall(r"(?m)^  \[\S+]", shown)
            verdicts += re.findall(r"^PASS|^FAIL|\d+ passed", said)
    assert verdicts == ["FAIL", "PASS", "1 passed"]


def test_the_library_zip_has_the_layout_that_the_arduino_ide_wants():
    subprocess.run(["make", "--silent", "zip"], cwd=ROOT, check=True)
    names = set(zipfile.ZipFile(ROOT / "dist/PidRig.zip").namelist())
    assert {"PidRig/library.properties", "PidRig/src/PidRig.h"} <= names
    assert {name.split("/")[0] for name in names} == {"PidRig"}


# Libraries adapt by themselves, so they are imported before pidrig is told that this is Windows.
WITHOUT_LINUX = """
import sys, pidrig.api.rig, pidrig.cli.app, pidrig.pytest_plugin, pidrig.api.run
for name in [name for name in sys.modules if name.startswith("pidrig")]:
    del sys.modules[name]
sys.modules.update(dict.fromkeys(["fcntl", "termios", "tty", "pty", "resource", "pwd", "grp"]))
sys.platform = "win32"
import pidrig, pidrig.cli.app, pidrig.pytest_plugin
tables = {"controller": {"ts": 0.1, "kp": 1}, "plant": {"gain": 1, "tau": 1}}
print(pidrig.run({**tables, "run": {"duration": 1, "setpoint": 5}}, sys.argv[1]).verdict)
"""


def test_talking_to_a_board_imports_nothing_that_only_linux_has(served, tmp_path):
    with served() as (_, port):
        command = [sys.executable, "-c", WITHOUT_LINUX, port]
        assert subprocess.check_output(command, cwd=tmp_path, text=True) == "pass\n"
