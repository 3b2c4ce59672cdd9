"""`pidrig sim` on its pty, which is the code path of a real board. These run by the wall clock."""

import subprocess
import sys
import threading
from pathlib import Path

import pyfirmata2
import pytest
import serial

import pidrig
from pidrig.toolchain.building import build_lock

ROOT = Path(__file__).parent.parent


def test_pio_uploads_through_optiboot_and_the_hil_suite_passes_on_that_port(served):
    with served("--blank", "--floating", "--clock-ppm", "-4000") as (_, port):
        with pytest.raises(pidrig.BoardError, match="pidrig flash"):
            pidrig.connect(port)
        pio = Path(sys.executable).with_name("pio")
        with build_lock():
            command = [pio, "run", "-t", "upload", "--upload-port", port]
            upload = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
        assert upload.returncode == 0, upload.stdout + upload.stderr
        assert "bytes of flash verified" in upload.stdout + upload.stderr
        command = [sys.executable, "-m", "pytest", "hil", "--rig-port", port, "--rig-rc", "-q"]
        suite = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
        assert suite.returncode == 0, suite.stdout


def test_pidrig_flash_uploads_and_the_board_boots_exactly_once(cli, served):
    with served("--blank") as (_, port):
        assert cli("flash", "--port", port, "--json").json == {"port": port}
        with serial.Serial(port, 57600, timeout=30) as line:
            assert line.read_until(b"\xf7").startswith(b"\xf9\x02\x05\xf0\x79")
            line.timeout = 2  # Longer than a round of Optiboot and its watchdog.
            assert line.read(1) == b""


def test_stock_pyfirmata2_reads_the_name_and_an_analog_pin_and_sets_a_digital_pin(served, tmp_path):
    warm = tmp_path / "warm.toml"
    warm.write_text(
        "[controller]\nts=1\nkp=1\n[plant]\ngain=0\ntau=1\nambient=600\n[run]\nduration=1"
    )
    with served("--scenario", warm) as (_, port):
        board = pyfirmata2.Arduino(port)
        heard, states, values = threading.Semaphore(0), [], []
        board.add_cmd_handler(0x6E, lambda *state: (states.append(state), heard.release()))
        board.samplingOn()
        try:
            board.get_pin("d:13:o").write(1)
            board.send_sysex(0x6D, [13])
            assert heard.acquire(timeout=30)
            board.analog[0].register_callback(lambda value: (values.append(value), heard.release()))
            board.analog[0].enable_reporting()
            assert heard.acquire(timeout=30)
        finally:
            board.exit()
    assert board.firmware == "pidrig"
    assert states == [(13, 1, 1, 0)]
    assert values[0] == pytest.approx(600 / 1023, abs=1e-4)


def test_a_second_user_is_refused_and_a_pulled_cable_gives_incomplete(served, tmp_path):
    with served() as (server, port), pidrig.connect(port) as rig:
        with pytest.raises(pidrig.BoardError, match="busy"):
            pidrig.connect(port)
        with rig.start("rc", out=tmp_path) as started:
            started.wait(1)
            server.kill()
            result = started.finish()
    assert (result.verdict, result.mismatches) == ("incomplete", 0)
    assert "Check its cable" in result.reasons[0]
