"""A user's sketch on the virtual board: the hook, the probe, and other boards."""

import numpy as np
import pytest

import pidrig
from pidrig.targets.opening import open_sim
from pidrig.toolchain.building import ROOT
from pidrig.toolchain.firmware import build_firmware

PID = {"ts": 0.01, "kp": 1.7, "ki": 3, "kd": 0.021}
PLANT = {"gain": 3.5, "tau": 0.3, "noise": 0.5}


class Proportional:
    def step(self, setpoint, measurement):
        return self.gain * (setpoint - measurement)


def own(mode="pins", **parameters):
    return {
        "controller": {"law": "own", "ts": 0.01, "parameters": parameters},
        "run": {"mode": mode, "duration": 2, "setpoint": 80},
        "event": [{"at": 1, "parameters": {"gain": 5}}],
    } | ({} if mode == "pins" else {"plant": PLANT})


@pytest.fixture
def rig(sketch):
    with pidrig.connect(firmware=sketch("OwnParts")) as connected:
        yield connected


@pytest.mark.parametrize("mode", ["lockstep", "realtime", "pins"])
def test_an_own_law_runs_in_each_mode_with_its_parameters_and_signals(rig, tmp_path, mode):
    result = rig.run(own(mode), out=tmp_path / "run", reference=Proportional).check()
    samples = result.dataframe()
    assert (samples.own_error == (80 - samples.measurement).astype("float32")).all()
    assert pidrig.verify(tmp_path / "run", reference=Proportional).verdict == "pass"


def test_the_sketchs_sensor_and_actuator_close_the_loop(rig, tmp_path):
    samples = rig.run(own(), out=tmp_path / "run", reference=Proportional).check().dataframe()
    droop = [(20 + gain * 80) / (1 + gain) for gain in (2, 5)]
    assert samples.measurement[[99, 199]].tolist() == pytest.approx(droop, abs=0.01)


def test_nan_from_the_sketchs_sensor_trips_and_its_actuator_gets_the_safe_output(rig, tmp_path):
    result = rig.run(own(unplug_at=30), out=tmp_path / "run", reference=Proportional)
    assert (result.verdict, result.mismatches) == ("fail", 0)
    assert [(trip.guard, trip.n) for trip in result.trips] == [("invalid", 30)]
    assert "the heater is off" in (tmp_path / "run/board.log").read_text()


def test_a_wrong_reference_fails_at_the_sample_where_it_differs(rig, tmp_path):
    class Deaf:
        def step(self, setpoint, measurement):
            return 2 * (setpoint - measurement)

    assert rig.run(own(), out=tmp_path / "run", reference=Deaf).first_mismatch == 100


def test_mistakes_about_the_sketch_are_explained(rig, tmp_path):
    with pytest.raises(pidrig.InputError, match=r"no parameter 'gian'.*gain"):
        rig.run(own(gian=1), out=tmp_path / "a", reference=Proportional)
    with pytest.raises(pidrig.InputError, match="reference"):
        rig.run(own(), out=tmp_path / "b")
    with pytest.raises(pidrig.InputError, match=r"step\(setpoint, measurement\)"):
        rig.run(own(), out=tmp_path / "c", reference=object)
    with pytest.raises(pidrig.InputError, match="built-in laws"):
        pidrig.run(own("lockstep"), "native", out=tmp_path / "d", reference=Proportional)


class Conversions(list):
    """When the simulator saw the ADC sample."""

    def on_sense(self, time, analog_pin):
        self.append(time)

    def on_drive(self, time, pin, duty):
        pass

    def __bool__(self):
        return True


def test_the_probe_shows_the_drift_that_the_cycle_counter_sees(sketch, tmp_path):
    board = open_sim(sketch("Drifts"))
    board.witness = conversions = Conversions()
    tables = {
        "controller": {"ts": 0.01, "kp": 2},
        "plant": PLANT,
        "run": {"mode": "probe", "duration": 5},
    }
    with pidrig.Rig(board) as rig:
        result = rig.run(tables, out=tmp_path / "run").check()
    periods = np.diff(conversions[:500]) * 1e6
    assert periods.mean() > 10_020
    # micros() has steps of 4 µs, and the sketch computes between its reading and the probe.
    assert result.timing.period_mean_us == pytest.approx(periods.mean(), abs=0.05)
    assert result.timing.drift_us == pytest.approx(periods.sum() - 499 * 10_000, abs=30)
    assert result.timing.jitter_pp_us == pytest.approx(np.ptp(periods), abs=30)


@pytest.mark.parametrize("mode", ["lockstep", "realtime", "pins"])
@pytest.mark.parametrize("board", ["mega", "micros() scheduler"])
def test_other_boards_hold_the_setpoint_and_the_period(tmp_path, board, mode):
    """The portable scheduler runs on the Mega here, which has room for it."""
    portable = board != "mega" and build_firmware(
        ROOT / "arduino/rig", "PIDRIG_PORTABLE_BOARD", "PIDRIG_OUTPUT_PIN=11", environment="mega"
    )
    run = {"mode": mode, "duration": 2, "setpoint": 400}
    tables = {"controller": PID, "plant": PLANT, "run": run}
    result = pidrig.run(tables, "sim-mega", out=tmp_path / "run", firmware=portable or None).check()
    assert result.dataframe().measurement.tail(10).mean() == pytest.approx(400, abs=8)
    if mode != "lockstep":
        assert result.timing.period_mean_us == pytest.approx(10_000, abs=2)
        assert result.timing.jitter_pp_us <= (1000 if portable else 10)
