"""Skipping against simavr itself, on every opcode and on loops of random instructions."""

import random
import subprocess
from pathlib import Path

import pytest
from traces import MEGA, UNO, same_either_way

from pidrig.targets.virtual import CYCLES_PER_SECOND
from pidrig.toolchain import drivers

LOOPS = 300
TIMER_CYCLES = 256 * 8
# Timer0 ends each loop. Its handler folds all that the loop has left into one byte of the log, and
# goes on to the next, which lies 128 bytes further.
FRAME = """
#define __SFR_OFFSET 0
#include <avr/io.h>
.lcomm scratch, 4
.lcomm number, 2
.lcomm log, {loops} * 2
.global main, TIMER0_OVF_vect
main:
    ldi r16, 2
    out TCCR0B, r16
    sts TCCR2B, r16
    ldi r16, 1
    sts TIMSK0, r16
    sei
    rjmp loops
TIMER0_OVF_vect:
    in r0, SREG
    pop r1
    .irp n, 1, 16, 17, 18, 19, 20, 21, 24, 25
    swap r0
    add r0, r\\n
    .endr
    .irp n, 0, 1, 2, 3
    lds r1, scratch + \\n
    swap r0
    add r0, r1
    .endr
    lds r30, number
    lds r31, number + 1
    adiw r30, 1
    sts number, r30
    sts number + 1, r31
    movw r28, r30
    subi r28, lo8(-(log))
    sbci r29, hi8(-(log))
    st Y, r0
    .rept 6
    lsl r30
    rol r31
    .endr
    subi r30, pm_lo8(-(loops))
    sbci r31, pm_hi8(-(loops))
    ldi r28, lo8(RAMEND - 8)
    out SPL, r28
    push r30
    push r31
#ifdef EIND
    clr r1
    push r1
#endif
    reti
.balign 128
loops:
"""
REGISTERS = ["r16", "r17", "r18", "r19", "r24", "r25"]
FORMS = [
    *(f"{name} {{d}}, {{r}}" for name in ("add", "adc", "sub", "sbc", "cp", "cpc")),
    *(f"{name} {{d}}, {{r}}" for name in ("and", "or", "eor", "mov")),
    *(f"{name} {{d}}, {{k}}" for name in ("subi", "sbci", "cpi", "andi", "ori", "ldi")),
    *("in {d}, TCNT0", "lds {d}, TCNT2", "movw r18, r16", "movw r24, r18"),
    *("sts scratch + {n}, {d}", "lds {d}, scratch + {n}", "push {d} $ pop {r}"),
    *("in r20, SREG", "in r21, SREG $ cli $ cp {d}, {r} $ out SREG, r21"),
    *("brbs {bit}, .+2 $ ldi r20, {k}", "brbc {bit}, .+2 $ nop", "brbs {bit}, .+2 $ inc r21"),
    *("sbrc {d}, {bit} $ ldi r21, {k}", "cpse {d}, {r} $ ldi r20, {k}"),
    *("lsr {d}", "dec {d}", "sbiw r24, 1", "sbis TIFR2, 0 $ ldi r20, {k}"),
    "andi {d}, 0xC0 $ cpi {d}, 0x40 $ cpc {r}, {r} $ brne .+2 $ ldi r20, {k}",
    "in r30, TCNT0 $ andi r30, 0x40 $ ldi r31, hi8(scratch) $ ld {r}, Z",
]
COUNTDOWNS = [
    "1: dec {d} $ brne 1b",
    "ldi r25, {n} $ 1: sbiw r24, 1 $ brne 1b",
    "ldi r17, {n} $ ldi r18, 0 $ 1: subi r16, 1 $ sbci r17, 0 $ sbci r18, 0 $ brne 1b",
]


def random_loop(dice):
    def filled(form):
        d, r = dice.choices(REGISTERS, k=2)
        numbers = {"k": dice.randrange(256), "n": dice.randrange(4), "bit": dice.randrange(7)}
        return form.format(d=d, r=r, **numbers)

    fresh = [f"ldi {name}, {dice.randrange(256)}" for name in REGISTERS if dice.random() < 0.8]
    clock = [f"in {name}, TCNT0" for name in dice.sample(REGISTERS, dice.randrange(3))]
    forms = dice.choices(FORMS, k=dice.randrange(1, 8))
    forms += dice.choices(COUNTDOWNS, k=dice.random() < 0.1)
    before = ["sbi TIFR2, 0", f"ldi r16, {dice.randrange(256)}", "sts TCNT2, r16"]
    return [*before, "0:", *fresh, *clock, *map(filled, forms), "rjmp 0b", ".balign 128"]


def random_program(folder, chip, seed):
    dice, elf, hex_file = random.Random(seed), folder / "loops.elf", folder / "loops.hex"
    lines = [line for _ in range(LOOPS - 100 * (chip == UNO)) for line in random_loop(dice)]
    source = FRAME.format(loops=LOOPS) + "\n".join([*lines, "cli", "rjmp .-2", ""])
    compiler = ["avr-gcc", f"-mmcu={chip}", "-o", elf, "-xassembler-with-cpp", "-"]
    subprocess.run(compiler, input=source, text=True, check=True)
    subprocess.run(["avr-objcopy", "-O", "ihex", elf, hex_file], check=True)
    return hex_file, len([line for line in lines if line == "0:"])


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("chip", [UNO, MEGA])
def test_random_loops_leave_the_same_registers_and_memory(tmp_path, chip, seed):
    hex_file, loops = random_program(tmp_path, chip, f"{chip} {seed}")
    seen = same_either_way(hex_file, [loops * TIMER_CYCLES / CYCLES_PER_SECOND], chip=chip)
    assert 0.2 < seen.skipped < 0.9
    assert len({*seen.turns[0][1][6 : 6 + loops]}) > 100, "The loops have not all run."


def test_the_table_of_opcodes_says_what_simavr_reads_and_writes(tmp_path):
    sources = [Path(__file__).with_name("opcodes.c"), drivers.VIRTUAL / "chip/opcodes.c"]
    compiler = ["cc", "-O2", "-isystem", drivers.simavr_headers(), "-o", tmp_path / "opcodes"]
    subprocess.run([*compiler, *sources, "-lsimavr"], check=True)
    *wrong, tried = subprocess.check_output([tmp_path / "opcodes"], text=True).split()
    # The manual leaves these undefined: a load to its own pointer, or a store of it, with a step.
    undefined = {
        f"{0x9000 | store | register << 4 | form:04X}"
        for store in (0, 0x200)
        for low, forms in ((26, (13, 14)), (28, (9, 10)), (30, (1, 2, 5, 7)))
        for register in (low, low + 1)
        for form in forms
    }
    assert set(wrong) <= undefined
    assert int(tried) > 58_000
