"""Wild and damaged frames, into the firmware under sanitizers and into the host's link.

`make fuzz` raises PIDRIG_FUZZ_FRAMES. PIDRIG_FUZZ_SEED gives other frames.
"""

import json
import os
import random
import struct
import subprocess
from collections import Counter
from pathlib import Path

import pytest

from pidrig.link import frames, messages
from pidrig.link.connection import Connection, Status
from pidrig.link.messages import Flag, Has, Phase, Sysex
from pidrig.link.pins import Pins
from pidrig.link.telemetry import RowReader
from pidrig.toolchain.building import LIBRARY

FRAMES = int(os.environ.get("PIDRIG_FUZZ_FRAMES", 0))
SEED = int(os.environ.get("PIDRIG_FUZZ_SEED", 1))
C_FRAMES, PYTHON_FRAMES = FRAMES or 100_000, FRAMES or 10_000
# What each bit of a row's first byte adds to its size.
MORE_BYTES = {
    Has.CLOCK: 4,
    Has.ELAPSED: 2,
    Has.TIMES: 2,
    Has.SETPOINT: 4,
    Has.CHANGES: 1,
    Has.SKIPPED: 1,
}
FLAGS = [
    *("-g", "-Wall", "-Wextra", "-Werror", "-I", LIBRARY),
    *("-fsanitize=address,undefined,float-cast-overflow,bounds-strict", "-fno-sanitize-recover"),
]
CC = ["cc", "-std=gnu99", *FLAGS]
FUZZ = Path(__file__).parent / "fuzz"
HOOK = ("hook", "own_law", "own_io")


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")
    sources = [path for path in LIBRARY.rglob("*.c") if not path.name.startswith("avr_")]
    subprocess.run([*CC, "-c", *sources, *FUZZ.glob("*.c")], cwd=folder, check=True)
    return {path.stem: path for path in sorted(folder.glob("*.o"))}


@pytest.fixture
def objects(compiled):
    return [path for name, path in compiled.items() if name not in HOOK]


def fuzz(folder, *inputs, compiler=CC):
    subprocess.run([*compiler, *inputs, "-lm", "-o", folder / "fuzz"], check=True)
    return subprocess.run(
        [folder / "fuzz", str(SEED), str(C_FRAMES)],
        # The firmware never allocates, and the leak checker fails in some containers.
        env={**os.environ, "ASAN_OPTIONS": "detect_leaks=0"},
        capture_output=True,
        text=True,
        timeout=C_FRAMES / 1000,
    )


@pytest.mark.parametrize("sketch", ["rig", "hook", "probe"])
def test_no_frame_upsets_the_firmware_and_no_damaged_one_changes_a_setting(
    compiled, objects, tmp_path, sketch
):
    if sketch == "probe":
        inputs = (
            "-I",
            FUZZ / "probe",
            FUZZ / "probe/main.cpp",
            compiled["frame"],
            compiled["frames"],
        )
        done = fuzz(tmp_path, *inputs, compiler=["c++", "-std=gnu++11", *FLAGS])
    else:
        done = fuzz(tmp_path, *(compiled.values() if sketch == "hook" else objects))
    assert (done.returncode, done.stderr) == (0, "")
    print(f"\n{sketch}, seed {SEED}: {done.stdout}", end="")
    counts = json.loads(done.stdout)
    assert min(counts.values()) > C_FRAMES / 1000, "The frames hardly reach a part of the firmware."


@pytest.mark.parametrize(
    ("file", "old", "new", "report"),
    [
        ("link/frame.c", "crc == 0", "(crc & 1) == 0", "a damaged frame"),
        ("link/frame.c", "size < PIDRIG_PARSER", "size <= PIDRIG_PARSER", "out of bounds"),
        ("rig/commands.c", "size >= sizeof(pidrig_step_message)", "size", "AddressSanitizer"),
    ],
)
def test_the_fuzzer_finds_a_planted_fault(objects, tmp_path, file, old, new, report):
    source = LIBRARY / "pidrig" / file
    assert old in source.read_text()
    (faulty := tmp_path / source.name).write_text(source.read_text().replace(old, new))
    others = [path for path in objects if path.stem != source.stem]
    done = fuzz(tmp_path, "-iquote", source.parent, faulty, *others)
    assert done.returncode
    assert report in done.stderr


class Line:
    """A connection's transport, and its listener."""

    name, waiting = "fuzz", b""

    def __init__(self):
        self.heard = Counter()

    def now(self):
        return 0.0

    def read(self, timeout):
        return self.waiting

    def write(self, data):
        pass

    def on_bytes(self, sent, data):
        pass

    def on_text(self, text):
        pass

    def on_rows(self, rows):
        self.heard["rows"] += len(rows)

    def on_state(self, n, state):
        self.heard["states"] += 1


