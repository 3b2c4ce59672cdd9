"""report.html and `pidrig compare`, by what their files hold."""

import base64
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_verify import STORED, edit_cell, edit_header, edit_rows, one_step_up

import pidrig
from pidrig.pages.report import Report
from pidrig.pages.thinning import Thinner

LOOP = {
    "controller": {"ts": 0.01, "kp": 1.7, "ki": 0.73},
    "plant": {"gain": 3.5, "tau": 1.0, "dead_time": 0.05},
    "run": {"duration": 4, "setpoint": 400},
}


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(STORED / "run-1", tmp_path / "run"))


def drawn(path):
    """The page's lines, as x and y by axis and name, and its marks."""
    data = json.loads(re.search(r'id="data">(.*?)</script>', path.read_text("utf-8"))[1])
    arrays = [np.frombuffer(base64.b64decode(one[1:]), f"<{one[0]}") for one in data["arrays"]]
    lines = {}
    for chart in data["charts"]:
        for line in chart["lines"]:
            if line["listed"]:
                pair = arrays[line["x"]], arrays[line["y"]]
                lines.setdefault((chart["axis"], line["name"]), pair)
    return lines, data["marks"]


def reported(folder, most_points=10_000):
    pidrig.verify(folder, watcher=Report(most_points))
    return drawn(folder / "report.html")


def test_a_run_leaves_a_report_with_every_sample_and_its_terms(tmp_path):
    tables = LOOP | {"run": LOOP["run"] | {"terms": True}}
    frame = pidrig.run(tables, "native", out=tmp_path).dataframe()
    lines, _ = drawn(tmp_path / "report.html")
    for name in ("setpoint", "measurement", "output", "P", "I", "D"):
        assert np.array_equal(lines["time", name], [frame.t, frame[name.lower()]])
    assert not lines["time", "difference"][1].any()


def test_a_run_that_an_exception_ends_has_a_report_too(tmp_path):
    def interrupt():
        with pidrig.connect("native") as rig, rig.start(LOOP, out=tmp_path) as run:
            run.wait(1)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupt()
    assert "<title>INCOMPLETE" in (tmp_path / "report.html").read_text("utf-8")


def test_commands_loads_and_gaps_are_marked_at_their_times(stored):
    edit_rows(stored, lambda rows: rows[:50] + rows[60:])
    lines, marks = reported(stored)
    assert [(mark["kind"], mark["x"], mark["until"]) for mark in marks["time"]] == [
        ("gap", 0.49, 0.6),
        ("command", 1.0, None),
        ("plant", 1.6, None),
        ("command", 2.0, None),
        ("command", 2.5, None),
    ]
    assert np.flatnonzero(np.isnan(lines["time", "output"][1])).tolist() == [50]


@pytest.mark.parametrize("n", [0, 99, 100, 137, 299])
def test_one_float32_step_survives_thinning_and_is_in_focus(stored, n):
    output = pidrig.verify(stored).dataframe().output[n]
    edit_cell(stored, n, 4, one_step_up)
    lines, _ = reported(stored, most_points=20)
    assert len(lines["time", "mismatch"][0]) <= 20
    assert np.nanmax(lines["time", "mismatch"][1]) == np.float32(one_step_up(output) - output)
    (samples, firmware), (_, reference) = lines["focus", "firmware"], lines["focus", "reference"]
    assert samples.tolist() == list(range(max(0, n - 15), min(300, n + 16)))
    assert samples[firmware != reference].tolist() == [n]


def test_the_histograms_count_every_sample_and_the_distance_is_the_verdicts(stored):
    lines, marks = reported(stored)
    assert np.array_equal(lines["period", "period"], [[10_000, 20_000], [250, 49]])
    assert lines["compute", "compute time"][1].sum() == 300
    assert [mark["x"] for mark in marks["compute"]] == [10_000]
    distance = np.nanmax(np.abs(lines["time", "distance"][1]))
    assert distance == np.float32(pidrig.verify(stored).float64_error) > 0


@given(st.integers(1, 3000), st.integers(1, 700), st.floats(0, 1), st.sampled_from([-9.0, 9.0]))
def test_thinning_keeps_a_spike_at_its_place_however_the_samples_come(count, chunk, share, spike):
    n, at = np.arange(count, dtype=float), round(share * (count - 1))
    block = np.array([n, n / 8, np.where(n == at, spike, np.sin(n))])
    thinner = Thinner(most=64)
    for start in range(0, count, chunk):
        thinner.add(block[:, start : start + chunk])
    kept, t, signal = thinner.points()
    assert len(t) <= 64
    assert (t[0], t[-1], np.all(np.diff(t) >= 0)) == (0, (count - 1) / 8, True)
    assert (signal.min(), signal.max()) == (block[2].min(), block[2].max())
    assert abs(kept[signal == spike][0] - at) < thinner.stride


def test_verify_brings_a_stale_report_up_to_date_and_the_api_writes_nothing(cli, stored):
    report = stored / "report.html"
    pidrig.verify(stored)
    assert not report.exists()
    reported(stored)
    assert "<title>PASS" in report.read_text("utf-8")
    edit_rows(stored, lambda rows: [])
    assert cli("verify", stored).returncode == 1
    assert "<title>INCOMPLETE" in report.read_text("utf-8")


@pytest.mark.parametrize("occupy", [Path.mkdir, lambda path: path.write_text("my notes")])
def test_a_report_that_cannot_be_written_costs_only_a_warning(stored, occupy):
    occupy(report := stored / "report.html")
    result = pidrig.verify(stored, watcher=Report())
    assert result.verdict == "pass"
    assert "report.html was not written" in result.warnings[-1]
    assert report.is_dir() or report.read_text() == "my notes"


def test_compare_overlays_the_runs_and_names_what_changed(cli, tmp_path):
    tuned = LOOP | {"controller": LOOP["controller"] | {"ki": 2.0}}
    old, new = (
        pidrig.run(one, "native", out=tmp_path / n) for n, one in [("a", LOOP), ("b", tuned)]
    )
    done = cli("compare", "a", "b")
    change = f"{100 * new.response.iae / old.response.iae - 100:+.0f} %"
    assert done.returncode == 0
    assert re.search(rf"IAE .*\({re.escape(change)}\)", done.stdout)
    assert re.search(r"\n\ncontroller.ki +0.73 +2\n\nPage: compare.html", done.stdout)
    lines, _ = drawn(tmp_path / "compare.html")
    assert np.array_equal(lines["time", "B"][1], new.dataframe().measurement)


def test_compare_warns_of_unlike_and_failed_runs_and_overwrites_nothing(cli, stored, tmp_path):
    shutil.copytree(stored, other := tmp_path / "other")
    edit_header(other, lambda header: header["scenario"]["plant"].update(gain=2))
    edit_cell(other, 5, 4, one_step_up)
    (tmp_path / "compare.html").write_text("mine")
    done = cli("compare", stored, other, "--json")
    assert (done.returncode, done.json["page"]) == (1, "compare-2.html")
    assert [run["verdict"] for run in done.json["runs"]] == ["pass", "fail"]
    assert "differ in plant.gain" in done.json["warnings"][1]
    for arguments, message in [
        ((stored, other, "--out", "compare.html"), "never overwritten"),
        ((stored,), "Give 2 to 8"),
        ((stored, "nowhere"), "not a run folder"),
    ]:
        done = cli("compare", *arguments)
        assert (done.returncode, message in done.stderr) == (2, True)
    assert (tmp_path / "compare.html").read_text() == "mine"
