"""The virtual chip against the datasheets of the ATmega328P and the ATmega2560.

Each test runs a few lines of C with no Arduino core. Times are cycles of the simulator's counter.
"""

import struct
import subprocess
from dataclasses import dataclass, field

import numpy as np
import pytest

from pidrig.targets.virtual import CYCLES_PER_SECOND, Memory, VirtualBoard
from pidrig.toolchain import drivers

UNO, MEGA = "atmega328p", "atmega2560"
MARK_PINS = {UNO: 7, MEGA: 38}
PROGRAM = """
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#define mark() __asm__ volatile("sbi %0, 7" ::"I"(_SFR_IO_ADDR(PIND)))
#define wait(cycles) __builtin_avr_delay_cycles(cycles)
#define until(condition) while (!(condition))
#define MARKING(vector) ISR(vector, ISR_NAKED) { mark(); reti(); }
#define SLEEP(mode) SMCR = (mode) | _BV(SE); sei(); sleep_cpu()
#define ADC_ON (_BV(ADEN) | 7)
#define convert() ADCSRA = ADC_ON | _BV(ADSC); until(!(ADCSRA & _BV(ADSC)))
#define SAID ((volatile uint16_t *)RAMSTART)
#define say(value) SAID[++SAID[0]] = (value)
HANDLERS
int main(void) {
    SAID[0] = 0;
    DDRD = 0x80;
    BODY;
    cli();
    SMCR = SLEEP_MODE_PWR_DOWN | _BV(SE);
    for (;;) sleep_cpu();
}
"""
# The cycles of some instructions, and the most that a loop of `until` can add.
MARK, JMP, POLL = 2, 3, 8
ADC_CLOCK = 128
MILLISECOND = CYCLES_PER_SECOND // 1000
ORDER = 9


@dataclass
class Seen:
    drives: list = field(default_factory=list)
    holds: list = field(default_factory=list)
    channels: list = field(default_factory=list)
    marks: list = field(default_factory=list)
    said: list = field(default_factory=list)

    def on_drive(self, time, pin, duty):
        self.drives.append((round(time * CYCLES_PER_SECOND), pin, duty))

    def on_sense(self, time, analog_pin):
        self.holds.append(round(time * CYCLES_PER_SECOND))
        self.channels.append(analog_pin)

    @property
    def gaps(self):
        return np.diff(self.marks).tolist()

    def duty(self, pin):
        return [duty for _, driven, duty in self.drives if driven == pin][-1]


@pytest.fixture
def run(tmp_path):
    """Analog pin n has 100 * (n + 1) counts. `meanwhile` gets the board before it starts."""

    def program(body, handlers="", chip=UNO, seconds=0.05, meanwhile=None):
        elf, hex_file = tmp_path / "test.elf", tmp_path / "test.hex"
        source = PROGRAM.replace("HANDLERS", handlers).replace("BODY", body)
        compiler = ["avr-gcc", f"-mmcu={chip}", "-std=gnu99", "-Os", "-o", elf, "-xc", "-"]
        subprocess.run(compiler, input=source, text=True, check=True)
        subprocess.run(["avr-objcopy", "-O", "ihex", elf, hex_file], check=True)
        board = VirtualBoard("sim", [drivers.uno(), chip, hex_file])
        try:
            board.witness = seen = Seen()
            board.analog = {pin: 100 * (pin + 1) for pin in range(8)}
            if meanwhile:
                meanwhile(board)
            board.read(seconds)
            memory = board.memory(Memory.RAM)
        finally:
            board.close()
        seen.said = list(struct.unpack_from(f"<{memory[0]}H", memory, 2))
        seen.marks = [cycle for cycle, pin, _ in seen.drives if pin == MARK_PINS[chip]][1:]
        return seen

    return program


def soon_after(cycles, slack=POLL):
    return pytest.approx(cycles + slack / 2, abs=slack / 2)


# --- The ADC ---


