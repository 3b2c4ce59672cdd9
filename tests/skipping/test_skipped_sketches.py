"""A sketch does the same whether or not its waits are skipped, and they really are skipped."""

import struct
from dataclasses import replace

import numpy as np
import pytest
from traces import MEGA, UNO, same_either_way, skipped_share, trace
from watched import ANALOG, NAMES, OWN, PID_V1, PLANT, PWM, tables

import pidrig
from pidrig.analysis.finding import Finding
from pidrig.bench import waits
from pidrig.scenario.pinout import PINOUTS
from pidrig.sources.sampling import plan_sampling, variable_names
from pidrig.targets.parts import attach, schedule_events
from pidrig.targets.virtual import Memory, VirtualBoard
from pidrig.toolchain.program import load_program

SKETCH = """
#include <EEPROM.h>
#include <avr/wdt.h>
#include "PID_v1.h"
#define EVERY(ms) for (static unsigned long last; millis() - last >= ms; last += ms)
#define LAW power = constrain(target - reading, 0, 255)
#define CONTROL reading = analogRead(A0), LAW, analogWrite(9, power)
double target = 400, reading, power;
volatile unsigned long count;
volatile byte shown;
%s
void setup() { Serial.begin(9600); %s; }
void loop() { %s; }
"""
PID = "PID pid(&reading, &power, &target, 0.5, 2.5, 0.002, DIRECT);"
START_PID = "pid.SetSampleTime(20); pid.SetMode(AUTOMATIC)"
PARTS = [
    ANALOG,
    PWM,
    {"type": "button", "pin": 2},
    {"type": "hc-sr04", "trigger": 4, "echo": 7, "value": 150},
    {"type": "i2c", "address": 39},
]
# Uneven, so that they fall anywhere in a pass and between two ticks of millis().
ENDS = np.cumsum(np.random.default_rng(1).uniform(0, 0.02, 30)).round(6).tolist()


@pytest.fixture
def built(tmp_path):
    """Returns the hex file, the keywords of `trace`, and the symbols."""

    def build(loop, setup="", more="", board="uno"):
        folder = tmp_path / "Sketch"
        folder.mkdir()
        (folder / "Sketch.ino").write_text(SKETCH % (more, setup, loop))
        (folder / "PID_v1.h").write_text(PID_V1)
        tables = {
            "sketch": {"path": str(folder), "signals": ["shown"], **({} if PID in more else NAMES)},
            "plant": PLANT | {"noise": 3},
            "part": PARTS,
            "event": [{"at": 0.1, "press": 2, "hold": 0.05}],
        }

        def scenario_of(skip):
            run = {"mode": "watch", "duration": 1, "skip_waits": skip}
            return pidrig.load_scenario(tables | {"run": run})

        program = load_program(folder, board, keep=variable_names(scenario_of(True)))
        samplings = {skip: plan_sampling(scenario_of(skip), program) for skip in (True, False)}

        def begin(virtual, skip):
            attach(virtual, samplings[skip].scenario, samplings[skip].scenario.part, PINOUTS[board])
            schedule_events(virtual, samplings[skip].scenario, PINOUTS[board], 0)
            samplings[skip].begin(virtual, 0.007)

        options = {"chip": MEGA if board == "mega" else UNO, "begin": begin}
        return program.hex_file, options, samplings[True].symbols

    return build


# Each with the least share of its cycles that is skipped.
WAITS = {
    "delay": (0.9, "CONTROL; delay(20)"),
    "delay on a Mega": (0.9, "CONTROL; delay(20)", "", "", "mega"),
    "delayMicroseconds": (0.9, "CONTROL; delayMicroseconds(9000); _delay_ms(30); _delay_us(20)"),
    "millis": (0.9, "EVERY(20) CONTROL"),
    "millis and a window": (
        0.6,
        "EVERY(20) CONTROL; digitalWrite(5, millis() % 50 < power / 5); analogWrite(10, power)",
    ),
    "micros, kept in a variable": (
        0.85,
        "count = micros(); if (count - last >= 7000) last = count, CONTROL",
        "",
        "unsigned long last;",
    ),
    "a look at the reading in each pass": (0.7, "EVERY(20) CONTROL; count = reading / 3"),
    "a sum that stands still for a while": (0.5, "count += TCNT0 > 200"),
    "a short window of micros": (0.5, "if ((micros() & 0x3FF) == 0x104) count++"),
    "Compute polled": (
        0.8,
        "EVERY(5) reading = analogRead(A0); pid.SetMode(AUTOMATIC); target = 400;"
        "if (pid.Compute()) analogWrite(9, power)",
        START_PID,
        PID,
    ),
    "a button": (
        0.9,
        "while (digitalRead(2)); count = micros(); while (!digitalRead(2))",
        "pinMode(2, INPUT_PULLUP)",
    ),
    "noisy readings": (0.8, "for (int n = 0; n < 50; n++) count += analogRead(A0); CONTROL"),
    "a full transmit buffer": (
        0.9,
        'Serial.print(F("A line with the time: ")); Serial.println(micros())',
    ),
    "flush": (0.9, "Serial.println(micros()); Serial.flush()"),
    "the EEPROM": (0.9, "EEPROM.write(count++, micros())"),
    "I2C": (
        0.3,
        "Wire.beginTransmission(39); Wire.write(1); Wire.endTransmission(); count = micros()",
        "Wire.begin()",
        "#include <Wire.h>",
    ),
    "a timer's flag": (0.9, "while (!(TIFR2 & 1)); TIFR2 = 1; count = count * 3 + micros()"),
    "a watchdog that is fed until a press": (
        0.9,
        "while (digitalRead(2)) { cli(); wdt_reset(); } for (;;)",
        "pinMode(2, INPUT_PULLUP); wdt_enable(WDTO_15MS)",
    ),
}
WORK = {
    "counts its passes": "count++; EVERY(20) Serial.println(count)",
    "counts in a register": "int n = 0; for (auto t = millis(); t == millis();) n++; count += n",
    "times a pulse": "pinMode(4, OUTPUT); digitalWrite(4, HIGH); delayMicroseconds(12);"
    "digitalWrite(4, LOW); count = count * 3 + pulseIn(7, HIGH, 20000)",
    "pulses a pin": "DDRB = 2; PORTB |= 2; PORTB &= ~2",
    "shows the clock": "shown = TCNT0 & 0x80; count = millis() / 7",
    "fills the stack": 'for (int n = 1; n;) asm volatile("push r1")',
    "changes its limits": "pid.SetOutputLimits(0, 1); pid.SetOutputLimits(0, 255); pid.Compute()",
    "toggles a pin": "DDRB = 2; PINB = 2; PINB = 2",
    "stores its output": 'power = 0; asm volatile("" ::: "memory")',
}


