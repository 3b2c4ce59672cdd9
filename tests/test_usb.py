"""The virtual USB chips, the clock's error and floating inputs, and what pidrig says of them.

The figures are those of the 16U2's stock program and of the FT232R's datasheet.
"""

import subprocess
from contextlib import ExitStack, closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from serial.tools import list_ports

import pidrig
from pidrig.targets import pty_server
from pidrig.targets.ports import usb_chip_of
from pidrig.targets.usb import ATMEGA16U2, FT232R
from pidrig.targets.virtual import VirtualBoard
from pidrig.toolchain import drivers

PROGRAM = """
#include <avr/io.h>
static void put(uint8_t byte) { while (!(UCSR0A & _BV(UDRE0))); UDR0 = byte; }
static uint8_t get(void) { while (!(UCSR0A & _BV(RXC0))); return UDR0; }
int main(void) {
    UCSR0A = _BV(U2X0);
    UBRR0 = (2000000 + BAUD / 2) / BAUD - 1;
    UCSR0B = _BV(RXEN0) | _BV(TXEN0);
    BODY;
    for (;;);
}
"""
ECHO = "for (;;) put(get())"
MS = 1e-3


def counting(count):
    return f"for (uint16_t i = 0; i < {count}; i++) put(i % 251)"


def counted(count):
    return bytes(i % 251 for i in range(count))


@pytest.fixture
def board_with(tmp_path):
    with ExitStack() as stack:

        def start(body, chip, baud=500_000, clock_ppm=0):
            elf, hex_file = tmp_path / "test.elf", tmp_path / "test.hex"
            compiler = ["avr-gcc", "-mmcu=atmega328p", "-std=gnu99", "-Os", f"-DBAUD={baud}L"]
            source = PROGRAM.replace("BODY", body)
            subprocess.run([*compiler, "-o", elf, "-xc", "-"], input=source, text=True, check=True)
            subprocess.run(["avr-objcopy", "-O", "ihex", elf, hex_file], check=True)
            board = VirtualBoard("sim", [drivers.uno(), "atmega328p", hex_file])
            board.clock_ppm = clock_ppm
            if chip:
                board.plug(chip)
            board.set_baud(baud)
            return stack.enter_context(closing(board))

        yield start


def packets(board, seconds):
    """Each with the time at which the host had it."""
    found, end = [], board.now() + seconds
    while board.now() < end:
        if data := board.read(end - board.now()):
            found.append((board.now(), data))
    return found


def heard(board, seconds):
    return b"".join(data for _, data in packets(board, seconds))


@pytest.mark.parametrize(("chip", "timer"), [(ATMEGA16U2, 4.096 * MS), (FT232R, 16 * MS)])
def test_a_short_answer_waits_for_the_chips_timer(board_with, chip, timer):
    board, times = board_with(ECHO, chip), []
    for byte in b"abcde":
        board.write(bytes([byte]))
        assert board.read(1) == bytes([byte])
        times.append(board.now())
    assert times == pytest.approx(0.25 * MS + timer * np.arange(1, 6), abs=0.03 * MS)


def test_a_byte_from_the_host_takes_a_packets_time_to_reach_the_board(board_with):
    board = board_with("get(); DDRD = PORTD = 0x80", replace(ATMEGA16U2, packet_s=2 * MS))
    board.write(b"x")
    board.read(1.95 * MS)
    assert not board.duties
    board.read(0.15 * MS)
    assert board.duties == {7: 1}


@pytest.mark.parametrize(
    ("chip", "count", "sizes", "first_ms"),
    [
        (ATMEGA16U2, 96, [64, 32], 4.096 + 0.256 + 0.25),
        (ATMEGA16U2, 97, [64, 33], 97 * 0.02 + 0.256 + 0.25),
        (FT232R, 61, [61], 16.25),
        (FT232R, 63, [62, 1], 62 * 0.02 + 0.25),
    ],
)
def test_enough_bytes_go_at_once(board_with, chip, count, sizes, first_ms):
    found = packets(board_with(f"for (uint8_t i = 0; i < {count}; i++) put(i)", chip), 40 * MS)
    assert [len(data) for _, data in found] == sizes
    assert found[0][0] == pytest.approx(first_ms * MS, abs=0.04 * MS)


@pytest.mark.parametrize(("chip", "baud"), [(ATMEGA16U2, 500_000), (FT232R, 1_000_000)])
def test_a_stream_that_a_chip_carries_comes_whole(board_with, chip, baud):
    body = "uint8_t next = 0; for (uint16_t i = 0; i < 5000; i++) put(next++)"
    board = board_with(body, chip, baud)
    assert heard(board, 0.15) == bytes(i % 256 for i in range(5000))
    assert chip.carries(baud / 10)
    assert not board.usb_overflows


def test_the_16u2_writes_over_its_oldest_bytes_and_gives_later_ones_twice(board_with):
    """Its flush starts at 97 bytes, and the first packet leaves after 131 have come."""
    body = "for (uint8_t i = 0; i < 131; i++) put(i)"
    board = board_with(body, ATMEGA16U2, 1_000_000)
    assert heard(board, 20 * MS) == bytes([128, 129, 130, *range(3, 131)])
    assert (board.usb_fullest, board.usb_overflows) == (131, 3)
    assert not ATMEGA16U2.carries(100_000)


def test_an_ftdi_chip_drops_what_finds_it_full(board_with):
    board = board_with(counting(300), replace(FT232R, packet_s=20 * MS))
    assert heard(board, 0.2) == counted(256)