@pytest.mark.parametrize(
    ("mode", "control", "counts"),
    [
        ("IDLE", "ADC_ON", 300),
        ("ADC", "ADC_ON", 300),
        ("IDLE", "0", 100),
        ("PWR_SAVE", "ADC_ON", 100),
    ],
)
def test_idle_and_adc_sleep_start_a_conversion_if_the_adc_is_on(run, mode, control, counts):
    body = f"""convert(); ADMUX = 2; ADCSRA = {control} | _BV(ADIF) | _BV(ADIE);
        TCCR2B = 6; TIMSK2 = _BV(TOIE2); SLEEP(SLEEP_MODE_{mode}); wait(4000); say(ADC)"""
    assert run(body, "MARKING(ADC_vect) MARKING(TIMER2_OVF_vect)").said == [counts]


def test_a_sleep_that_a_pending_interrupt_ends_at_once_still_starts_a_conversion(run):
    body = """convert(); TCCR0B = 1; TIMSK0 = _BV(TOIE0); wait(300); TCCR0B = 0;
        SLEEP(SLEEP_MODE_IDLE); say(!!(ADCSRA & _BV(ADSC)))"""
    assert run(body, "MARKING(TIMER0_OVF_vect)").said == [1]


def test_a_first_conversion_holds_after_13_5_clocks_and_takes_25(run):
    seen = run("mark(); convert(); mark()")
    enabled = seen.marks[0] + MARK
    assert seen.holds[0] - enabled == soon_after((1 + 13.5) * ADC_CLOCK, 2)
    assert seen.marks[1] - seen.holds[0] == soon_after((25 - 13.5) * ADC_CLOCK)


@pytest.mark.parametrize("delay", [10, 70, 140])
def test_a_conversion_starts_on_the_next_edge_holds_1_5_clocks_later_and_takes_13(run, delay):
    seen = run(f"convert(); wait({delay}); mark(); convert(); mark()")
    edges = seen.holds[0] + ADC_CLOCK // 2 + ADC_CLOCK * np.arange(30)
    start = edges[edges > seen.marks[0] + MARK][0]
    assert seen.holds[1] == start + 1.5 * ADC_CLOCK
    assert seen.marks[1] == soon_after(start + 13 * ADC_CLOCK)


@pytest.mark.parametrize(("delay", "counts"), [(60, 300), (140, 200)])
def test_the_channel_is_locked_at_the_edge_that_starts_a_conversion(run, delay, counts):
    """The last conversion has just ended, on an edge. The hold comes 320 cycles after that."""
    body = f"""convert(); ADMUX = 1; ADCSRA |= _BV(ADSC); wait({delay}); ADMUX = 2;
        until(!(ADCSRA & _BV(ADSC))); say(ADC)"""
    assert run(body).said == [counts]


def test_starting_during_a_conversion_gives_that_conversions_result(run):
    body = "convert(); ADMUX = 1; ADCSRA |= _BV(ADSC); wait(900); ADMUX = 2; convert(); say(ADC)"
    assert run(body).said == [200]


@pytest.mark.parametrize("delay", [300, 350])
def test_a_trigger_resets_the_prescaler_and_holds_2_clocks_and_3_cycles_later(run, delay):
    """Switching to a source whose flag is set is a trigger."""
    body = f"""convert(); TCCR1B = 9; TIFR1 = 0xFF; OCR1A = 9; ADCSRB = 3;
        ADCSRA = ADC_ON | _BV(ADATE); wait({delay}); mark(); ADCSRB = 5;
        until(!(ADCSRA & _BV(ADSC))); mark()"""
    seen = run(body)
    switched = seen.marks[0] + MARK
    assert seen.holds[1] - switched == soon_after(2 * ADC_CLOCK + 3, 2)
    assert seen.marks[1] - seen.holds[1] == soon_after((13.5 - 2) * ADC_CLOCK)


def test_a_timers_flag_triggers_a_conversion_each_time_that_it_rises(run):
    body = """convert(); TCCR1B = 9; OCR1A = 2998; OCR1B = 2000; TCNT1 = 0; ADCSRB = 5;
        TIFR1 = 0xFF; ADCSRA = ADC_ON | _BV(ADATE);
        for (int i = 0; i < 3; i++) { until(TIFR1 & _BV(OCF1B)); TIFR1 = 0xFF; } wait(20000)"""
    assert np.diff(run(body).holds[1:]).tolist() == [2999] * 3