@pytest.mark.parametrize("name", WAITS)
def test_a_wait_is_skipped_and_nothing_shows_it(built, name):
    least, *sketch = WAITS[name]
    hex_file, options, _ = built(*sketch)
    assert same_either_way(hex_file, ENDS, **options).skipped > least


@pytest.mark.parametrize("name", WORK)
def test_a_loop_that_does_something_in_each_pass_runs_them_all(built, name):
    hex_file, options, _ = built(WORK[name], *((START_PID, PID) if "pid." in WORK[name] else ()))
    assert same_either_way(hex_file, ENDS[:8], **options).skipped < 0.1


def test_a_run_does_not_depend_on_where_the_host_cuts_its_turns(built):
    hex_file, options, _ = built("CONTROL; Serial.println(micros()); delay(7); EVERY(20) count++")
    cut, whole = (trace(hex_file, True, ends, **options) for ends in (ENDS, ENDS[-1:]))
    assert (cut.turns[-1], cut.records, cut.text) == (whole.turns[0], whole.records, whole.text)


def test_a_wait_sees_what_the_host_types_and_writes_into_memory(built):
    loop = """
        if (Serial.available()) Serial.println(Serial.read());
        if (count) Serial.println(micros()), count = 0"""
    hex_file, options, symbols = built(loop)

    def between(board, end):
        if end == ENDS[5]:
            board.write(b"A")
        elif end in ENDS[10:20]:
            ram = bytearray(board.memory(Memory.RAM))
            struct.pack_into("<I", ram, symbols.variable("count").address - 0x100, 1)
            board.write_memory(Memory.RAM, bytes(ram))
        elif end == ENDS[22]:
            board.order("set", address=symbols.variable("count").address, bytes=[1])

    seen = same_either_way(hex_file, ENDS, between=between, **options)
    typed, *times = map(int, seen.text.split())
    assert (typed, len(times)) == (ord("A"), 11)
    assert seen.skipped > 0.9


@pytest.mark.filterwarnings("ignore:This test passed, but never looked")
@pytest.mark.parametrize("wait", waits.LEAST_SPEED_UPS)
def test_the_benchmarks_runs_are_the_same_to_the_byte(tmp_path, monkeypatch, wait):
    shares, order = [], VirtualBoard.order

    def ask_before_the_report(board, name, **values):
        if name == "report":
            shares.append(skipped_share(board))
        order(board, name, **values)

    monkeypatch.setattr(VirtualBoard, "order", ask_before_the_report)
    figures = waits.speed_up(wait, tmp_path, seconds=3)
    assert (figures["same_verdict"], figures["same_findings"], figures["difference_pct"]) == (
        True,
        True,
        0,
    )
    assert shares[-2] > 0.85
    assert shares[-1] == 0
    skipping, plain = (tmp_path / f"{wait}-{name}" for name in ("skipping", "plain"))
    for name in ("samples.csv", "plant.csv", "board.log"):
        assert (skipping / name).read_bytes() == (plain / name).read_bytes()


def test_the_benchmark_reports_runs_that_differ(watch):
    result = watch(OWN, **tables())
    slower = replace(result.timing, period_mean_us=result.timing.period_mean_us / 0.99)
    finding = Finding("period", "warning", "Late.")
    other = replace(result, verdict="fail", findings=[finding], timing=slower)
    assert waits.compare(result, other) == {
        "verdict": "pass",
        "same_verdict": False,
        "same_findings": False,
        "difference_pct": 1,
    }
    assert waits.compare(result, replace(result, response=None))["difference_pct"] == 100
