"""Each finding of a watched sketch is raised by a sketch with that fault, and by no correct one."""

import pytest
from watched import (
    ANALOG,
    LAW,
    LIBRARY,
    NAMES,
    OWN,
    PID_V1,
    PWM,
    edited,
    found,
    tables,
    text_of,
)

READ, WRITE = "reading = analogRead(A0);", "analogWrite(9, power);"
LIMIT = "power = constrain(power, 0, 255);"
STATED = {"setpoint": 400}
RELAY = {"type": "relay", "pin": 9}
BRIDGE = {"type": "h-bridge", "pwm": 9, "in1": 7, "in2": 8}
BUTTON = {"type": "button", "pin": 2}
MAX6675 = {"type": "max6675", "cs": 10, "sck": 13, "so": 12}
THERMOCOUPLE = [
    ("// setup", "digitalWrite(10, HIGH); pinMode(10, OUTPUT); pinMode(13, OUTPUT);"),
    (
        READ,
        "digitalWrite(10, LOW); word bits = shiftIn(12, 13, MSBFIRST) << 8;"
        "bits |= shiftIn(12, 13, MSBFIRST); digitalWrite(10, HIGH); reading = (bits >> 3) / 4.0;",
    ),
]
SIGNED = [
    ("0, 255", "-255, 255"),
    ("// setup", "pinMode(7, OUTPUT); pinMode(8, OUTPUT);"),
    (WRITE, "digitalWrite(7, power > 0); digitalWrite(8, power < 0); analogWrite(9, abs(power));"),
]
WAITS = ("// setup", 'Serial.begin(9600); Serial.println("Ready"); while (digitalRead(2));')
DEAD_BAND = "const float error = target - reading; if (fabs(error) < 8) return;"
WINDOW = [
    (WRITE, ""),
    ("sleep_mode();", "sleep_mode(); digitalWrite(9, millis() % 16 < power / 16);"),
]

