"""Fixtures for the tests that need no board of the user's."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import pytest
from hypothesis import settings

import pidrig
from mutation.builds import Builder
from pidrig.toolchain.building import ROOT, WORKSPACE
from pidrig.toolchain.firmware import build_firmware

settings.register_profile("fixed", derandomize=True, deadline=None, database=None)
settings.load_profile("fixed")

PIDRIG = [sys.executable, "-m", "pidrig"]


def pytest_collection_modifyitems(items):
    """The suite on the pty takes minutes of wall clock, so the others run beside it."""
    items.sort(key=lambda item: "hil_suite_passes_on_that_port" not in item.name)


@pytest.fixture
def cli(tmp_path):
    """Run the real command in a scratch folder. No mistake may ever end in a traceback."""

    def call(*arguments, **options):
        done = subprocess.run(
            [*PIDRIG, *map(str, arguments)],
            capture_output=True,
            text=True,
            cwd=tmp_path,
            timeout=300,
            **options,
        )
        assert "Traceback" not in done.stderr, done.stderr
        done.json = json.loads(done.stdout) if "--json" in arguments else None
        return done

    return call


@pytest.fixture
def served():
    """`pidrig sim` in a process of its own, as that process and its port."""

    @contextmanager
    def serve(*arguments):
        command = [*PIDRIG, "sim", *map(str, arguments)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                port = server.stdout.readline().strip()
                assert Path(port).is_char_device()
                yield server, port
            finally:
                server.terminate()

    return serve


@pytest.fixture(scope="session")
def sketch():
    """The hex file of a sketch in tests/sketches, built as the Arduino IDE would."""
    folder = Path(__file__).parent / "sketches"
    return lambda name: build_firmware(folder / name, environment="sketch")


@pytest.fixture(scope="session")
def host_program():
    """A program of firmware/programs.toml. `make mutants` names a folder with its own."""
    if folder := os.environ.get("PIDRIG_PROGRAMS"):
        return Path(folder).joinpath
    return Builder(ROOT, WORKSPACE / "programs", flags=["-Wall", "-Wextra", "-Werror"]).program


@pytest.fixture
def watch(tmp_path):
    """Watch a sketch that is given as its source. The keywords are the scenario's tables."""
    numbers = count(1)

    def run(source, *, files=None, reference=None, **tables):
        folder = tmp_path / f"Sketch{next(numbers)}"
        folder.mkdir()
        for name, text in {"Sketch.ino": source, **(files or {})}.items():
            (folder / name).write_text(text)
        tables["sketch"] = {"path": str(folder), **tables.get("sketch", {})}
        tables["run"] = {"mode": "watch", **tables["run"]}
        if isinstance(reference, dict):
            tables["reference"], reference = reference, None
        return pidrig.run(tables, out=folder.with_name(f"{folder.name}-run"), reference=reference)

    return run
