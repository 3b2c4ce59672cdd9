"""Frames and rows on the host's side, and the protocol's one specification."""

import struct
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pidrig
from pidrig.link.frames import Parser, decode, encode
from pidrig.link.telemetry import Row, RowReader
from pidrig.link.values import pack, run_values
from pidrig.reference.sketch import Sketch
from pidrig.scenario.plan import make_plan

payloads = st.binary(max_size=140)


def test_a_frame_has_the_documented_bytes():
    """0x29B1 is the published check value of CRC-16/CCITT-FALSE, over the text 123456789."""
    assert encode(ord("1"), b"23456789") == b"\xf01" + b"\x002345678" + b"\x049\x29\x31" + b"\xf7"


@given(payloads)
def test_a_payload_survives_as_seven_bit_bytes(payload):
    frame = encode(3, payload)
    assert max(frame[1:-1]) < 0x80
    assert decode(frame) == payload


@given(payloads, st.data())
def test_no_flipped_bit_changes_a_payload(payload, data):
    frame = bytearray(encode(3, payload))
    frame[data.draw(st.integers(1, len(frame) - 2))] ^= 1 << data.draw(st.integers(0, 6))
    assert decode(bytes(frame)) in (None, payload)


@given(st.lists(payloads, max_size=5), st.integers(1, 40))
def test_messages_come_out_whole_however_the_bytes_are_cut(sent, size):
    messages = [message for one in sent for message in (encode(11, one), b"\xe1\x05\x03")]
    stream, parser = b"text".join([b"", *messages, b""]), Parser()
    parts = [
        part for at in range(0, len(stream), size) for part in parser.feed(stream[at : at + size])
    ]
    assert [data for whole, data in parts if whole] == messages
    assert b"".join(data for _, data in parts) == stream


def test_a_lost_end_byte_costs_only_its_own_frame():
    first, second = encode(11, b"one"), encode(11, b"two")
    assert list(Parser().feed(first[:-1] + second)) == [(False, first[:-1]), (True, second)]


def test_later_rows_inherit_what_they_leave_out():
    payload = struct.pack("<I", 2**32 - 1)
    payload += struct.pack("<BHIHHfBff", 0x3B, 1, 2**32 - 5, 200, 500, 40, 7, 1, 2)
    payload += struct.pack("<BHbbBff", 0x44, 2000, -3, 4, 9, 3, 4)
    payload += struct.pack("<BHbbhhf", 1, 0x18, 0, 0, -5, 6, 0.5)
    assert RowReader().read(payload) == [
        Row(2**32 - 1, 2**32 - 5, 40, 1, 2, 200, 500, 7, 1, 0, ()),
        Row(0, 1995, 40, 3, 4, 197, 504, 7, 1, 9, ()),
        Row(1, 3995, 40, -5, 6, 197, 504, 7, 0x18, 0, (0.5,)),
    ]
    assert RowReader().read(payload[:-1]) is None


def test_the_firmwares_header_and_the_docs_follow_the_specification():
    script = Path(__file__).parent.parent / "tools/write_protocol.py"
    assert subprocess.run([sys.executable, script, "--check"]).returncode == 0


@pytest.mark.parametrize("sensor", [False, True])
@pytest.mark.parametrize("pins", [{}, {"adc_reference": "supply"}, {"feedback_pin": 1}])
def test_firmware_0_2_is_sent_only_its_90_keys(pins, sensor):
    tables = pidrig.load_scenario("rc").to_dict() | {"pins": pins}
    values = run_values(make_plan(pidrig.load_scenario(tables)), Sketch(sensor=sensor), 90)
    assert max(setting[0] for setting in pack(values)) < 90


FIRST_FIXED = struct.pack("<IBHIHHfBhh", 7, 0x3B, 0x08, 1000, 100, 370, 40, 0, 500, 20)
SECOND_FIXED = struct.pack("<BHbbhh", 0x04, 400, 0, 0, 501, 21)


def test_a_short_row_has_its_moves_and_its_output():
    """The first is the example in docs/protocol.md."""
    short = bytes.fromhex("DD 05 FF 7B")
    rows = RowReader().read(FIRST_FIXED + SECOND_FIXED + short + bytes([0x80 + 32, 0, 0, 0x80]))
    assert rows[2:] == [
        Row(9, 1800, 40, 498, 1023, 105, 373, 0, 0x0A, 0, ()),
        Row(10, 2200, 40, 498, 0, 105, 373, 0, 0x08, 0, ()),
    ]


def test_a_short_row_in_float_has_the_whole_output():
    first = struct.pack("<IBHIHHfBff", 0, 0x3B, 0, 0, 300, 600, 40, 0, 500, 1.5)
    rows = RowReader().read(first + struct.pack("<BbBf", 0x80 + 63, -128, 63, 0.1))
    assert rows[1][3:7] == (531, struct.unpack("f", struct.pack("f", 0.1))[0], 172, 503)


def test_a_frame_that_goes_on_is_lost_with_the_one_before_it():
    def sequel(n):
        return struct.pack("<I", n) + bytes([0x80 + 33, 0, 9, 0x80])

    reader = RowReader()
    assert reader.read(sequel(0)) == []
    reader.read(FIRST_FIXED + SECOND_FIXED)
    assert reader.read(sequel(9)) == [Row(9, 1800, 40, 502, 9, 100, 370, 0, 0x08, 0, ())]
    assert reader.read(sequel(11)) == reader.read(sequel(12)) == reader.read(sequel(10)) == []
    assert len(reader.read(FIRST_FIXED)) == 1


@pytest.mark.parametrize(
    ("packed", "seen"), [(True, (1000, 376, 0x08)), (False, (1006, 370, 0x09))]
)
def test_a_rounded_sample_was_taken_before_it_was_due(packed, seen):
    reader = RowReader()
    reader.packed = packed
    (row,) = reader.read(struct.pack("<IBHIHHfBhh", 7, 0x3B, 0x09, 1006, 100, 370, 40, 0, 500, 20))
    assert (row.clock, row.latency, row.flags) == seen
