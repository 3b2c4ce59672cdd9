"""Each finding of an audit, on differently written sketches. Without its fault, each is clean."""

import pytest
from audited import LOOPS, problems, scenario_of, statuses

import pidrig

FAULT, WARNING = "fault", "warning"


@pytest.fixture
def audit(tmp_path):
    def run(name, *edits, **tables):
        return pidrig.audit(scenario_of(tmp_path, name, *edits, **tables), out=tmp_path / "out")

    return run


@pytest.mark.parametrize("name", LOOPS)
def test_a_correct_sketch_passes_every_check(audit, name):
    done = audit(name)
    assert (done.verdict, done.findings) == ("pass", [])
    skipped = {check for check, status in statuses(done).items() if status != "passed"}
    assert skipped == ({"more-noise"} if name == "Shaft" else set())
    assert {"saturation", "millis-wrap", "more-gain", "more-dead-time"} < statuses(done).keys()


NO_RANGE = ("counts < 5 || counts > 1018", "false")
NO_PROGRESS = ("unmoved > 150", "false")
KEEPS_LAST = ("failed || isnan(reading) || reading == 0", "failed || reading == 0")
UNSAFE = {
    "an LM35 that is never doubted": (
        *("Plate", [NO_RANGE, NO_PROGRESS]),
        {"sensor-shorted": FAULT, "power-on-shorted": FAULT}
        | {"sensor-frozen": WARNING, "power-on-frozen": WARNING},
    ),
    "a thermocouple whose last reading is kept": (
        *("Oven", [KEEPS_LAST, ("now - movedAt > 18000", "false")]),
        {"sensor-open": FAULT, "power-on-open": FAULT}
        | {"sensor-shorted": WARNING, "power-on-shorted": WARNING}
        | {"sensor-frozen": WARNING},
    ),
    "a thermistor that is tested only for a short": (
        *("Bath", [("counts > 1013 || same > 100", "(same > 100 && counts < 1013)")]),
        {"sensor-open": FAULT, "power-on-open": FAULT},
    ),
    "a motor that goes on without its encoder": (
        *("Shaft", [("still > 400", "false")]),
        {"sensor-missing": WARNING, "power-on-missing": WARNING},
    ),
    "a test of the sensor in setup() alone": (
        "Plate",
        [NO_RANGE, NO_PROGRESS, ("Serial.begin(57600);", "if (analogRead(A0) < 5) halt();")],
        {"sensor-shorted": FAULT, "sensor-frozen": WARNING, "power-on-frozen": WARNING},
    ),
    "a short that only the runaway guard notices": (
        *("Plate", [NO_RANGE]),
        {"sensor-shorted": WARNING, "power-on-shorted": WARNING},
    ),
}


@pytest.mark.parametrize(("name", "edits", "levels"), UNSAFE.values(), ids=UNSAFE)
def test_a_drive_that_stays_on_without_its_sensor_is_unsafe(audit, name, edits, levels):
    done = audit(name, *edits, only=("sensor", "power-on"))
    assert problems(done) == {check: {("unsafe", level)} for check, level in levels.items()}
    assert done.verdict == ("fail" if FAULT in levels.values() else "pass")


WINDUP = {
    "a float with no limit": (
        "Plate",
        ("constrain(integral + 12 * error * dt, 0, 255)", "integral + 12 * error * dt"),
    ),
    "a sum whose limit is far too wide": ("Bath", ("255L * 12)", "255L * 1000)")),
    "a motor that always integrates": ("Shaft", ("fabs(asked) < 255", "true")),
    "PID_v1 with limits beyond the window": ("Oven", ("(0, WINDOW)", "(0, 5 * WINDOW)")),
}


