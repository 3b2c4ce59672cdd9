"""What is left when a run is interrupted or killed, or its disk fills."""

import os
import random
import resource
import select
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from subprocess import PIPE
from types import SimpleNamespace

import pytest

import pidrig
from pidrig.link.frames import decode
from pidrig.link.messages import Op, Sysex
from pidrig.runs import folder
from pidrig.runs.stored import StoredRun
from pidrig.scenario.load import MAX_BYTES
from pidrig.scenario.model import MAX_EVENTS
from pidrig.targets.opening import open_transport

TS = 0.01
RUNS = tuple(str(Path(pidrig.__file__).parent / part) for part in ("api", "sources", "runs"))
HEATER = """
[controller]
ts = 0.01
kp = 1
ki = 1
[plant]
gain = 1
tau = 1
noise = 1
[run]
mode = "pins"
duration = 1e6
setpoint = 900
terms = true
"""


def heater(tmp_path, more=""):
    (path := tmp_path / "heater.toml").write_text(HEATER + more)
    return path


@pytest.fixture
def board(monkeypatch):
    """A native board, whose clock is also the one by which the run's files are flushed."""
    board = open_transport("native")
    monkeypatch.setattr(folder, "time", SimpleNamespace(monotonic=board.now))
    board.samples = []
    board.witness = SimpleNamespace(
        on_sense=lambda time, pin: board.samples.append(time), on_drive=lambda *_: None
    )
    yield board
    board.close()


def duty(board):
    return board.duties[board.output_pin]


def assert_incomplete(path):
    result = pidrig.verify(path)
    assert (result.verdict, result.mismatches) == ("incomplete", 0), result.reasons
    return result


@pytest.mark.parametrize("kind", [KeyboardInterrupt, SystemExit, ZeroDivisionError])
def test_an_exception_in_the_users_code_switches_off_and_loses_nothing(board, tmp_path, kind):
    def work(started):
        with started:
            started.wait(1)
            assert duty(board) > 0.5
            raise kind

    with pytest.raises(kind):
        work(pidrig.Rig(board).start(heater(tmp_path), out=tmp_path / "run"))
    assert duty(board) == 0
    assert assert_incomplete(tmp_path / "run").samples == len(board.samples)


@contextmanager
def interrupt_at(chosen):
    """Raise KeyboardInterrupt before the first line of the run's own code that is `chosen`."""

    def trace(frame, event, _):
        if not frame.f_code.co_filename.startswith(RUNS):
            return None
        if event == "line" and chosen((frame.f_code.co_filename, frame.f_lineno)):
            raise KeyboardInterrupt
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        yield
    finally:
        sys.settrace(before)


def test_ctrl_c_at_any_line_switches_off_and_gives_no_false_mismatch(board, tmp_path):
    """The lines are those that a run with changes goes through, once it is under way.

    The first STOP is lost, so that samples still come after the interrupt, as on a slow link.
    """
    tables = pidrig.load_scenario(heater(tmp_path)).to_dict()
    tables["event"] = [{"at": n * 3 * TS, "setpoint": 900 - n} for n in range(1, 20)]
    rig, lines = pidrig.Rig(board), set()
    write, stops = board.write, set()

    def lossy(data):
        if data[1] == Sysex.REQUEST and decode(data)[1] == Op.STOP and stops == {"due"}:
            stops.clear()
        else:
            write(data)

    board.write = lossy

    def run_until(chosen, path):
        with rig.start(tables, out=path) as started:
            started.wait(15 * TS)
            assert duty(board) > 0.5
            stops.add("due")
            with interrupt_at(chosen):
                started.wait(folder.FLUSH_EVERY_S + 5 * TS)

    run_until(lines.add, tmp_path / "whole")
    assert len(lines) > 100
    for number, line in enumerate(sorted(lines)):
        try:
            run_until(line.__eq__, path := tmp_path / str(number))
        except KeyboardInterrupt:
            lines.remove(line)
            assert duty(board) == 0, line
            result = pidrig.verify(path)
            assert (result.verdict, result.mismatches) == ("incomplete", 0), (line, result.reasons)
    assert len(lines) < 10, "lines that did not come round again"


