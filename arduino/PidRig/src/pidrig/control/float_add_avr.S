/* The sum and the difference of two floats, with the bits that IEEE 754 gives for any operands.
 * As in avr-libc, a result that is NaN is negative. float_avr.h has the registers. */
#include "assembly.h"

#ifdef PIDRIG_IN_ASSEMBLY
#include "float_avr.h"

#define SIGNS 27 /* Bit 7: they differ. */
#define SCALE 27

    section pidrig_float_add

/* B is zero or subnormal, so it has no leading 1 and the exponent 1. So may A. */
small:
    inc B + 3
    cpse A + 3, r1
    rjmp align
    andi A + 2, 0x7F
    sbrc SIGNS, 7
    rjmp 1f
    add A, B
    adc A + 1, B + 1
    adc A + 2, B + 2
    bld A + 3, 7
    ret
1:  inc A + 3
    rjmp align

not_finite:
    cpi B + 3, 255
    brne 1f
    sbrc SIGNS, 7
    ori A + 2, 0x80
1:  JUMP pidrig_float_infinity_or_nan

entry pidrig_float_subtract
    subi B + 3, 0x80
entry pidrig_float_add
    /* A becomes the larger in size, with its sign in the T flag. */
    bst A + 3, 7
    mov SIGNS, A + 3
    eor SIGNS, B + 3
    split A
    split B
    compare A, B
    brsh 1f
    bld r0, 7
    eor r0, SIGNS
    bst r0, 7
    exchange
1:  cpi A + 3, 255
    breq not_finite
    ror A + 2
    cp r1, B + 3
    ror B + 2
    brpl small

align:
    clr GUARD
    sub B + 3, A + 3
    breq level
    cpi B + 3, -25
    brlo finish
    /* B goes right by up to 8 bits in one multiplication, and then by bytes. From here its exponent
     * holds twice the distance, negated, and in bit 0 whether the signs differ. */
    lsl SIGNS
    rol B + 3
    ldi SCALE, 1
    sbrc B + 3, 2
    ldi SCALE, 4
    sbrc B + 3, 1
    lsl SCALE
    sbrc B + 3, 3
    swap SCALE
    mul B, SCALE
    mov GUARD, r0
    mov B, r1
    mul B + 1, SCALE
    or B, r0
    mov B + 1, r1
    mul B + 2, SCALE
    or B + 1, r0
    mov B + 2, r1
    clr r1
    subi B + 3, -16
    brpl 2f
1:  cpse GUARD, r1
    ori B, 1
    mov GUARD, B
    mov B, B + 1
    mov B + 1, B + 2
    clr B + 2
    subi B + 3, -16
    brmi 1b
2:  sbrc B + 3, 0
    rjmp difference

sum:
    add A, B
    adc A + 1, B + 1
    adc A + 2, B + 2
    brcs carried
finish:
    round_and_return

level:
    sbrs SIGNS, 7
    rjmp sum
difference:
    neg GUARD
    sbc A, B
    sbc A + 1, B + 1
    sbc A + 2, B + 2
    brmi finish
    breq cancelled
    cpi A + 2, 0x10
    brlo far
    /* At the exponent 0 the result is subnormal, and stays as it is. */
by_bits:
    dec A + 3
    breq finish
    double_mantissa
    brpl by_bits
    rjmp finish

carried:
    halve_mantissa ror
    inc A + 3
    cpi A + 3, 255
    brne finish
    JUMP pidrig_float_infinity

cancelled:
    clr A + 3
    ret

/* The leading 1 is 4 to 24 bits down. */
far:
    cpi A + 3, 25
    brlo by_bits
    cpse A + 2, r1
    rjmp 2f
1:  subi A + 3, 8
    or A + 2, A + 1
    mov A + 1, A
    mov A, GUARD
    ldi GUARD, 0
    breq 1b
    brmi finish
    cpi A + 2, 0x10
    brsh by_bits
2:  subi A + 3, 4
    ldi SCALE, 16
    swap A + 2
    mul A + 1, SCALE
    or A + 2, r1
    mov A + 1, r0
    mul A, SCALE
    or A + 1, r1
    swap GUARD
    or r0, GUARD
    mov A, r0
    clr r1
    clr GUARD
    sbrs A + 2, 7
    rjmp by_bits
    rjmp finish

    section pidrig_float_infinity

/* For an A that is split and has the exponent 255. An infinity gets the sign in the T flag. */
entry pidrig_float_infinity_or_nan
    or A, A + 1
    or A, A + 2
    breq 1f
    ldi A + 2, 0xC0
    ldi A + 3, 0xFF
    ret
entry pidrig_float_infinity
1:  clr A
    clr A + 1
    ldi A + 2, 0x80
    ldi A + 3, 0x7F
    bld A + 3, 7
    ret

    stand_in_for __addsf3, pidrig_float_add
    stand_in_for __subsf3, pidrig_float_subtract

#endif

#if defined(__linux__) && defined(__ELF__)
    .section .note.GNU-stack, "", %progbits
#endif