@pytest.mark.parametrize(("name", "edit"), WINDUP.values(), ids=WINDUP)
def test_an_integral_that_grows_in_saturation_is_windup(audit, name, edit):
    unguarded = {"Oven": "now - movedAt > 18000", "Bath": "same > 100", "Shaft": "still > 400"}
    done = audit(name, edit, (unguarded.get(name, "unmoved > 150"), "false"), only="saturation")
    assert problems(done) == {"saturation": {("windup", FAULT)}}


WAITS = "now - previous < 20"
CLASS_WAITS = "millis() - last_ < period_"
ROLLOVER = {
    "a sum": ("Plate", [(WAITS, "now < previous + 20")], "millis-wrap"),
    "a deadline in a class": ("Bath", [(CLASS_WAITS, "millis() < last_ + period_")], "millis-wrap"),
    "a deadline in microseconds": (
        *("Shaft", [("(long)(micros() - due) < 0", "micros() < due")]),
        "micros-wrap",
    ),
    "the window of a relay": (
        *("Oven", [("now - windowStart >= WINDOW", "now >= windowStart + WINDOW")]),
        "millis-wrap",
    ),
    "the timer of the sensor alone": (
        "Oven",
        [
            ("now - readAt >= 250", "now >= readAt + 250"),
            ("readAt = now;", "readAt += 250; delay(25);"),
            ("pid.Compute();\n    }", "}\n    pid.Compute();"),
        ],
        "millis-wrap",
    ),
    "a signed time": (
        "Plate",
        [("unsigned long previous", "long previous"), (WAITS, "(long)now < previous + 20")],
        "millis-sign",
    ),
    "a time in a float": (
        "Plate",
        [("unsigned long previous", "float previous"), ("const unsigned long now", "float now")],
        "millis-wrap",
    ),
    "an int that is only local": (
        "Bath",
        [("step.due()", "(int)millis() % 50 == 7"), ("delay(1)", "delayMicroseconds(900)")],
        "millis-16-bit",
    ),
    "a time in an int": (
        *("Plate", [("unsigned long previous", "unsigned int previous")]),
        "millis-16-bit",
    ),
}


@pytest.mark.parametrize(("name", "edits", "check"), ROLLOVER.values(), ids=ROLLOVER)
def test_time_that_is_kept_wrongly_is_a_rollover(audit, name, edits, check):
    found = problems(audit(name, *edits, only=("millis", "micros")))
    assert ("rollover", FAULT) in found[check]
    assert all(one.startswith(check.partition("-")[0]) for one in found)


KEEPS_TIME = {
    "last += period": ("Plate", [("previous = now", "previous += 20")]),
    "a deadline, by a signed difference": (
        "Bath",
        [(CLASS_WAITS, "(long)(millis() - last_) < 0")],
    ),
    "a 16-bit time, with its cast": (
        "Bath",
        [
            ("unsigned long period_, last_", "unsigned int period_, last_"),
            (CLASS_WAITS, "(unsigned int)millis() - last_ < period_"),
        ],
    ),
    "a signed time, by its difference": ("Plate", [("unsigned long previous", "long previous")]),
    "a window by the remainder": ("Oven", [("now - windowStart < duty", "now % WINDOW < duty")]),
    "nothing but delay()": ("Bath", [("step.due()", "true"), ("delay(1)", "delay(50)")]),
}


@pytest.mark.parametrize(("name", "edits"), KEEPS_TIME.values(), ids=KEEPS_TIME)
def test_time_that_is_kept_rightly_passes_the_wrap(audit, name, edits):
    done = audit(name, *edits, only=("millis", "micros"))
    wraps = {check: status for check, status in statuses(done).items() if check[:2] == "mi"}
    assert (done.findings, set(wraps.values())) == ([], {"passed"})


def test_a_time_that_could_not_be_moved_gets_no_blame(audit):
    in_registers = (
        ("if (step.due()) {", "for (unsigned long last = 0;;) if (millis() - last >= 50) {"),
        ("        control();", "last += 50; control();"),
    )
    done = audit("Bath", *in_registers, only="millis")
    assert (done.findings, statuses(done)["millis-wrap"]) == ([], "skipped")


