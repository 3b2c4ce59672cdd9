"""What a run offers while it is under way: its samples, its settings, and an end with a reason."""

import json

import pytest

import pidrig

COLUMNS = ["n", "t", "setpoint", "measurement", "output"]


@pytest.fixture(params=["lockstep", "realtime", "pins"])
def run(request, tmp_path):
    tables = {
        "controller": {"ts": 0.01, "kp": 2, "output": [0, 255]},
        "plant": {"gain": 1, "tau": 1, "dead_time": 0.05},
        "run": {"mode": request.param, "duration": 2, "setpoint": 50},
    }
    with pidrig.connect("native") as rig, rig.start(tables, out=tmp_path / "run") as started:
        yield started


def end_of(run):
    return json.loads((run.folder / "run.json").read_text())["end"]


def test_a_subscriber_gets_every_stored_sample_in_order_even_if_it_changes_the_run(run):
    seen = []

    def follow(sample):
        if sample.n == 20:
            run.set(setpoint=70)
        seen.append([getattr(sample, name) for name in COLUMNS])

    run.subscribe(follow)
    run.wait(1)
    stored = run.stop().check().dataframe()[COLUMNS].to_numpy().tolist()
    assert len(seen) == len(stored)
    assert seen == [pytest.approx(row) for row in stored]
    assert (seen[20][2], seen[-1][2]) == (50, 70)


def test_a_subscriber_can_end_the_run(run):
    run.subscribe(lambda sample: sample.n == 50 and run.end("Seen enough."))
    assert 50 < run.finish().check().samples < 100
    assert end_of(run)["reason"] == "Seen enough."


def test_an_error_in_a_subscriber_leaves_the_run_incomplete(run):
    run.subscribe(lambda sample: 1 / (sample.n - 10))
    with pytest.raises(ZeroDivisionError), run:
        run.finish()
    assert run.result.reasons == ["The run ended early. ZeroDivisionError."]


def test_the_settings_follow_a_change_and_are_a_copy(run):
    run.set(kc=3, ti=6)
    run.settings["output"][1] = 1
    assert [run.settings[key] for key in ("kp", "ki", "output")] == [3, 0.5, [0, 255]]


@pytest.mark.parametrize(("complete", "verdict"), [(True, "pass"), (False, "incomplete")])
def test_the_first_end_stands_and_the_result_comes_with_stop(run, complete, verdict):
    run.wait(0.5)
    run.end("The door opened.", complete=complete)
    run.end("Too late.")
    assert (run.running, run.result, end_of(run)["reason"]) == (False, None, "The door opened.")
    assert (run.stop().verdict, run.result.verdict) == (verdict, verdict)


def test_the_members_of_release_0_2_are_still_there(run):
    names = "finish folder running save set stop trip wait on_bytes on_rows on_state on_text"
    assert [name for name in names.split() if not hasattr(run, name)] == []
