"""A small sketch for the tests of `watch` to vary, and the plant that it is right for."""

from pathlib import Path

PID_V1 = (Path(__file__).parent / "pid_v1/PID_v1.h").read_text()

# It sleeps between ticks, which the simulator skips.
OWN = """
#include <avr/sleep.h>
float target = 400, reading, power, integral;
unsigned long last;
// globals
void setup() {
    pinMode(9, OUTPUT);
    // setup
}
void loop() {
    sleep_mode();
    if (millis() - last < 20) return;
    last += 20;
    // first
    const float before = reading;
    reading = analogRead(A0);
    const float error = target - reading;
    integral = constrain(integral + 2.5f * 0.02f * error, 0, 255);
    power = 0.5f * error + integral;
    power = constrain(power, 0, 255);
    analogWrite(9, power);
    // last
}
"""
LIBRARY = """
#include <avr/sleep.h>
#include "PID_v1.h"
double target = 400, reading, power;
PID pid(&reading, &power, &target, 0.5, 2.5, 0.002, DIRECT);
// globals
void setup() {
    pinMode(9, OUTPUT);
    pid.SetSampleTime(20);
    pid.SetMode(AUTOMATIC);
    // setup
}
void loop() {
    sleep_mode();
    // first
    reading = analogRead(A0);
    pid.Compute();
    analogWrite(9, power);
    // last
}
"""
NAMES = {"setpoint": "target", "measurement": "reading", "output": "power"}
LAW = {"ts": 0.02, "kp": 0.5, "ki": 2.5}
PLANT = {"gain": 3, "tau": 0.2, "dead_time": 0.02, "ambient": 50}
ANALOG = {"type": "analog", "pin": "A0", "volts_per_unit": 5 / 1024}
PWM = {"type": "pwm", "pin": 9}


def edited(source, *edits):
    """Each edit is a pair of the old text and the new."""
    for old, new in edits:
        assert old in source, old
        source = source.replace(old, new)
    return source


def tables(sketch=NAMES, plant=(), parts=(ANALOG, PWM), run=(), **more):
    return {
        "sketch": sketch,
        "plant": PLANT | dict(plant),
        "part": list(parts),
        "run": {"duration": 3} | dict(run),
        **more,
    }


def found(result):
    return {finding.id: finding.level for finding in result.findings}


def text_of(result, name):
    return " ".join(finding.text for finding in result.findings if finding.id == name)