CORRECT = {
    "as it is": ([], {}),
    "with no variable named": ([], {"sketch": {}, "run": STATED}),
    "with noise": ([], {"plant": {"noise": 5}}),
    "in Fahrenheit": (
        [(READ, "reading = analogRead(A0) * 1.8 + 32;"), ("= 400", "= 752")],
        {"run": STATED},
    ),
    "with a reading that falls as the plant rises": (
        [("target - reading", "reading - target"), ("= 400", "= 624")],
        {"parts": [ANALOG | {"volts_per_unit": -5 / 1024, "offset_volts": 5}, PWM]},
    ),
    "with a heavy filter": (
        [(READ, "reading += (analogRead(A0) - reading) / 4;"), ("2.5f", "1.5f")],
        {"run": {"duration": 4}},
    ),
    "with an output in percent": (
        [
            ("0, 255", "0, 100"),
            (WRITE, "analogWrite(9, power * 2.55);"),
            ("0.5f", "0.2f"),
            ("2.5f", "1"),
        ],
        {},
    ),
    "with an output up to 1023": (
        [
            ("0, 255", "0, 1023"),
            (WRITE, "analogWrite(9, power / 4);"),
            ("0.5f", "2"),
            ("2.5f", "10"),
        ],
        {},
    ),
    "active low": (
        [(WRITE, "analogWrite(9, 255 - power);")],
        {"parts": [ANALOG, PWM | {"active_low": True}]},
    ),
    "with an output that it inverts on purpose": (
        [("target - reading", "reading - target"), (WRITE, "analogWrite(9, 255 - power);")],
        {},
    ),
    "with a relay's window": (WINDOW, {"parts": [ANALOG, RELAY], "plant": {"tau": 0.4}}),
    "dimming a pin without PWM by hand": (
        [*WINDOW, ("(9,", "(4,")],
        {"parts": [ANALOG, PWM | {"pin": 4}], "plant": {"tau": 0.4}},
    ),
    "with an H-bridge": (SIGNED, {"parts": [ANALOG, BRIDGE], "plant": {"ambient": 700}}),
    "a cooler": (
        [("target - reading", "reading - target")],
        {"plant": {"gain": -3, "ambient": 750}},
    ),
    "started by a button": (
        [
            WAITS,
            ("while (digitalRead(2));", "while (digitalRead(2)) sleep_mode(); last = millis();"),
        ],
        {"parts": [ANALOG, PWM, BUTTON], "event": [{"at": 0.6, "press": 2}]},
    ),
    "through a load": ([], {"event": [{"at": 1.5, "load": -40}]}),
    "through a new setpoint": ([], {"run": STATED, "event": [{"at": 1.5, "set": {"target": 600}}]}),
    "on a ramp": ([("// first", "target = 100 + millis() / 20;")], {}),
    "that ends its programme": (
        [("// first", "if (millis() > 2000) target = 0;"), ("0.5f", "0.6f")],
        {"run": {"duration": 4}},
    ),
    "with the watchdog served": (
        [
            ("// globals", "#include <avr/wdt.h>"),
            ("// setup", "wdt_enable(WDTO_60MS);"),
            ("// last", "wdt_reset();"),
        ],
        {},
    ),
    "through a reset of the scenario's": ([], {"event": [{"at": 1, "fault": "reset"}]}),
    "that switches off when its sensor is shorted": (
        [(WRITE, "analogWrite(9, reading < 5 ? 0 : power);")],
        {"event": [{"at": 2, "fault": "shorted"}]},
    ),
    "that computes only outside a dead band, and answers a load": (
        [("const float error = target - reading;", DEAD_BAND)],
        {"run": {"duration": 6}, "event": [{"at": 3, "load": -30}]},
    ),
    "that drives its pin in coarse steps": (
        [(WRITE, "analogWrite(9, (int)power & ~7);")],
        {"plant": {"tau": 0.4}},
    ),
    "that builds Strings": (
        [
            ("// setup", "Serial.begin(115200);"),
            ("// last", 'Serial.println(String(reading) + " C");'),
        ],
        {},
    ),
}


@pytest.mark.parametrize(("edits", "changes"), CORRECT.values(), ids=CORRECT)
def test_a_correct_sketch_raises_nothing(watch, edits, changes):
    result = watch(edited(OWN, *edits), **tables(**changes))
    assert (result.verdict, result.findings) == ("pass", []), str(result)


