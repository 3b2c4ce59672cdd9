"""The runaway guard under noise: a dead heater trips in time, and a healthy loop never does.

The plants are the bundled kettle and a small bath, with their time scaled to a period of 10 ms.
"""

import random
import shutil

import pytest
from scenarios import assert_passed, random_scenario

import pidrig

pytestmark = pytest.mark.only("sim", "native")
TS, RISE = 0.01, 1.0
# Times are in periods.
PLANTS = {
    "kettle": {
        "gain": 1.69,
        "tau": 2992,
        "dead_time": 23,
        "quantum": 0.0625,
        "setpoint": 65,
        "kc": 80.8,
        "ti": 98,
        "td": 9,
        "runaway_time": 120,
    },
    "bath": {
        "gain": 1.2,
        "tau": 1500,
        "dead_time": 0,
        "quantum": 0.4883,
        "setpoint": 32,
        "kc": 8,
        "ti": 200,
        "td": 20,
        "runaway_time": 180,
    },
}
LAWS = ("parallel", "fixed", "incremental", "band", "approach")
DEAD = [{"at": 0, "fault": "dead"}]


def gains(law, kc, ti, td):
    if law == "band":
        return {"law": law, "band": 100 / kc, "ti": ti, "td": td}
    if law == "approach":  # It approaches at 80 %.
        return {"law": law, "kc": kc, "ti": ti, "lead": 80 / kc}
    if law == "fixed":
        return {"arithmetic": law, "kc": kc, "ti": ti, "td": td}
    return {"law": law, "kc": kc, "ti": ti, "td": td}


def heater(name, law, noise, seed, *, relay=False, times=3.6, events=()):
    """`times` is the run's length, in runaway times."""
    p = PLANTS[name]
    runaway_time = p["runaway_time"] * TS
    plant = {"gain": p["gain"], "tau": p["tau"] * TS, "dead_time": p["dead_time"] * TS}
    return {
        "controller": {
            "ts": TS,
            "output": [0, 100],
            **gains(law, p["kc"], p["ti"] * TS, p["td"] * TS),
        },
        "plant": {**plant, "ambient": 19 + seed % 16 / 8, "noise": noise, "seed": seed},
        "run": {"mode": "pins", "duration": times * runaway_time, "setpoint": p["setpoint"]},
        "pins": {"scale": p["quantum"], "offset": 15, **({"window": 2 * TS} if relay else {})},
        "guards": {"runaway_time": runaway_time, "runaway_rise": RISE},
        "event": list(events),
    }


def trip_timer(rig, folders):
    """Gives the time of a run's trip in runaway times, or None. The reference must agree."""

    def trip_time(tables):
        result = rig.run(tables, out=next(folders))
        rig.clear()
        assert (result.mismatches, result.lost, result.unverified) == (0, 0, 0)
        assert [trip.guard for trip in result.trips] in ([], ["runaway"])
        shutil.rmtree(result.folder)
        return result.trips[0].t / tables["guards"]["runaway_time"] if result.trips else None

    return trip_time


@pytest.fixture
def trips_after(rig, folders):
    return trip_timer(rig, folders)


def check_seeds(trips_after, law, relay, seeds):
    slowest = 0
    for seed in seeds:
        name = list(PLANTS)[seed % 2]
        noise = RISE / 3 * [random.Random(seed).random(), 1, 0][(seed % 10 > 6) + (seed % 50 > 47)]
        dead = trips_after(heater(name, law, noise, seed, relay=relay, events=DEAD))
        assert dead is not None, (name, noise, seed)
        assert 1 <= dead + 1e-3 <= 3.5, (name, noise, seed)
        healthy = trips_after(heater(name, law, noise, seed, relay=relay, times=8))
        assert healthy is None, (name, noise, seed)
        slowest = max(slowest, dead)
    print(f"{law}, {'relay' if relay else 'PWM'}: the slowest trip took {slowest:.2f} times")


@pytest.mark.only("native")
@pytest.mark.parametrize("relay", [False, True], ids=["pwm", "relay"])
@pytest.mark.parametrize("law", LAWS)
def test_under_noise_a_dead_heater_trips_and_a_healthy_one_does_not(trips_after, law, relay):
    check_seeds(trips_after, law, relay, [6, 7] if relay else [5, 8])


@pytest.mark.soak
@pytest.mark.parametrize("relay", [False, True], ids=["pwm", "relay"])
@pytest.mark.parametrize("law", LAWS)
def test_200_dead_heaters_trip_and_200_healthy_ones_do_not(folders, law, relay):
    with pidrig.connect("native") as rig:
        check_seeds(trip_timer(rig, folders), law, relay, range(200))


@pytest.mark.parametrize("law", LAWS)
def test_a_heater_that_dies_on_the_way_up_trips_under_noise(trips_after, law):
    """By then it has responded several times."""
    tables = heater("kettle", law, RISE / 3, 1, times=4.5, events=[{"at": 1.2, "fault": "dead"}])
    assert 2 <= trips_after(tables) <= 1 + 3.5


@pytest.mark.parametrize("ts", [0.00025, 0.000333, 0.0009])
def test_at_periods_below_a_millisecond_the_time_is_right_to_one(trips_after, ts):
    tables = heater("kettle", "parallel", 0, 0, events=DEAD)
    tables["controller"]["ts"], tables["guards"]["runaway_time"] = ts, 0.1
    tables["run"] |= {"mode": "lockstep", "duration": 0.2}
    assert trips_after(tables) == pytest.approx(1.005, abs=0.01)


