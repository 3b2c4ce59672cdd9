"""`pidrig doctor --port`, on virtual boards behind lines with known faults."""

import json
from types import SimpleNamespace

import pytest
from test_cures import Through

import pidrig
from pidrig.bench import self_test
from pidrig.reference.band import Band


class Line(Through):
    """It loses everything above `top_baud`, and the host's clock runs at `pace` of the board's."""

    def __init__(self, top_baud=10**6, pace=1.0):
        super().__init__("/dev/ttyACM0")
        self.top_baud, self.pace = top_baud, pace

    def now(self):
        return self.board.now() * self.pace

    def set_baud(self, baud):
        self.mute = self.deaf = baud > self.top_baud
        super().set_baud(baud)


@pytest.fixture
def examine(monkeypatch):
    def steps_of(line):
        monkeypatch.setattr(self_test, "open_transport", lambda port: line)
        report = self_test.self_test(line.name, lambda step: None)
        return report["verdict"], {step["name"]: step for step in report["steps"]}

    return steps_of


def having(steps, status):
    return [name for name, step in steps.items() if step["status"] == status]


def test_a_sound_board_passes_in_under_a_minute_and_its_pin_is_never_high(examine):
    line, levels = Line(pace=1 / 1.003), set()
    line.board.witness = SimpleNamespace(
        on_drive=lambda time, pin, duty: levels.add((pin, duty)), on_sense=lambda *_: None
    )
    verdict, steps = examine(line)
    assert (verdict, len(having(steps, "passed")), len(steps)) == ("pass", 14, 14)
    assert line.now() < 60
    assert steps["clock"]["figures"]["ppm"] == pytest.approx(3000, abs=50)
    assert [steps[f"top rate, {one}"]["figures"]["hz"] for one in ("fixed", "float")] == [
        5000,
        2500,
    ]
    # A ping and its answer are 7 and 24 bytes.
    assert steps["57600 baud"]["figures"]["latency_ms"] == pytest.approx(31 / 5.76, rel=0.15)
    assert {one for one in levels if one[1] is not None} == {(9, 0)}


def test_a_slow_line_and_a_bad_clock_are_warned_of(examine):
    line = Line(top_baud=115_200, pace=1.02)
    verdict, steps = examine(line)
    assert verdict == "pass"
    assert having(steps, "warned") == [
        *("250000 baud", "500000 baud", "1000000 baud", "clock"),
        *("top rate, fixed", "top rate, float"),
    ]
    # 115200 baud is 11,520 bytes a second, and a whole row with its reserve over 12.
    assert steps["top rate, fixed"]["figures"]["hz"] == 500


def test_a_law_that_differs_fails(examine, monkeypatch):
    step = Band.step
    monkeypatch.setattr(Band, "step", lambda *arguments: step(*arguments) + 1)
    verdict, steps = examine(Line())
    assert (verdict, having(steps, "failed")) == ("fail", ["band"])


def test_a_board_that_starts_by_itself_keeps_its_settings_and_its_pin(examine, monkeypatch):
    line = Line()
    rig = pidrig.Rig(line)
    tables = {"controller": {"ts": 1, "kp": 3}, "run": {"mode": "pins", "setpoint": 5}}
    rig.save(tables, autostart=True)
    monkeypatch.setattr(line, "close", lambda: None)
    with rig:
        steps = examine(line)[1]
        assert having(steps, "skipped") == ["top rate, fixed", "top rate, float"]
        assert (rig.saved()["kp"], line.board.duties) == (3, {})
    line.board.close()


def test_the_file_is_written_for_a_board_that_is_not_there_and_never_over_another(cli, tmp_path):
    port = tmp_path / "no-such-port"
    assert cli("doctor", "--port", port, "--out", "report.json").returncode == 3
    text = (tmp_path / "report.json").read_text()
    report = json.loads(text)
    assert (report["verdict"], report["host"]["pidrig"]) == ("fail", pidrig.__version__)
    assert "does not exist" in report["steps"][0]["text"]
    assert cli("doctor", "--port", port, "--out", "report.json").returncode == 2
    assert (tmp_path / "report.json").read_text() == text