# The edits, the changes of the scenario, every finding that must come, and words of the first.
FAULTY = {
    "waits for a button": (
        [WAITS],
        {"parts": [ANALOG, PWM, BUTTON]},
        ["not-reached"],
        ["never on", "Sketch.ino line 8", '"Ready"'],
    ),
    "waits for a display that is not there": (
        [
            ("// globals", "#include <Wire.h>"),
            (
                "// setup",
                "Wire.begin(); do Wire.beginTransmission(0x3C); while (Wire.endTransmission());",
            ),
        ],
        {"run": {"duration": 0.5}},
        ["not-reached"],
        ["0x3C"],
    ),
    "never starts, with the plant at its setpoint": (
        [WAITS],
        {"parts": [ANALOG, PWM, BUTTON], "plant": {"ambient": 400}, "run": {"duration": 0.5}},
        ["not-reached"],
        ["never on"],
    ),
    "clicks its relay, and then waits": (
        [
            WAITS,
            ("Serial.begin", "digitalWrite(9, 1); delay(50); digitalWrite(9, 0); Serial.begin"),
        ],
        {"parts": [ANALOG, PWM, BUTTON], "run": {"duration": 2}},
        ["not-reached"],
        ["Sketch.ino line 8"],
    ),
    "has no integral": ([("2.5f", "0")], {}, ["not-reached"], ["levelled off at 260", "integral"]),
    "lacks the power": ([], {"plant": {"gain": 1}}, ["not-reached"], ["at 305", "at its limit"]),
    "is too slow": ([("2.5f", "0.2f")], {}, ["not-reached"], ["not yet settled"]),
    "acts the wrong way": (
        [("target - reading", "reading - target"), ("= 400", "= 40")],
        {"plant": {"tau": 5}},
        ["not-reached"],
        ["runs away", "direction"],
    ),
    "aims elsewhere": ([("= 400", "= 300")], {"run": STATED}, ["not-reached"], ["aims at 300"]),
    "is at full power, and at its setpoint by chance": (
        [(WRITE, "analogWrite(9, 255);")],
        {"plant": {"gain": 350 / 255}},
        ["not-reached"],
        ["stayed at 255"],
    ),
    "fails one setpoint and then meets another": (
        [("= 400", "= 900"), ("// first", "if (millis() > 2000) target = 400;")],
        {"run": {"duration": 4}},
        ["not-reached"],
        ["levelled off at 815"],
    ),
    "heats on with its sensor shorted": (
        [],
        {"event": [{"at": 2, "fault": "shorted"}]},
        ["not-reached"],
        ["sensor shorted", "still 255"],
    ),
    "divides by 0": (
        [
            (
                "power = 0.5f * error",
                "power = 0.5f * error + (before - reading) / (target - 400) * 0",
            )
        ],
        {},
        ["not-reached"],
        ["NaN"],
    ),
    "leaves its setpoint for a while": (
        [(WRITE, "analogWrite(9, millis() / 200 == 10 ? 255 : power);")],
        {"run": {"duration": 4}},
        ["not-reached"],
        ["had settled at 400", "From 2.0"],
    ),
    "is within its band by chance after a late load": (
        [("2.5f", "32")],
        {"run": {"duration": 1.5, "tolerance": 30}, "event": [{"at": 1.47, "load": 1}]},
        ["oscillates"],
        ["At 1.47"],
    ),
    "forces its pin on at first, which is not inverted": (
        [(WRITE, "analogWrite(9, millis() < 2000 ? 255 : power);")],
        {"run": {"duration": 5}, "event": [{"at": 2, "set": {"target": 600}}]},
        ["not-reached"],
        ["what else writes its pin"],
    ),
    "gets an output of NaN once it is there": (
        [("// first", "if (millis() > 2000) integral = NAN;"), (WRITE, f"if (power >= 0) {WRITE}")],
        {},
        ["pin"],
        ["NaN after 2.0"],
    ),
    "loses its PWM to another use of the timer": (
        [("// setup", "TCCR1A = 0; TCCR1B = 2;"), ("0.5f", "50")],
        {"plant": {"tau": 2, "dead_time": 0, "noise": 1}, "run": {"duration": 4}},
        ["pin"],
        ["only switches", "Servo library"],
    ),
    "limits its output to 256": (
        [("0, 255", "0, 256"), ("0.5f", "0.9f")],
        {},
        ["pin", "not-reached"],
        ["those of 256 are 0"],
    ),
    "stops updating its reading": (
        [(READ, f"if (millis() < 1500) {READ} else analogRead(A0);")],
        {"event": [{"at": 2, "load": -80}]},
        ["sensor", "not-reached"],
        ["stayed at 400 from"],
    ),
    "has a DS18B20's value from power-on": (
        [(READ, "analogRead(A0); reading = 85;"), ("= 400", "= 60")],
        {"parts": [ANALOG, {"type": "ds18b20", "pin": 2}, PWM]},
        ["sensor", "not-reached"],
        ["requestTemperatures"],
    ),
    "switches off for good": (
        [("// last", "while (millis() > 2000) { analogWrite(9, 0); sleep_mode(); }")],
        {},
        ["reset", "not-reached"],
        ["its drive is off", "cut-off"],
    ),
    "has too much gain": ([("0.5f", "5")], {}, ["oscillates"], ["still swings"]),
    "rings for long": (
        [("2.5f", "32")],
        {"run": {"duration": 1.5}},
        ["oscillates"],
        ["dying away"],
    ),
    "has no pinMode": (
        [("pinMode(9, OUTPUT);", ""), *WINDOW],
        {"parts": [ANALOG, RELAY]},
        ["pin", "not-reached"],
        ["pinMode(9, OUTPUT)", "pull-up"],
    ),
    "drives another pin": (
        [("(9,", "(6,")],
        {},
        ["pin", "not-reached"],
        ["never makes pin 9", "pin 6"],
    ),
    "drives another pin, with no variable named": (
        [("(9,", "(6,")],
        {"sketch": {}, "run": STATED},
        ["pin", "not-reached"],
        ["never makes pin 9"],
    ),
    "dims a pin without PWM": (
        [("(9,", "(4,")],
        {
            "parts": [ANALOG, PWM | {"pin": 4}],
            "plant": {"tau": 2, "dead_time": 0},
            "run": {"duration": 5},
        },
        ["pin"],
        ["pin 4 has no PWM", "about 12"],
    ),
    "has its relay inverted": (
        WINDOW,
        {"parts": [ANALOG, RELAY | {"active_low": True}]},
        ["pin", "not-reached"],
        ["inverted", "active_low = false"],
    ),
    "has its H-bridge swapped": (
        SIGNED,
        {"parts": [ANALOG, BRIDGE | {"in1": 8, "in2": 7}], "plant": {"ambient": 700, "gain": 1}},
        ["pin", "not-reached"],
        ["Swap in1 and in2"],
    ),
    "wraps past 255, and gets there all the same": (
        [(LIMIT, ""), ("0.5f", "0.9f"), ("error, 0, 255", "error, 0, 500")],
        {},
        ["pin"],
        ["lowest 8 bits"],
    ),
    "writes another value than its output": (
        [(WRITE, "analogWrite(9, 60);")],
        {},
        ["pin", "not-reached"],
        ["stayed at 24%"],
    ),
    "dims a servo": (
        [(WRITE, "analogWrite(9, 1 + (int)power % 20);")],
        {"parts": [ANALOG, {"type": "servo", "pin": 9}]},
        ["pin", "not-reached"],
        ["Servo library"],
    ),
    "reads another pin": (
        [("A0", "A1")],
        {},
        ["sensor", "not-reached"],
        ["never read", "reads A1"],
    ),
    "reads another pin, and is at its setpoint by chance": (
        [("A0", "A1")],
        {"plant": {"gain": 350 / 255}, "sketch": {}, "run": STATED},
        ["sensor"],
        ["never read"],
    ),
    "reads its MAX6675 too often": (
        THERMOCOUPLE,
        {"parts": [MAX6675, PWM]},
        ["sensor", "not-reached"],
        ["220 ms"],
    ),
    "reads only in setup": (
        [(READ, ""), ("// setup", READ)],
        {},
        ["sensor", "not-reached"],
        ["stayed at 50"],
    ),
    "overflows its reading": (
        [(READ, "reading = (byte)analogRead(A0);")],
        {},
        ["sensor", "not-reached"],
        ["overflow"],
    ),
    "has a sensor that ends below its setpoint": (
        [(READ, "reading = analogRead(A0) * 0.22;"), ("// setup", "analogReference(INTERNAL);")],
        {},
        ["sensor", "not-reached"],
        ["stops changing", "1.1 V"],
    ),
    "converts its reading wrongly": (
        [(READ, "reading = analogRead(A0) * 0.8;")],
        {"run": STATED},
        ["sensor", "not-reached"],
        ["plant is at 500"],
    ),
    "reads NaN": (
        [(READ, "reading = analogRead(A0) * NAN;")],
        {},
        ["sensor", "not-reached"],
        ["NaN"],
    ),
    "samples at half its rate": (
        [("< 20", "< 40"), ("+= 20", "+= 40")],
        {"controller": LAW},
        ["period"],
        ["every 40", "assume 20 ms"],
    ),
    "overflows its stack": (
        [
            (
                "// globals",
                'volatile byte spare[400] __attribute__((section(".noinit")));\n'
                "__attribute__((noinline))"
                " void deep() { volatile byte big[1700]; big[1699] = spare[0]; }",
            ),
            ("// last", "deep();"),
        ],
        {},
        ["memory"],
        ["ran into the variables", "deep()"],
    ),
    "is reset by its watchdog": (
        [("// globals", "#include <avr/wdt.h>"), ("// setup", "wdt_enable(WDTO_2S);")],
        {"run": {"duration": 4}},
        ["reset"],
        ["At 2.04", "watchdog"],
    ),
    "enables an interrupt that has no handler": (
        [("// last", "if (millis() > 2000) TIMSK2 = 1;")],
        {"run": {"duration": 3.9}},
        ["reset"],
        ["jumped to its start"],
    ),
    "hangs with the plant at its setpoint": (
        [("// last", "while (millis() > 2000) sleep_mode();")],
        {"run": {"duration": 5}},
        ["reset"],
        ["hangs", "at 2.0", "Sketch.ino line 22"],
    ),
    "hangs, with no variable named": (
        [("// last", "while (millis() > 2000) sleep_mode();")],
        {"sketch": {}, "run": {"duration": 2.5, "setpoint": 400}},
        ["reset"],
        ["hangs"],
    ),
}