@pytest.mark.parametrize("seed", [0, 38])
def test_a_kettle_that_noise_leaves_a_quarter_of_its_power_is_given_longer(trips_after, seed):
    noise = {0: 0.2815, 38: RISE / 3}[seed]
    assert trips_after(heater("kettle", "incremental", noise, seed, relay=True, times=6)) is None


def random_run(run, seed):
    chance = random.Random(seed)
    ts = chance.choice([0.00025, 0.000777, 0.001, 0.0125])
    tables = random_scenario(seed, 400, periods=[ts, ts, 2 * ts], every=60)
    tables["plant"] |= {"tau": 10 ** chance.uniform(1, 3) * ts, "dead_time": 0, "noise": 3}
    tables["guards"] = {"runaway_time": chance.randint(10, 90) * ts, "runaway_rise": 8}
    result = run(tables)
    assert (result.mismatches, result.unverified) == (0, 0), seed
    return bool(result.trips)


@pytest.mark.only("native")
def test_the_reference_agrees_on_random_settings(run):
    assert 5 < sum(random_run(run, seed) for seed in range(40)) < 35


def test_the_reference_resumes_while_the_time_runs(run):
    """A snapshot is kept after some 256 samples."""
    tables = heater("bath", "parallel", RISE / 3, 0, events=DEAD)
    tables["guards"]["runaway_time"], tables["run"]["mode"] = 4, "lockstep"
    whole = run(tables)
    rows = (whole.folder / "samples.csv").read_text().splitlines(keepends=True)
    (whole.folder / "samples.csv").write_text("".join(rows[:100] + rows[200:]))
    resumed = pidrig.verify(whole.folder)
    assert (resumed.lost, resumed.mismatches, resumed.trips) == (100, 0, whole.trips)
    assert resumed.unverified < 100 < whole.trips[0].n - 256


def proportional(kd, noise, **options):
    """It rests at 72.7 % of its output, 7.3 short of its setpoint."""
    tables = heater("bath", "parallel", noise, 0, **options)
    tables["controller"] = {"ts": TS, "output": [0, 100], "kp": 10, "kd": kd * TS}
    tables["plant"] |= {"gain": 1, "tau": 3, "ambient": 20}
    tables["run"]["setpoint"] = 100
    return tables


@pytest.mark.parametrize(("kd", "noise"), [(0, 0), (0, RISE / 3), (50, RISE / 3)])
def test_a_loop_without_an_integral_may_rest_at_an_offset(run, kd, noise):
    result = run(proportional(kd, noise, times=5))
    assert_passed(result)
    resting = result.dataframe().output[600:]
    assert resting.mean() == pytest.approx(72.7, abs=3)
    assert (resting.max() > 90) == bool(kd)


@pytest.mark.parametrize(("setpoint", "trips"), [(25.5, True), (24, False)])
def test_until_it_has_responded_it_may_rest_only_below_half_its_output(
    trips_after, setpoint, trips
):
    tables = proportional(0, 0, times=1.5, events=DEAD)
    tables["run"]["setpoint"] = setpoint
    assert trips_after(tables) == (pytest.approx(1, abs=0.01) if trips else None)


@pytest.mark.parametrize(("responses", "trips_at"), [(0, [20]), (2, [22]), (3, [])])
def test_manual_needs_three_responses_as_noise_can_pass_for_two(run, tmp_path, responses, trips_at):
    log = tmp_path / "script.csv"
    log.write_text("".join(f"{min(n, responses)}\n" for n in range(40)))
    tables = {
        "controller": {"ts": 1, "output": [0, 100], "kp": 1},
        "run": {"manual": True, "manual_output": 95},
        "guards": {"runaway_time": 20, "runaway_rise": 1},
    }
    result = run(tables, replay=pidrig.Replay(log, 1))
    assert (result.mismatches, [trip.n for trip in result.trips]) == (0, trips_at)


def test_an_approach_that_stalls_at_half_its_output_trips_and_is_told_the_cure(run):
    tables = heater("bath", "approach", 0, 0, times=4)
    tables["plant"] |= {"gain": 0.2, "tau": 0.5}
    tables["run"]["setpoint"] = 80
    result = run(tables | {"expect": {"trip": "runaway"}})
    assert_passed(result)
    assert "Raise lead" in result.warnings[0]


@pytest.mark.parametrize(
    ("outputs", "trips_at"),
    [
        pytest.param([95] * 30, 20, id="hard throughout"),
        pytest.param([95, 10] * 15, 20, id="every other sample dips"),
        pytest.param([95] + [55] * 24 + [95] * 5, 25, id="on the next hard sample"),
        pytest.param([95] + [55] * 30 + [95] * 25, 51, id="none came in half as long again"),
        pytest.param([95, 10, 10] * 15, None, id="the dips win"),
        pytest.param([95] * 4 + [10] * 5 + [95] * 25, 20, id="five dips after four"),
        pytest.param([95] * 4 + [10] * 6 + [95] * 25, 30, id="six dips after four"),
        pytest.param([85] * 40, None, id="never hard"),
    ],
)
def test_the_rule_on_a_scripted_output(run, tmp_path, outputs, trips_at):
    """The measurement stays at 0, so the output is the setpoint. The integral never shows."""
    log = tmp_path / "script.csv"
    log.write_text("".join(f"0,{output}\n" for output in outputs))
    tables = {
        "controller": {"ts": 1, "output": [0, 100], "kp": 1, "ki": 1e-9},
        "guards": {"runaway_time": 20, "runaway_rise": 5},
    }
    result = run(tables, replay=pidrig.Replay(log, 1, 2))
    assert result.mismatches == 0
    assert result.dataframe().output[:20].tolist() == pytest.approx(outputs[:20], abs=0.01)
    assert [trip.n for trip in result.trips] == ([] if trips_at is None else [trips_at])
