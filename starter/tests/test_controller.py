"""With a built-in law as the reference, a mismatch also gets a diagnosis."""

TEXTBOOK = {
    "controller": {"law": "parallel", "ts": 0.02, "kp": 0.9, "ki": 3.0, "kd": 0.02},
    "plant": {"gain": 4.0, "tau": 1.0, "dead_time": 0.05, "noise": 0.5},
    "run": {"mode": "lockstep", "duration": 10, "setpoint": 900},
    "event": [{"at": 5, "setpoint": 300}],
}


def test_the_sketch_is_a_textbook_pid_and_reaches_its_setpoint(rig):
    samples = rig.run(TEXTBOOK).check().dataframe()
    assert abs(samples.measurement.tail(20).mean() - 300) < 3