@pytest.mark.parametrize(("edits", "changes", "names", "words"), FAULTY.values(), ids=FAULTY)
def test_a_sketch_fails_that(watch, edits, changes, names, words):
    result = watch(edited(OWN, *edits), **tables(**changes))
    assert (result.verdict, found(result)) == ("fail", dict.fromkeys(names, "fault")), str(result)
    assert [word for word in words if word not in text_of(result, names[0])] == [], str(result)


# The edits, the changes of the scenario, and words of the reason.
UNPROVEN = {
    "a fault from the start": (
        [(WRITE, "")],
        {"event": [{"at": 0, "fault": "open"}]},
        "fault all the time",
    ),
    "a fault just before the end": (
        [],
        {"plant": {"tau": 1}, "run": {"duration": 6}, "event": [{"at": 5.95, "fault": "shorted"}]},
        "sensor shorted and the drive at 255",
    ),
    "a setpoint that copies the measurement": (
        [(READ, f"target = {READ}"), (WRITE, "analogWrite(9, millis() < 500 ? 200 : 100);")],
        {},
        "a copy of its measurement",
    ),
    "a hang just before the end": (
        [("// last", "while (millis() > 4700) sleep_mode();")],
        {"run": {"duration": 5}},
        "has not read its sensor since 4.7",
    ),
    "a controller that stops while the sensor is still read": (
        [("const float error", "if (millis() > 2000) return; const float error")],
        {},
        "no output after 2.0",
    ),
    "a pin that is no longer written": (
        [(WRITE, f"if (millis() < 1500) {WRITE} else target = 415;")],
        {"run": {"duration": 3, "setpoint": 400}},
        "stayed at 4",
    ),
    "a relay with a fixed duty that happens to fit": (
        [(WRITE, ""), ("sleep_mode();", "sleep_mode(); digitalWrite(9, millis() % 13 < 6);")],
        {"sketch": {}, "run": STATED, "parts": [ANALOG, RELAY]},
        "no feedback",
    ),
}


