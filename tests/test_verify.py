"""`verify` on a stored run of each format, whole and tampered with."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import pidrig

STORED = Path(__file__).parent / "formats"


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(STORED / "run-1", tmp_path / "run"))


def edit_rows(folder, edit):
    header, *rows = (folder / "samples.csv").read_text().splitlines()
    (folder / "samples.csv").write_text("\n".join([header, *edit(rows), ""]))


def edit_cell(folder, n, column, edit):
    def change(rows):
        cells = rows[n].split(",")
        cells[column] = str(edit(float(cells[column])))
        return [*rows[:n], ",".join(cells), *rows[n + 1 :]]

    edit_rows(folder, change)


def edit_header(folder, edit):
    header = json.loads((folder / "run.json").read_text())
    edit(header)
    (folder / "run.json").write_text(json.dumps(header))


def one_step_up(value):
    return float(np.nextafter(np.float32(value), np.float32(np.inf)))


def test_a_run_of_format_1_opens_whole():
    result = pidrig.verify(STORED / "run-1")
    assert (result.verdict, result.samples, result.unverified) == ("pass", 300, 0)
    assert result.timing.period_max_us == 20000
    assert "Firmware 0.1 can miss a runaway" in result.warnings[0]
    assert result.dataframe().n.tolist() == list(range(300))


def test_a_run_of_firmware_0_1_is_judged_by_that_firmwares_guards(tmp_path):
    """Its noisy plant levels off twice, in automatic and in the relay test, and nothing trips."""
    result = pidrig.verify(STORED / "run-1-firmware-0.1")
    assert (result.verdict, result.samples, result.trips) == ("pass", 200, [])
    folder = Path(shutil.copytree(STORED / "run-1-firmware-0.1", tmp_path / "run"))
    header = folder / "run.json"
    header.write_text(header.read_text().replace('"version": "0.1"', '"version": "0.2"'))
    assert pidrig.verify(folder).mismatch.t < 5


def test_a_run_of_firmware_0_2_is_judged_by_that_firmwares_guards(tmp_path):
    """Its heater is dead, and noise keeps restarting that firmware's runaway guard."""
    result = pidrig.verify(STORED / "run-1-firmware-0.2")
    assert (result.verdict, result.samples, result.trips) == ("pass", 200, [])
    assert "Firmware 0.2 can miss a runaway" in result.warnings[0]
    folder = Path(shutil.copytree(STORED / "run-1-firmware-0.2", tmp_path / "run"))
    edit_header(folder, lambda header: header["firmware"].update(version="0.3"))
    assert pidrig.verify(folder).mismatch.t < 3.5 * 2


def test_a_run_of_firmware_0_2_resumes_from_its_snapshot(tmp_path):
    folder = Path(shutil.copytree(STORED / "run-1-firmware-0.2", tmp_path / "run"))
    edit_rows(folder, lambda rows: rows[:1] + rows[2:])
    result = pidrig.verify(folder)
    assert (result.verdict, result.lost, result.mismatches) == ("incomplete", 1, 0)
    assert result.unverified < 5


def test_a_scenario_of_format_1_still_runs(tmp_path):
    result = pidrig.run(STORED / "scenario-1.toml", "native", out=tmp_path)
    assert (result.verdict, result.samples) == ("pass", 300)


@pytest.mark.parametrize("n", [0, 137, 299])
def test_one_float32_step_in_one_output_fails_at_that_sample(folder, n):
    edit_cell(folder, n, 4, one_step_up)
    result = pidrig.verify(folder)
    assert (result.verdict, result.mismatches, result.first_mismatch) == ("fail", 1, n)
    assert result.mismatch.firmware == one_step_up(result.mismatch.reference)