def test_the_disk_is_never_a_second_behind_even_while_a_command_is_retried(board, tmp_path):
    """What is on disk at any moment is what SIGKILL would leave."""
    read, write, behind = board.read, board.write, []

    def watched(timeout):
        stored = (tmp_path / "run/samples.csv").read_bytes().count(b"\n") - 1
        behind.append((len(board.samples) - stored) * TS)
        return read(timeout)

    with pidrig.Rig(board).start(heater(tmp_path), out=tmp_path / "run") as started:
        board.read = watched
        started.wait(2)
        deaf_until = board.now() + 2
        board.write = lambda data: board.now() < deaf_until or write(data)
        started.set(setpoint=800)
        assert board.now() > deaf_until
        assert assert_incomplete(tmp_path / "run").samples >= len(board.samples) - 1 / TS
    assert max(behind) < 1


@contextmanager
def files_limited_to(size):
    """Python ignores SIGXFSZ, so a write is cut short and then fails, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("size", [0, *random.Random(1).sample(range(9000, 40000), 6)])
def test_a_full_disk_switches_off_and_keeps_all_but_the_last_second(board, tmp_path, size):
    events = "".join(f"[[event]]\nat = {n / 2}\nsetpoint = {900 - n}\n" for n in range(1, 20))
    started = pidrig.Rig(board).start(heater(tmp_path, events), out=tmp_path / "run")
    started.wait(0.5)
    assert duty(board) > 0.5
    with pytest.raises(pidrig.InputError, match="Make room"), files_limited_to(size):
        started.wait(60)
    assert (duty(board), started.running) == (0, False)
    assert assert_incomplete(tmp_path / "run").samples >= len(board.samples) - 1 / TS


def test_a_full_disk_does_not_keep_stop_from_the_board(board, tmp_path):
    started = pidrig.Rig(board).start(heater(tmp_path), out=tmp_path / "run")
    started.wait(0.5)
    read = board.read
    board.read = lambda timeout: read(timeout) + b"debug\r\n" * 2000
    with pytest.raises(pidrig.InputError, match="Make room"), files_limited_to(0):
        started.stop()
    assert duty(board) == 0
    assert_incomplete(tmp_path / "run")


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text[: text.index("}}}") + 3].encode(),
        lambda text: text.encode() + b'{"command": {"asked": 7',
    ],
    ids=["utf-16", "no last newline", "cut"],
)
def test_a_killed_runs_commands_are_read_from_its_journal(board, tmp_path, saved):
    scenario = heater(tmp_path, "[[event]]\nat = 0.1\nsetpoint = 1")
    with pidrig.Rig(board).start(scenario, out=tmp_path / "run") as started:
        started.wait(1)
        killed = shutil.copytree(started.folder, tmp_path / "killed")
    journal = killed / "journal.jsonl"
    journal.write_bytes(saved(journal.read_text()))
    assert assert_incomplete(killed).samples > 50


def children_of(pid):
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            parent = int(stat.read_text().rpartition(")")[2].split()[1])
        except OSError:
            continue
        if parent == pid:
            yield int(stat.parent.name)


@pytest.mark.parametrize("port", ["native", "sim"])
def test_a_virtual_board_ends_with_its_killed_parent(tmp_path, port):
    code = (
        f"import pidrig; run = pidrig.connect({port!r}).start('heater.toml', out='run');"
        "run.wait(0.1); print(flush=True); run.finish()"
    )
    heater(tmp_path)
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, stdout=PIPE) as parent:
        try:
            parent.stdout.readline()
            (child,) = map(os.pidfd_open, children_of(parent.pid))
        finally:
            parent.kill()
    try:
        assert select.select([child], [], [], 30)[0]
    finally:
        os.close(child)
    assert_incomplete(tmp_path / "run")


def test_sigterm_switches_a_served_board_off_before_the_command_ends(served, tmp_path):
    command = [sys.executable, "-m", "pidrig", "run", heater(tmp_path), "--out", tmp_path / "run"]
    samples = tmp_path / "run/samples.csv"
    with served() as (_, port), subprocess.Popen([*command, "--port", port]) as process:
        try:
            while not samples.exists() or samples.stat().st_size < 1000:
                with pytest.raises(subprocess.TimeoutExpired):
                    process.wait(0.05)
            with pytest.raises(pidrig.BoardError, match="busy"):
                pidrig.connect(port)
        finally:
            process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 130
    result = assert_incomplete(tmp_path / "run")
    # The count of samples taken comes from the board, in answer to a ping that follows STOP.
    assert StoredRun(result.folder).header.end.taken >= result.samples > 0
    assert result.reasons[0] == "The run ended early. Interrupted."


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_ends_a_python_programs_run_in_good_order(tmp_path, name):
    code = f"""