def test_free_running_converts_every_13_clocks(run):
    seen = run("ADCSRA = ADC_ON | _BV(ADATE) | _BV(ADSC); wait(10000); ADCSRA = 0")
    assert set(np.diff(seen.holds)) == {13 * ADC_CLOCK}


def test_writing_1_to_adif_clears_it_and_0_does_not(run):
    body = """convert(); ADCSRA = ADC_ON; say(ADCSRA >> ADIF & 1);
        ADCSRA = ADC_ON | _BV(ADIF); say(ADCSRA >> ADIF & 1)"""
    assert run(body).said == [1, 0]


def test_a_result_is_lost_between_the_reads_of_adcl_and_adch(run):
    assert run("convert(); (void)ADCL; ADMUX = 4; convert(); (void)ADCH; say(ADC)").said == [100]


# --- Interrupts and sleep ---


@pytest.mark.parametrize(("chip", "entry", "reti"), [(UNO, 4, 4), (MEGA, 5, 5)])
def test_an_interrupt_comes_one_instruction_after_sei_and_takes_its_cycles(run, chip, entry, reti):
    body = """TCCR0B = 1; TIMSK0 = _BV(TOIE0); wait(300); TCCR0B = 0; sei(); mark(); mark()"""
    seen = run(body, "MARKING(TIMER0_OVF_vect)", chip)
    assert seen.gaps == [MARK + entry + JMP, MARK + reti]


@pytest.mark.parametrize(("chip", "cycles"), [(UNO, 4), (MEGA, 5)])
def test_waking_takes_as_many_cycles_again(run, chip, cycles):
    body = "TIMSK0 = _BV(TOIE0); SMCR = _BV(SE); mark(); TCCR0B = 1; sei(); {}"
    awake, asleep = (
        run(body.format(then), "MARKING(TIMER0_OVF_vect)", chip).gaps[0]
        for then in ('__asm__ volatile(".rept 300\\nnop\\n.endr")', "sleep_cpu()")
    )
    assert asleep - awake == cycles


@pytest.mark.parametrize(("mode", "start_up"), [("PWR_DOWN", 16384), ("STANDBY", 6)])
def test_deep_sleep_stops_the_timers_and_adds_the_start_up_time(run, mode, start_up):
    def press(board):
        board.read(0.001)
        board.set_input(2, True)

    body = f"PCMSK2 = 4; PCICR = 4; TCCR1B = 1; SLEEP(SLEEP_MODE_{mode}); say(TCNT1)"
    seen = run(body, "MARKING(PCINT2_vect)", meanwhile=press)
    assert seen.marks == [MILLISECOND + start_up + 4 + 4 + JMP]
    assert seen.said[0] < 100  # of the 16,000 that have passed


# --- The buses, the pins and the EEPROM ---


@pytest.mark.parametrize(
    ("setting", "doubled", "divider"), [(0, 1, 2), (0, 0, 4), (1, 0, 16), (3, 0, 128)]
)
def test_an_spi_byte_takes_8_clocks(run, setting, doubled, divider):
    body = f"""DDRB = 0x2C; SPCR = _BV(SPE) | _BV(MSTR) | {setting}; SPSR = {doubled};
        mark(); SPDR = 0; until(SPSR & _BV(SPIF)); mark()"""
    assert run(body).gaps == [soon_after(MARK + 8 * divider)]


@pytest.mark.parametrize(
    ("address", "statuses"),
    [
        (0x27 << 1, [0x08, 0x18, 0x28, 0x10]),
        (0x27 << 1 | 1, [0x08, 0x40, 0x58, 0x10]),
        (0x28 << 1, [0x08, 0x20, 0x30, 0x10]),
    ],
)
def test_twi_gives_its_status_codes_and_takes_9_clocks_a_byte(run, address, statuses):
    """SCL is 16 MHz / (16 + 2 * TWBR): 100 kHz."""
    step = "TWCR = _BV(TWINT) | _BV(TWEN) | {}; until(TWCR & _BV(TWINT)); mark(); say(TWSR);"
    start, byte = step.format("_BV(TWSTA)"), step.format(0)
    device = b"i2c id=0 address=39 sda=18 scl=19"
    body = f"TWBR = 72; {start} TWDR = {address}; {byte} {byte} {start}"
    seen = run(body, meanwhile=lambda board: board._ask(ORDER, data=device))
    assert seen.said == statuses
    assert seen.gaps[:2] == [soon_after(9 * 160, 40)] * 2