def test_a_mismatch_is_shown_with_its_inputs_and_terms(cli, folder):
    row = pidrig.verify(folder).dataframe().iloc[137]
    edit_cell(folder, 137, 4, lambda output: output + 1)
    done = cli("verify", folder, "--json")
    shown = done.json["mismatch"]
    assert (done.returncode, done.json["first_mismatch"]) == (1, 137)
    assert (shown["setpoint"], shown["measurement"]) == (row.setpoint, row.measurement)
    assert shown["p"] == pytest.approx(0.9 * (row.setpoint - row.measurement))
    assert shown["p"] + shown["i"] + shown["d"] == pytest.approx(row.output)
    assert f"P {shown['p']:.9g}, I {shown['i']:.9g}" in cli("verify", folder).stdout


def test_a_setpoint_that_nobody_gave_fails_even_where_the_output_hides_it(folder):
    edit_cell(folder, 210, 2, one_step_up)  # In manual.
    result = pidrig.verify(folder)
    assert (result.verdict, result.first_mismatch) == ("fail", 210)
    assert result.mismatch.signal == "setpoint"


def test_a_command_that_applied_a_sample_off_fails(folder):
    edit_header(folder, lambda header: header["commands"][0].update(sample=101))
    assert pidrig.verify(folder).first_mismatch == 100


@pytest.mark.parametrize("n", [0, 100, 137, 299])
def test_a_deleted_row_gives_incomplete(folder, n):
    edit_rows(folder, lambda rows: rows[:n] + rows[n + 1 :])
    result = pidrig.verify(folder)
    assert (result.verdict, result.lost, result.mismatches) == ("incomplete", 1, 0)


def test_the_comparison_resumes_after_a_gap(folder):
    edit_cell(folder, 290, 4, one_step_up)
    edit_rows(folder, lambda rows: rows[:50] + rows[51:])
    result = pidrig.verify(folder)
    assert (result.verdict, result.mismatches, result.first_mismatch) == ("fail", 1, 290)


def test_an_empty_run_is_incomplete(folder):
    edit_rows(folder, lambda rows: [])
    result = pidrig.verify(folder)
    assert (result.verdict, result.samples, result.lost) == ("incomplete", 0, 300)


def test_a_killed_run_is_verified_up_to_its_cut_line(folder):
    edit_header(folder, lambda header: header.update(end=None, commands=[]))
    text = (folder / "samples.csv").read_text()
    (folder / "samples.csv").write_text(text[: text.index("\n280,") + 20])
    result = pidrig.verify(folder)
    assert (result.verdict, result.samples, result.mismatches) == ("incomplete", 280, 0)


def test_a_missed_expectation_fails(folder):
    edit_header(folder, lambda header: header["scenario"].update(expect={"compute_max_us": 5}))
    result = pidrig.verify(folder)
    assert (result.verdict, result.mismatches) == ("fail", 0)
    assert "compute_max_us" in result.reasons[0]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: edit_cell(folder, 9, 4, lambda _: "abc"), "row 10: a cell is not"),
        (lambda folder: edit_rows(folder, lambda rows: rows[:5] + rows[4:]), "row 6: n does not"),
        (lambda folder: (folder / "samples.csv").unlink(), "Cannot read"),
        (lambda folder: (folder / "run.json").write_text("{"), "is damaged"),
        (lambda folder: (folder / "run.json").unlink(), "not a run folder"),
        (lambda folder: edit_header(folder, lambda run: run.update(format=99)), "Upgrade pidrig"),
    ],
)
def test_a_damaged_folder_is_refused(folder, damage, message):
    damage(folder)
    with pytest.raises(pidrig.InputError, match=message):
        pidrig.verify(folder)


def test_a_watched_run_of_format_2_opens_whole():
    result = pidrig.verify(STORED / "run-2")
    assert (result.verdict, result.samples, result.unverified) == ("pass", 63, 0)
    assert result.dataframe().ki.unique().tolist() == [25, 20]
    assert result.response.steps[0].setpoint == 400
    assert any("bytes were always free" in line for line in result.checked)
