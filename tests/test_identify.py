"""Fitting a plant to a log. Logs come from the rig's plant, which shares no code with the fit."""

import random

import numpy as np
import pytest

from pidrig.errors import InputError
from pidrig.plants import Plant, PlantModel
from pidrig.scenario.load import load_scenario
from pidrig.tuning.identification import identify

OVEN = {"gain": 0.7, "tau": 140.0, "dead_time": 21.3, "ambient": 21.0, "noise": 0.05}
SECONDS = np.arange(900.0)


def step(t):
    return 50.0 * (t >= 30)


def rows(plant=OVEN, output=step, times=SECONDS, earlier=()):
    """`earlier` has the outputs before the log, each with its negative time."""
    model, lead = Plant(PlantModel(**plant)), 1e5
    for t, value in earlier:
        model.drive(lead + t, value)
    table = []
    for t in times:
        table.append((t, output(t), model.measure(lead + t)))
        model.drive(lead + t, output(t))
    return np.array(table)


@pytest.fixture
def log(tmp_path):
    def write(table, header="time,heater,temp"):
        np.savetxt(tmp_path / "log.csv", table, "%.15g", ",", header=header, comments="")
        return tmp_path / "log.csv"

    return write


@pytest.fixture
def measured(real_logs):
    return real_logs.joinpath


def figures(plant):
    return [plant.gain, plant.tau, plant.dead_time]