import pidrig, signal
signal.signal(signal.{name}, signal.SIG_DFL)
with pidrig.connect("native") as rig, pidrig.connect("native") as other:
    board = rig._connection.transport
    try:
        with rig.start("heater.toml", out="run") as run:
            other.start("heater.toml", out="other").stop()
            run.wait(1)
            print(board.duties[9] > 0.5)
            signal.raise_signal(signal.{name})
    except KeyboardInterrupt:
        print(board.duties[9], signal.getsignal(signal.{name}).name)
"""
    heater(tmp_path)
    said = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert said.split() == ["True", "0.0", "SIG_DFL"]
    assert assert_incomplete(tmp_path / "run").reasons == ["The run ended early. Interrupted."]


@pytest.mark.filterwarnings("ignore:This test passed")
def test_a_programs_own_signal_handler_is_left_alone(board, tmp_path):
    heard = []
    before = signal.signal(signal.SIGTERM, lambda number, _: heard.append(number))
    try:
        with pidrig.Rig(board).start(heater(tmp_path), out=tmp_path / "run") as started:
            signal.raise_signal(signal.SIGTERM)
            assert started.running
        signal.raise_signal(signal.SIGTERM)
    finally:
        signal.signal(signal.SIGTERM, before)
    assert heard == [signal.SIGTERM] * 2


BUILDER = """
import sys
from pathlib import Path
from pidrig.toolchain import building

def build():
    with open("product", "a") as product:
        print("half", file=product, flush=True)
        print("building", flush=True)
        sys.stdin.readline()
        print("whole", file=product)

def lock(real=building.build_lock):
    print("locking", flush=True)
    return real()

building.WORKSPACE, building.build_lock = Path.cwd(), lock
print(building.build_once(Path("product").resolve(), [], build).read_text().split())
"""


def test_a_second_process_waits_for_a_build_and_does_not_repeat_it(tmp_path):
    def builder():
        command = [sys.executable, "-c", BUILDER]
        return subprocess.Popen(command, cwd=tmp_path, stdin=PIPE, stdout=PIPE, text=True)

    with builder() as first:
        assert [first.stdout.readline() for _ in range(2)] == ["locking\n", "building\n"]
        with builder() as second:
            assert second.stdout.readline() == "locking\n"
            said = [process.communicate("\n", 60)[0] for process in (first, second)]
    assert said == ["['half', 'whole']\n"] * 2


@pytest.mark.parametrize(
    ("more", "times", "message"),
    [
        ("#", MAX_BYTES, "larger than the limit of 16 MB"),
        ("[[event]]\nat = 1\nkp = 2\n", MAX_EVENTS + 1, "100,001.*the limit is 100,000"),
        ("[[profile]]\nsetpoint = 1\n", 9, "the limit is 8"),
    ],
    ids=["bytes", "events", "segments"],
)
def test_a_scenario_past_a_limit_is_refused_before_the_port_is_opened(
    tmp_path, more, times, message
):
    with pytest.raises(pidrig.InputError, match=message):
        pidrig.run(heater(tmp_path, more * times), "./no-such-port", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_tools_children_end_when_pidrig_is_killed(tmp_path):
    """The tool's child holds a pipe open for as long as it lives."""
    os.mkfifo(pipe := tmp_path / "pipe")
    tool = ["sh", "-c", f"(echo here; exec sleep 100) > {pipe} & wait"]
    script = f"from pidrig.toolchain.building import run_tool; run_tool({tool!r}, '')"
    with subprocess.Popen([sys.executable, "-c", script]) as parent, pipe.open() as child:
        assert child.readline() == "here\n"
        parent.kill()
        assert select.select([child], [], [], 30)[0]
        assert child.read() == ""