def wild_rows(chance):
    """A payload of SAMPLES, laid out as docs/protocol.md says, and the number of its rows."""
    payload, count, flags = chance.randbytes(4), chance.randint(1, 4), 0
    for index in range(count):
        has = chance.getrandbits(7)
        if not index:
            has |= Has.FLAGS | Has.CLOCK | Has.TIMES | Has.SETPOINT | Has.CHANGES
        if has & Has.CLOCK:
            has &= ~int(Has.ELAPSED)
        payload += bytes([has])
        if has & Has.FLAGS:
            flags = chance.getrandbits(16)
            payload += struct.pack("<H", flags)
        size = sum(size for bit, size in MORE_BYTES.items() if has & bit) + 2
        size += (4 if flags & Flag.WHOLE else 8) + (4 if flags & Flag.FEEDBACK else 0)
        payload += chance.randbytes(size + 4 * (flags >> messages.EXTRAS_SHIFT & 7))
    return payload, count


def damage(chance, data):
    """Flip a bit, or drop or insert a byte."""
    at = chance.randrange(len(data))
    flipped = bytes([data[at] ^ 1 << chance.randrange(8)])
    middle = chance.choice([flipped, b"", chance.randbytes(1) + data[at : at + 1]])
    return data[:at] + middle + data[at + 1 :]


def wild_frame(chance):
    if chance.random() < 0.4:
        payload, count = wild_rows(chance)
        assert len(RowReader().read(payload)) == count
        return Sysex.SAMPLES, damage(chance, payload) if chance.random() < 0.5 else payload
    sysex, payload = chance.randrange(16), chance.randbytes(chance.randrange(30))
    if sysex == Sysex.IDENTITY:  # It counts only if it names the number of OWN frames before it.
        payload = payload[:2] + bytes([chance.randrange(3)]) + payload[3:]
    elif sysex == Sysex.OWN:
        payload = bytes([chance.randrange(7)]) + payload
    return sysex, payload


def wild_firmata(chance):
    status = chance.choice([0x90, 0xE0]) + chance.randrange(16)
    data = bytes(byte & 0x7F for byte in chance.randbytes(chance.choice([0, 1, 2, 3, 20, 1100])))
    sysex = bytes([0xF0, chance.randrange(0x69, 0x80)]) + data + b"\xf7"
    return chance.choice([bytes([status]) + data, b"\xf9" + data, sysex, chance.randbytes(40)])


def is_intact(stream):
    """Whether a frame in it has a right checksum, worked out bit by bit."""
    for start in stream.split(b"\xf0")[1:]:
        body, end, _ = start.partition(b"\xf7")
        if end and len(body) > 3 and body.isascii():
            data = [body[0]]
            for group in (body[at : at + 8] for at in range(1, len(body), 8)):
                data += [low | (group[0] >> bit & 1) << 7 for bit, low in enumerate(group[1:])]
            crc = 0xFFFF
            for byte in data:
                crc ^= byte << 8
                for _ in range(8):
                    crc = crc << 1 ^ (0x11021 if crc & 0x8000 else 0)
            if not crc:
                return True
    return False


def test_no_frame_upsets_the_host_and_no_damaged_one_is_believed():
    chance, line, counts = random.Random(SEED), Line(), Counter()
    link = Connection(line)
    link.firmware["board"] = "atmega328p"
    for pin in Pins(link).analog:
        pin.enable_reporting()
    link.listener = line

    def deliver(data):
        cut = chance.randint(0, len(data))
        for line.waiting in (data[:cut], data[cut:]):
            link.pump(0)

    def beliefs():
        return link.status, link._reply, link.sketch, dict(link.firmware), dict(line.heard)

    for _ in range(PYTHON_FRAMES):
        kind = chance.choices(["valid", "damaged", "firmata"], [6, 3, 1])[0]
        sysex, payload = wild_frame(chance)
        wire = frames.encode(sysex, payload)
        if kind == "valid":
            assert frames.decode(wire) == payload
            deliver(wire)
        elif kind == "firmata":
            deliver(wild_firmata(chance))
        elif is_intact(wire := damage(chance, wire)):
            kind = "still_valid"
            deliver(wire)
        else:
            deliver(b"\xf7")  # What is left of the last frame is not to join this one.
            before = beliefs()
            deliver(wire)
            assert beliefs() == before, wire
        counts[kind] += 1
    print(f"\nPython, seed {SEED}: {dict(counts + line.heard)}")
    assert min(line.heard["rows"], line.heard["states"]) > PYTHON_FRAMES / 1000
    assert "protocol" in link.firmware


def test_only_a_probes_own_greeting_says_that_it_has_booted_again():
    line, greeting = Line(), b"\xf0\x79\x00\x03a\x00\xf7"
    link = Connection(line)
    line.waiting = greeting
    link.pump(0)
    link.status = Status(Phase.RUNNING)
    link.leave_to_sketch()
    for line.waiting, phase in (
        (b"\xf0\x79\x06\x01\x016\xf7", Phase.RUNNING),
        (greeting, Phase.BOOTED),
    ):
        link.pump(0)
        assert link.status.phase == phase


def test_a_garbled_firmware_report_is_ignored():
    line = Line()
    link = Connection(line)
    link.firmware["board"] = "atmega328p"
    pins = Pins(link)
    for line.waiting in (b"\xf0\x79\x00\x01a\x00\xf7", b"\xf0\x79\x00\x01b\x02\xf7"):
        link.pump(0)
    assert pins.firmware == "a"