def test_a_pulled_up_pin_that_is_held_low_reads_low_after_a_write_to_its_port(run):
    body = "PORTB = 3; PORTB |= 4; wait(2); say(PINB & 7)"
    assert run(body, meanwhile=lambda board: board.set_input(8, False)).said == [0b110]


WRITE = "EEAR = 5; EEDR = {}; EECR |= _BV(EEMPE); EECR |= _BV(EEPE);"
READ = "until(!(EECR & _BV(EEPE))); EEAR = 5; EECR |= _BV(EERE); say(EEDR);"


@pytest.mark.parametrize(("mode", "ms", "byte"), [(0, 3.4, 0x3C), (1, 1.8, 0xFF), (2, 1.8, 0x0C)])
def test_an_eeprom_byte_takes_3_4_ms_and_each_half_of_that_1_8(run, mode, ms, byte):
    body = f"""{WRITE.format(0x0F)} {READ} EECR = {mode} << EEPM0; {WRITE.format(0x3C)}
        mark(); EECR |= _BV(EERIE); SLEEP(SLEEP_MODE_IDLE); {READ}"""
    seen = run(body, "ISR(EE_READY_vect) { mark(); EECR = 0; }")
    assert seen.gaps == [soon_after(ms * MILLISECOND, 20)]
    assert seen.said == [0x0F, byte]


def test_the_eeprom_ignores_a_write_while_it_is_busy_or_not_enabled(run):
    late = "EEDR = 3; EECR |= _BV(EEMPE); wait(4); EECR |= _BV(EEPE);"
    assert run(f"{WRITE.format(1)} {WRITE.format(2)} {READ} {late} {READ}").said == [1, 1]


# --- The timers ---

OCRA, ICR, OCRB = 199, 299, 49
# For each WGM: the ticks of a period, the flags that it sets, and the duty of channel B.
TOV, OCFA, OCFB, ICF = 1, 2, 4, 32
ALL = TOV | OCFA | OCFB


def fast(top, more=0):
    return top + 1, ALL | more, (OCRB + 1) / (top + 1)


def both_ways(top, more=0):
    return 2 * top, ALL | more, OCRB / top


NARROW = {
    0: (256, ALL, None),
    1: both_ways(255),
    2: (OCRA + 1, OCFA | OCFB, None),
    3: fast(255),
    5: both_ways(OCRA),
    7: fast(OCRA),
}
WIDE = {
    0: (65536, ALL, None),
    1: both_ways(255),
    2: both_ways(511),
    3: both_ways(1023),
    4: (OCRA + 1, OCFA | OCFB, None),
    5: fast(255),
    6: fast(511),
    7: fast(1023),
    8: both_ways(ICR, ICF),
    9: both_ways(OCRA),
    10: both_ways(ICR, ICF),
    11: both_ways(OCRA),
    12: (ICR + 1, OCFA | OCFB | ICF, None),
    14: fast(ICR, ICF),
    15: fast(OCRA),
}
# Each timer's pin of channel B, as the Arduino core has it.
B_PINS = {
    (UNO, 0): (5, "DDRD |= 0x20"),
    (UNO, 1): (10, "DDRB = 4"),
    (UNO, 2): (3, "DDRD |= 8"),
    (MEGA, 0): (4, "DDRG = 0x20"),
    (MEGA, 1): (12, "DDRB = 0x40"),
    (MEGA, 2): (9, "DDRH = 0x40"),
    (MEGA, 3): (2, "DDRE = 0x10"),
    (MEGA, 4): (7, "DDRH = 0x10"),
    (MEGA, 5): (45, "DDRL = 0x10"),
}


def set_up(timer, mode, clock=2, output=2):
    top = f"ICR{timer} = {ICR};" if timer not in (0, 2) else ""
    return f"""OCR{timer}A = {OCRA}; OCR{timer}B = {OCRB};
        TCCR{timer}A = {output << 4 | mode & 3}; TCCR{timer}B = {mode >> 2 << 3}; {top}
        TCCR{timer}B |= {clock};"""