@pytest.mark.parametrize(
    ("chip", "clock_ppm", "understood"),
    [(FT232R, 0, True), (FT232R, 25_000, False), (ATMEGA16U2, 25_000, True)],
)
def test_a_clocks_error_adds_to_that_of_the_divisor(board_with, chip, clock_ppm, understood):
    """At 115200 an AVR is 2.1 % fast. So is the 16U2, and the FTDI chip only 0.2 %."""
    board = board_with(counting(20), chip, 115_200, clock_ppm)
    assert (heard(board, 40 * MS) == counted(20)) == understood


READ_PINS = """
    PORTD = _BV(3); DDRD = _BV(4); ADMUX = _BV(REFS0) | 2;
    for (uint8_t i = 0; i < 100; i++) {
        ADCSRA = _BV(ADEN) | _BV(ADSC) | 7;
        __builtin_avr_delay_cycles(16000);
        put(PIND); put(ADC >> 2);
    }
"""


@pytest.mark.parametrize("floating", [False, True])
def test_only_an_input_that_nothing_pulls_floats(board_with, floating):
    board = board_with(READ_PINS, None)
    if floating:
        board.let_inputs_float()
        board.order("clear")  # As before each run with parts.
    board.set_input(5, False)
    data = heard(board, 0.11)
    open_, pulled_up, driven, held = (
        {byte >> pin & 1 for byte in data[::2]} for pin in (2, 3, 4, 5)
    )
    assert (pulled_up, driven, held) == ({1}, {0}, {0})
    assert open_ == ({0, 1} if floating else {0})
    assert (len(set(data[1::2])) > 20) if floating else not any(data[1::2])


def scenario(mode, ts, **run):
    return {
        "controller": {"ts": ts, "kp": 1.7, "ki": 0.7},
        "plant": {"gain": 3.5, "tau": 0.3, "noise": 2},
        "run": {"mode": mode, "duration": 0.6, "setpoint": 400, **run},
        "event": [{"at": 0.3, "load": -20}],
    }


def about_usb(result):
    return [text for text in result.warnings if " chip " in text]


@pytest.mark.parametrize("port", ["sim-16u2", "sim-ftdi"])
def test_usb_does_not_move_a_run_on_the_pins(port, tmp_path):
    direct, bridged = (
        pidrig.run(scenario("pins", 0.002), one, out=tmp_path / one) for one in ("sim", port)
    )
    assert (bridged.verdict, bridged.warnings) == ("pass", [])
    assert bridged.checked == direct.checked
    for column in ("measurement", "actual"):
        assert bridged.dataframe()[column].to_numpy() == pytest.approx(
            direct.dataframe()[column].to_numpy(), abs=1 if column == "measurement" else 0.1
        )


@pytest.mark.parametrize(("port", "warned"), [("sim-16u2", True), ("sim-ftdi", False)])
def test_a_rate_that_the_chip_cannot_carry_is_warned_of(port, warned, tmp_path):
    tables = scenario("pins", 0.001, baud=1_000_000, terms=True)
    result = pidrig.run(tables, port, out=tmp_path / "run")
    assert (result.verdict, bool(result.lost)) == (
        ("incomplete", True) if warned else ("pass", False)
    )
    assert ["Set [run] baud = 500000" in text for text in about_usb(result)] == [True] * warned
    assert pidrig.verify(result.folder).warnings == result.warnings


@pytest.mark.parametrize(("port", "ts"), [("sim-16u2", 0.003), ("sim-ftdi", 0.01)])
def test_the_period_that_a_warning_names_cures_late_measurements(port, ts, tmp_path):
    late = pidrig.run(scenario("realtime", ts), port, out=tmp_path / "late")
    assert any("reused a measurement" in text for text in late.warnings)
    (warning,) = about_usb(late)
    named = float(warning.split("at least ")[1].split()[0]) * MS
    assert pidrig.run(scenario("realtime", named), port, out=tmp_path / "cured").warnings == []


@pytest.mark.parametrize(
    ("vendor", "product", "chip"),
    [
        (0x2341, 0x0043, ATMEGA16U2),
        (0x2A03, 0x0042, ATMEGA16U2),
        (0x0403, 0x6001, FT232R),
        (0x2341, 0x8036, None),  # A Leonardo
        (None, None, ATMEGA16U2),
    ],
)
def test_a_real_boards_chip_is_known_by_its_usb_id(monkeypatch, tmp_path, vendor, product, chip):
    device = tmp_path / "ttyACM0"
    (tmp_path / "by-id").symlink_to(device)
    info = SimpleNamespace(device=str(device), vid=vendor, pid=product)
    monkeypatch.setattr(list_ports, "comports", lambda: [info])
    assert usb_chip_of(str(tmp_path / "by-id")) == chip


@pytest.mark.parametrize(
    "option", [("--usb", "ch341"), ("--packet-us", "-1"), ("--clock-ppm", "nan")]
)
def test_sim_refuses_a_line_that_it_cannot_play(cli, option):
    done = cli("sim", *option)
    assert done.returncode == 2
    assert option[0] in done.stderr


def test_the_pty_runs_a_fast_clock_fast(board_with, monkeypatch):
    board, wall = board_with(ECHO, None, clock_ppm=50_000), SimpleNamespace(now=0.0)

    def wait(readers, writers, others, seconds):
        wall.now += seconds + 1e-5
        if wall.now > 1:
            raise KeyboardInterrupt
        return [], [], []

    monkeypatch.setattr(pty_server, "time", SimpleNamespace(monotonic=lambda: wall.now))
    monkeypatch.setattr(pty_server, "select", SimpleNamespace(select=wait))
    with pytest.raises(KeyboardInterrupt):
        pty_server.serve(board, lambda port: None)
    assert board.now() == pytest.approx(1.05, abs=0.003)