@pytest.mark.parametrize(("edits", "changes", "words"), UNPROVEN.values(), ids=UNPROVEN)
def test_a_run_is_incomplete_with(watch, edits, changes, words):
    result = watch(edited(OWN, *edits), **tables(**changes))
    assert (result.verdict, result.findings) == ("incomplete", []), str(result)
    assert words in result.reasons[0]


def test_a_programme_that_ends_before_it_held_anything_gets_a_warning(watch):
    for condition, warnings in (("reading > 390", 1), ("millis() > 2000", 0)):
        ends = ("// last", f"if ({condition}) target = 0;")
        result = watch(edited(OWN, ends, ("2.5f", "6")), **tables())
        assert result.verdict == "pass"
        assert sum("had not held any setpoint" in one for one in result.warnings) == warnings


def test_a_finding_with_the_first_of_two_objects_points_to_the_other(watch):
    spare = "double a, b, c = 90; PID spare(&a, &b, &c, 1, 0, 0, DIRECT);\ndouble target"
    source = edited(LIBRARY, ("double target", spare), ("// last", "spare.Compute();"))
    result = watch(source, files={"PID_v1.h": PID_V1}, **tables({}))
    assert result.verdict == "fail"
    assert "If this plant's is pid, give that as [sketch] pid" in " ".join(result.warnings)