def period_of(run, timer, mode, clock, vector, chip=UNO, then=""):
    enable = {"OVF": TOV, "COMPA": OCFA}[vector]
    body = f"""{set_up(timer, mode, clock)} TIMSK{timer} = {enable};
        for (char i = 0; i < 3; i++) {{ SLEEP(SLEEP_MODE_IDLE); }} {then}"""
    return run(body, f"MARKING(TIMER{timer}_{vector}_vect)", chip, seconds=0.2)


@pytest.mark.parametrize(
    ("chip", "timer", "mode"),
    [(UNO, timer, mode) for timer in range(3) for mode in (WIDE if timer == 1 else NARROW)]
    + [(MEGA, timer, 1) for timer in range(6)],
)
def test_each_mode_of_a_timer_has_its_period_flags_and_duty(run, chip, timer, mode):
    ticks, flags, duty = (NARROW if timer in (0, 2) else WIDE)[mode]
    pin, make_output = B_PINS[chip, timer]
    then = f"cli(); TIFR{timer} = 0xFF; wait({8 * ticks}); say(TIFR{timer}); {make_output}"
    seen = period_of(run, timer, mode, 2, "OVF" if flags & TOV else "COMPA", chip, then)
    assert seen.gaps == [8 * ticks] * 2
    assert seen.said[0] & (ALL | ICF) == flags
    assert seen.duty(pin) == pytest.approx(duty or 0)


@pytest.mark.parametrize(
    ("timer", "clock", "divider"),
    [(0, 1 + n, divider) for n, divider in enumerate([1, 8, 64, 256, 1024])]
    + [(2, 1 + n, divider) for n, divider in enumerate([1, 8, 32, 64, 128, 256, 1024])],
)
def test_each_clock_setting_has_its_prescaler(run, timer, clock, divider):
    assert period_of(run, timer, 0, clock, "OVF").gaps == [256 * divider] * 2


def test_a_match_sets_its_flag_as_the_count_moves_on(run):
    body = f"{set_up(0, 0, clock=3)} until(TIFR0 & _BV(OCF0B)); say(TCNT0)"
    assert run(body).said == [OCRB + 1]


def test_a_write_to_the_count_blocks_the_next_match(run):
    body = f"{set_up(1, 4, clock=3)} TCNT1 = {OCRA}; wait(200); say(TCNT1); say(TIFR1 & {OCFA})"
    assert run(body).said == [pytest.approx(OCRA + 200 / 64, abs=1), 0]


@pytest.mark.parametrize(("mode", "ticks"), [(5, 256), (1, 256), (10, ICR + 1), (8, 2 * ICR + 1)])
def test_a_new_duty_waits_for_the_top_or_the_bottom(run, mode, ticks):
    """The pin reads high from a duty of a half."""
    body = f"""DDRB = 4; GTCCR = _BV(TSM) | _BV(PSRSYNC); {set_up(1, mode)} OCR1B = 250; wait(100);
        mark(); GTCCR = 0; until(PINB & 4); mark()"""
    assert run(body).gaps == [soon_after(MARK + 8 * ticks)]


@pytest.mark.parametrize(("mode", "duty"), [(3, 1 - (OCRB + 1) / 256), (1, 1 - OCRB / 255)])
def test_an_inverted_output_has_the_rest_of_the_period(run, mode, duty):
    assert run(f"{set_up(2, mode, output=3)} DDRD |= 8").duty(3) == pytest.approx(duty)


def test_an_edge_is_captured_and_counted(run):
    edges = []

    def pulse(board):
        for level in (True, False, True):
            board.read(0.001)
            edges.append(board.now() * CYCLES_PER_SECOND)
            board.set_input(8, level)
            board.set_input(4, level)

    body = "TCCR0B = 7; mark(); TCCR1B = 1; wait(60000); say(ICR1); say(TCNT0)"
    seen = run(body, meanwhile=pulse)
    assert seen.said == [pytest.approx(edges[1] - seen.marks[0] - MARK, abs=POLL), 2]
