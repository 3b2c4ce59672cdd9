"""Seeded runs over a faulty line. What was lost is known from the line, not from the host."""

import json
import math
import random
import shutil
from collections import Counter

import numpy as np
import pytest
from faulty_line import DAMAGE, EvenlyFaultyLine, FaultyLine, unpacked
from scenarios import assert_passed, random_scenario, scenario

import pidrig
from pidrig.link.messages import Op, Sysex
from pidrig.scenario.plan import make_plan

pytestmark = pytest.mark.only("sim", "native")

MODES = ("lockstep", "realtime", "pins")
ACCIDENTS = ("none", "none", "wiggled", "unplugged", "pulled", "reset", "none")
SHARES = (0.0, 0.002, 0.01, 0.03, 0.1)
PERIODS, SAMPLES = [0.005, 0.01, 0.02], 200
# Virtual seconds. Each lost frame costs lockstep a wait of 0.25 s.
PATIENCE = 120


def run_over(line, tables, folder, share):
    with pidrig.Rig(line) as rig:
        line.share = share
        return rig.run(tables, out=folder)


def check_samples(line, result):
    """The stored samples are those that arrived whole, as the board sent them."""
    stored = result.dataframe()
    assert stored.n.tolist() == sorted(line.delivered)
    for name in ("setpoint", "measurement", "output"):
        sent = [getattr(line.sent[n], name) for n in stored.n]
        assert np.array_equal(stored[name].to_numpy(np.float32), np.float32(sent)), name


def check_changes(line, tables):
    """By the board's own count, no change came twice or early, and in lockstep none came late."""
    plan = make_plan(pidrig.load_scenario(tables))
    due = np.searchsorted([step.sample for step in plan.steps[1:]], list(line.sent), "right")
    applied = np.array([row.changes for row in line.sent.values()])
    assert (applied == due if plan.mode == "lockstep" else applied <= due).all()


def check_run(port, seed, folder):
    """Modes, accidents and shares come round in 3, 7 and 5, so 105 seeds have every mixture."""
    mode, accident, share = (kinds[seed % len(kinds)] for kinds in (MODES, ACCIDENTS, SHARES))
    chance = random.Random(seed)
    tables = random_scenario(seed, SAMPLES, mode, PERIODS, every=12)
    line = FaultyLine(port, seed, PATIENCE)
    at = chance.uniform(0, 0.05 if mode == "lockstep" else tables["run"]["duration"])
    away = {"wiggled": chance.uniform(0.01, 1.5), "unplugged": chance.uniform(1.5, 7)}
    line.unplugged = (at, at + (away | {"pulled": math.inf}).get(accident, 0))
    line.reset_at = at if accident == "reset" else None
    result = run_over(line, tables, folder, share)

    assert result.mismatches == 0, result.reasons
    assert result.verdict != "fail", result.reasons
    check_samples(line, result)
    check_changes(line, tables)
    # A board that is gone cannot say what it took after the last sample that arrived.
    told = json.loads((folder / "run.json").read_text())["end"]["taken"] is not None
    known = [n for n in line.sent if told or n <= max(line.delivered, default=-1)]
    assert result.lost == len(set(known) - line.delivered)
    if accident in ("none", "wiggled"):
        assert (told, len(line.sent)) == (True, SAMPLES), result.reasons
        assert (result.verdict == "pass") == (len(line.delivered) == SAMPLES), result.reasons
    if result.verdict == "pass":
        assert (len(line.delivered), result.unverified) == (SAMPLES, 0)
    shutil.rmtree(folder)
    return line.tally + Counter({result.verdict: 1, "lost": result.lost, "untold": not told})


def check_runs(runs, folders):
    tally = Counter()
    for port, seed in runs:
        try:
            tally += check_run(port, seed, next(folders))
        except (AssertionError, pidrig.RigError) as error:
            error.add_note(f"Seed {seed}, on {port}")
            raise
    print(dict(tally))
    assert {*DAMAGE, "unplugged", "reset", "repeated", "lost", "pass", "incomplete"} <= set(tally)


def test_a_faulty_line_gives_a_true_verdict_and_an_exact_count(port, folders):
    check_runs([(port, seed) for seed in range(42 if port == "native" else 7)], folders)


def test_a_rate_that_the_period_needs_is_tried_again_after_two_lost_switches(board, run):
    write, lost = board.write, []

    def lossy(data):
        switch = data[1] == Sysex.REQUEST and unpacked(data)[2] == Op.BAUD
        (lost.append if switch and len(lost) < 2 else write)(data)

    board.write = lossy
    result = run(scenario("realtime", ts=0.005, duration=0.1))
    assert_passed(result, 20)
    assert (len(lost), json.loads((result.folder / "run.json").read_text())["baud"]) == (2, 500000)


@pytest.mark.soak
def test_a_thousand_runs_give_a_true_verdict_and_an_exact_count(folders):
    check_runs([("native" if seed % 11 else "sim", seed) for seed in range(1000)], folders)


@pytest.mark.only("native")
@pytest.mark.parametrize("mode", MODES)
def test_with_one_frame_in_a_hundred_damaged_95_percent_are_verified(port, folders, mode):
    line = EvenlyFaultyLine(port, seed=1, patience=10 * PATIENCE)
    result = run_over(line, random_scenario(1, 6000, mode, PERIODS), next(folders), 0.01)
    verified = (result.samples - result.unverified) / 6000
    print(f"{mode}: {verified:.2%} verified, {dict(line.tally)}")
    assert line.tally["damaged"] / line.tally["frames"] == pytest.approx(0.01, rel=0.05)
    assert (result.verdict, result.mismatches) == ("incomplete", 0)
    assert verified >= 0.95


def test_text_between_frames_costs_no_sample_and_is_kept(board, run):
    read, printed = board.read, []

    def chatty(timeout):
        if (data := read(timeout)).endswith(b"\xf7"):
            printed.append(line := f"{len(printed)}: 21.5 °C\r\n".encode())
            return data + line
        return data

    board.read = chatty
    result = run(random_scenario(2, 50, "pins", PERIODS))
    assert_passed(result, 50)
    kept = (result.folder / "board.log").read_bytes()
    assert kept in b"".join(printed)
    assert kept.count(b"\n") > 10