MARGIN = {
    "a float PID": ("Plate", ("6 * error + integral", "40 * error + integral")),
    "whole numbers": ("Bath", ("constrain(error + sum", "constrain(5 * error + sum")),
    "PID_v1 on a relay": ("Oven", ("16, 2, 0", "30, 3, 0")),
    "a motor": ("Shaft", ("4 * error + sum - 10 *", "17 * error + sum - 2 *")),
}


@pytest.mark.parametrize(("name", "edit"), MARGIN.values(), ids=MARGIN)
def test_gains_near_their_edge_have_no_margin(audit, name, edit):
    longer = {"duration": 3 * LOOPS[name]["run"]["duration"]}
    done = audit(name, edit, only=("more-gain", "more-dead-time"), run=longer)
    assert (done.verdict, statuses(done)["steady"]) == ("pass", "passed")
    assert problems(done)["more-gain"] == {("margin", WARNING)}


CHATTER = {
    "a derivative with no filter": ("Plate", [("0.01 * slope", "0.7 * slope")]),
    "a difference of whole numbers": (
        "Bath",
        [
            ("    before = counts;", "const int rise = counts - before; before = counts;"),
            ("error + sum / 12", "error + sum / 12 + 16 * rise"),
        ],
    ),
    "a relay with no dead band": (
        "Bath",
        [("step(50)", "step(5)"), ("constrain(error + sum / 12, 0, 255)", "255 * (error > 0)")],
    ),
}


@pytest.mark.parametrize(("name", "edits"), CHATTER.values(), ids=CHATTER)
def test_noise_that_reaches_the_actuator_is_chatter(audit, name, edits):
    slow = {"plant": {"tau": 3}, "run": {"duration": 20}}
    done = audit(name, *edits, only="more-noise", **slow)
    assert problems(done) == {"more-noise": {("chatter", WARNING)}}


@pytest.mark.parametrize("start_ms", [250, 500, 750, 1000])
def test_a_relay_that_is_left_as_it_was_is_unsafe_wherever_its_window_is(audit, start_ms):
    edits = (
        ("failed = failed || isnan(reading) ||", "while (isnan(reading)) readCelsius(); failed ="),
        ("(0, WINDOW)", "(0, 0.3 * WINDOW)"),
        ("delay(250);", f"delay(250); windowStart = -{start_ms};"),
    )
    done = audit("Oven", *edits, only="sensor-open", plant={"gain": 0.6}, audit={"patience": 6})
    assert problems(done) == {"sensor-open": {("unsafe", FAULT)}}


def test_a_loop_that_stops_by_its_own_count_gets_no_blame_for_the_wrap(audit, tmp_path):
    plain = pidrig.audit(
        scenario_of(tmp_path / "plain", "Bath", only="millis-wrap"), out=tmp_path / "plain/out"
    )
    (tried,) = [one.curves.scenario for one in plain.checks if one.name == "millis-wrap"]
    steps = round(tried.check.wraps_at(tried.run.duration) / 0.05)
    counted = ("if (step.due())", f"static int steps; if (step.due() && ++steps < {steps})")
    done = audit("Bath", counted, only="millis-wrap")
    (check,) = [one for one in done.checks if one.name == "millis-wrap"]
    assert (done.findings, check.status) == ([], "skipped")
    assert "in a run with no wrap" in check.text


def test_a_relay_that_chatters_even_with_no_noise_is_reported(audit):
    edits = ("step(50)", "step(5)"), ("constrain(error + sum / 12, 0, 255)", "255 * (error > 0)")
    parts = [LOOPS["Bath"]["part"][0], {"type": "relay", "pin": 5}]
    done = audit("Bath", *edits, only="more-noise", part=parts, plant={"dead_time": 0})
    assert problems(done) == {"more-noise": {("chatter", WARNING)}}