def switching(t):
    return 80.0 * (t > 5 and random.Random(int(t // 9)).random() < 0.5)


@pytest.mark.parametrize(
    ("plant", "output"),
    [
        (OVEN, step),
        (OVEN | {"gain": -0.7}, step),
        (OVEN, lambda t: 40 * np.sin(t / 50) ** 2),
        (OVEN | {"tau": 4.0, "dead_time": 130.4}, switching),
        (OVEN | {"model": "sopdt", "tau2": 45.0}, switching),
        (
            OVEN | {"model": "integrating", "gain": 0.004, "tau": 30.0},
            lambda t: 50.0 * (30 < t < 400),
        ),
    ],
)
def test_the_plant_behind_a_log_is_found_at_uneven_times(log, plant, output):
    times = SECONDS + np.random.default_rng(1).uniform(0, 0.6, len(SECONDS))
    found = identify(log(rows(plant, output, times)))
    true, best = PlantModel(**plant), found.best.plant
    assert best.model == true.model
    assert figures(best) == pytest.approx(figures(true), rel=0.03)
    assert (best.tau2 or 0) == pytest.approx(true.tau2 or 0, rel=0.03)
    assert best.ambient == pytest.approx(21, abs=0.1)
    assert found.best.rmse == pytest.approx(0.05, rel=0.1)
    assert not found.glitches.any()
    assert len(found.warnings) == (true.model == "integrating")


def test_a_log_may_start_at_any_steady_output(log):
    found = identify(log(rows(output=lambda t: 80 - step(t), earlier=[(-1e5, 80)])))
    plant = found.best.plant
    assert [*figures(plant), plant.ambient] == pytest.approx([0.7, 140, 21.3, 21], rel=0.01)
    assert found.warnings == []


def test_a_log_that_starts_at_its_step_needs_the_earlier_output(log):
    path = log(rows(output=lambda t: 50.0))
    with pytest.raises(InputError, match=r"no step.*--output-before"):
        identify(path)
    assert figures(identify(path, output_before=0).best.plant) == pytest.approx(
        [0.7, 140, 21.3], rel=0.01
    )


def test_a_plant_that_was_still_cooling_is_warned_of_and_fitted_right(log):
    found = identify(log(rows(earlier=[(-2000, 40), (-60, 0)])))
    assert "did not start at rest" in found.warnings[0]
    plant = found.best.plant
    assert [*figures(plant), plant.ambient] == pytest.approx([0.7, 140, 21.3, 21], rel=0.03)


def test_a_short_log_is_warned_of(log):
    assert "has not settled" in identify(log(rows(times=SECONDS[:300]))).warnings[0]


def test_glitches_and_gaps_are_set_aside_and_named(log):
    table = rows()
    table[[0, 200, 201, 899], 2] = [85, -127, -127, 0]
    table[500:512, 2] = -127
    table[300, 2] = np.nan
    found = identify(log(table))
    assert found.to_dict()["glitch_lines"] == [2, 202, 203, *range(502, 514), 901]
    assert "(line 302)" in found.warnings[0]
    assert "16 glitch(es)" in found.warnings[1]
    assert figures(found.best.plant) == pytest.approx([0.7, 140, 21.3], rel=0.01)


def test_the_standard_errors_match_the_scatter_of_repeated_tests(log):
    plants = (OVEN | {"noise": 0.5, "seed": seed} for seed in range(16))
    fits = [identify(log(rows(one, times=SECONDS[::5]))).fits["fopdt"] for one in plants]
    for key in ("gain", "tau", "dead_time"):
        scatter = np.sqrt(np.mean([(getattr(fit.plant, key) - OVEN[key]) ** 2 for fit in fits]))
        assert np.mean([fit.errors[key] for fit in fits]) == pytest.approx(scatter, rel=0.4)


def test_the_kettles_two_point_figures_are_exact(log):
    """A curve through Emile van de Logt's points: 19.20 to 52.99 degrees after a step of 20 %."""
    t = np.arange(-60.0, 90_000, 30)
    t = np.union1d(t, [6599, 16573])
    share = np.interp(t, [115, 6599, 16573, 30e3, 50e3, 80e3], [0, 0.283, 0.632, 0.85, 0.96, 1])
    table = np.column_stack([t, 20 * (t >= 0), 19.2 + 33.79 * share])
    hand = identify(log(table), time_unit="s").hand
    assert [hand.t28, hand.t63, hand.tau] == pytest.approx([6599, 16573, 14961], abs=1e-6)
    assert round(hand.gain, 2) == 1.69
    assert hand.tangent_dead_time == pytest.approx(115)


def test_the_tangent_of_a_first_order_plant_has_its_dead_time_and_slope(log):
    hand = identify(log(rows(OVEN | {"noise": 0.0}))).hand
    assert [hand.tangent_dead_time, hand.slope] == pytest.approx([21.3, 0.7 / 140], rel=0.02)


@pytest.mark.parametrize(
    ("name", "plant", "rmse"),
    [
        ("tclab_step_kelvin.csv", [0.3607, 138.1, 14.2], 0.381),
        ("tclab_step_kantor.csv", [0.6867, 146.0, 19.3], 0.259),
        ("reflow_step30.log", [6.304, 464.1, 56.2], 2.81),
    ],
)
def test_measured_logs_fit_as_well_as_their_published_fits(measured, name, plant, rmse):
    found = identify(measured(name))
    assert found.fits["fopdt"].rmse <= 1.01 * rmse
    assert figures(found.fits["fopdt"].plant) == pytest.approx(plant, rel=0.01)
    assert bool(found.warnings) == name.startswith("reflow")


def test_kantors_second_order_lags_are_found(measured):
    best = identify(measured("tclab_step_kantor.csv")).best.plant
    assert [best.tau, best.tau2] == pytest.approx([141.4, 19.7], rel=0.1)


def test_the_reflow_ovens_glitch_and_short_log_are_reported(measured):
    glitch, unsettled, misfit = identify(measured("reflow_step30.log")).warnings
    assert "(line 2). The first reads 3.75" in glitch
    assert "has not settled" in unsettled
    assert "No model fits well" in misfit


@pytest.mark.parametrize("name", [None, "tclab_step_kelvin.csv", "reflow_step30.log"])
def test_other_units_change_nothing_but_the_units(request, log, name):
    first = identify(request.getfixturevalue("measured")(name) if name else log(rows()))
    signals = first.signals
    table = [1.7e12 + 1000 * signals.t, signals.output * 2.55, signals.measurement * 1.8 + 32]
    second = identify(log(np.transpose(table), "time (ms),heater,temp"))
    one, other = first.fits["fopdt"], second.fits["fopdt"]
    expected = np.array([*figures(one.plant), one.rmse]) * [1.8 / 2.55, 1, 1, 1.8]
    assert [*figures(other.plant), other.rmse] == pytest.approx(expected, rel=1e-4)
    assert second.best.plant.model == first.best.plant.model
    assert second.glitches.tolist() == first.glitches.tolist()
    assert len(second.warnings) == len(first.warnings)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (rows(output=lambda t: 0.0), "has no step"),
        (rows()[:, 2:], "only one column"),
        (rows()[26:34], "a fit needs 10"),
        (rows()[:33], "ends right after its step"),
        (rows(OVEN | {"gain": 0.0, "noise": 0.0}), "never changes"),
        (rows(OVEN | {"gain": 0.0}), "does not follow the output"),
    ],
)
def test_a_log_that_shows_no_plant_is_refused(log, table, message):
    with pytest.raises(InputError, match=message):
        identify(log(table, ",".join(["time", "heater", "temp"][-table.shape[1] :])))


def test_the_command_prints_its_guesses_and_saves_a_plant_table(cli, log, tmp_path):
    done = cli("identify", log(rows()), "--save", "plant.toml")
    assert "column 2 'heater', guessed" in done.stdout
    saved = tmp_path / "plant.toml"
    saved.write_text(text := saved.read_text() + "[controller]\nts = 1\nkp = 1\n")
    assert figures(load_scenario(saved).plant) == pytest.approx([0.7, 140, 21.3], rel=0.01)
    assert cli("identify", "log.csv", "--save", saved).returncode == 2
    assert saved.read_text() == text


def test_the_command_runs_a_step_test_on_a_board(cli):
    got = cli("identify", "demo", "--step", 60, "--bias", 40, "--port", "native", "--json").json
    assert [got["gain"], got["tau"], got["dead_time"]] == pytest.approx([3.5, 1, 0.05], rel=0.05)