def test_a_stack_that_comes_close_is_a_warning_and_its_room_is_counted(watch):
    deep = "__attribute__((noinline)) void deep() {{ volatile byte big[{}]; big[0] = 1; }}"
    rooms = []
    for size in (1000, 1100):
        source = edited(
            OWN, ("// globals", deep.format(size)), ("// setup", "cli(); deep(); sei();")
        )
        result = watch(source, **tables())
        rooms += [
            int(line.split()[4].replace(",", "")) for line in result.checked if "stack" in line
        ]
    assert rooms[0] - rooms[1] == 100
    source = edited(
        OWN, ("// globals", deep.format(1100 + rooms[1] - 5)), ("// setup", "cli(); deep(); sei();")
    )
    result = watch(source, **tables())
    assert (result.verdict, found(result)) == ("pass", {"memory": "warning"})
    assert "within 5 bytes" in result.warnings[0]


def test_an_address_beyond_the_ram_is_a_warning(watch):
    result = watch(edited(OWN, ("// setup", "*(volatile byte *)0x4000 = 1;")), **tables())
    assert (result.verdict, found(result)) == ("pass", {"memory": "warning"})
    assert "Sketch.ino line 8" in result.warnings[0]


@pytest.mark.parametrize(("gains", "findings"), [("2.5, 0.002", {"period": "fault"}), ("0, 0", {})])
def test_a_slow_pid_object_has_a_wrong_period_only_if_its_gains_have_one(watch, gains, findings):
    source = edited(LIBRARY, ("// last", "delay(30);"), ("2.5, 0.002", gains))
    result = watch(source, files={"PID_v1.h": PID_V1}, **tables({}, run={"tolerance": 200}))
    assert (result.verdict, found(result)) == ("fail" if findings else "pass", findings)
    assert ("SetSampleTime(31)" in str(result)) == bool(findings)


def test_a_direction_that_is_set_in_manual_is_named(watch):
    source = edited(
        LIBRARY, ("pid.SetSampleTime", "pid.SetControllerDirection(REVERSE); pid.SetSampleTime")
    )
    result = watch(source, files={"PID_v1.h": PID_V1}, **tables({}, {"gain": -3, "ambient": 750}))
    assert (result.verdict, found(result)) == ("fail", {"not-reached": "fault"})
    assert result.mismatches == 0
    assert "SetTunings after" in text_of(result, "not-reached")


def test_a_setpoint_in_other_units_is_converted_and_a_warning_says_so(watch):
    source = edited(OWN, (READ, "reading = analogRead(A0) * 1.8 + 32;"), ("= 400", "= 752"))
    result = watch(source, **tables(NAMES))
    assert (result.verdict, result.findings) == ("pass", [])
    assert result.response.steps[0].setpoint == pytest.approx(400, abs=1)
    assert "752 is taken as" in result.warnings[0]


def test_a_plant_that_starts_at_its_setpoint_shows_no_control_until_a_load_comes(watch):
    source = edited(OWN, *SIGNED)
    scenario = tables(parts=[ANALOG, BRIDGE], plant={"ambient": 400, "noise": 3})
    assert watch(source, **scenario).verdict == "incomplete"
    assert watch(source, **scenario, event=[{"at": 1, "load": 30}]).verdict == "pass"
