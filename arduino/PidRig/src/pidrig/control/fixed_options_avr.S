/* The fixed law's step with the filter and the weight. fixed_step.c gives the same bits.
 *
 * In: r25:24 the controller, r23:22 the setpoint, r21:20 the measurement. Out: r25:24.
 * The macros name a register by its number, so that a wide value is a row of registers, least
 * significant first. */
#include "fixed.h"

#ifdef PIDRIG_IN_ASSEMBLY

#define PRODUCT 22 /* 5 bytes, with its sign in r0 */
#define TEMP 27

/* PRODUCT = the unsigned 16 bits in \x, times the unsigned 24 bits at Z + \at. */
.macro multiply x, at
    ldd TEMP, Z + \at
    ldd PRODUCT + 4, Z + \at + 1
    mul \x, TEMP
    movw PRODUCT, r0
    mul \x + 1, PRODUCT + 4
    movw PRODUCT + 2, r0
    mul \x, PRODUCT + 4
    ldi PRODUCT + 4, 0
    add PRODUCT + 1, r0
    adc PRODUCT + 2, r1
    adc PRODUCT + 3, PRODUCT + 4
    mul \x + 1, TEMP
    add PRODUCT + 1, r0
    adc PRODUCT + 2, r1
    adc PRODUCT + 3, PRODUCT + 4
    ldd TEMP, Z + \at + 2
    mul \x, TEMP
    add PRODUCT + 2, r0
    adc PRODUCT + 3, r1
    adc PRODUCT + 4, PRODUCT + 4
    mul \x + 1, TEMP
    add PRODUCT + 3, r0
    adc PRODUCT + 4, r1
.endm

/* PRODUCT = a 17-bit difference times the gain at Z + \at, whose shift is left in TEMP.
 * The difference is negative, so 65536 less than \x, if the T flag is set. */
.macro times_gain x, at
    multiply \x, \at
    clr r0
    brtc 1f
    ldd r0, Z + \at
    sub PRODUCT + 2, r0
    ldd r0, Z + \at + 1
    sbc PRODUCT + 3, r0
    sbc PRODUCT + 4, TEMP
    sbc r0, r0
1:  ldd TEMP, Z + \at + 3
.endm

/* \first, then \next, from PRODUCT without its \drop lowest bytes into the \size bytes at \sum. */
.macro apply first, next, sum, size, drop
    .set byte, 0
    .rept \size
        .set source, byte + (\drop)
        .if source > 4
            \next \sum + byte, r0
        .elseif source == 0 || (byte == 0 && source > 0)
            \first \sum + byte, PRODUCT + source
        .elseif source > 0
            \next \sum + byte, PRODUCT + source
        .endif
        .set byte, byte + 1
    .endr
.endm

/* Add PRODUCT, shifted by TEMP bytes, to a sum that has \parts bytes after its point. */
.macro accumulate sum, size, parts
    cpi TEMP, 2
    breq 2f
    brlo 1f
    cpi TEMP, 3
    breq 3f
    apply add, adc, \sum, \size, 4 - \parts
    rjmp 9f
3:  apply add, adc, \sum, \size, 3 - \parts
    rjmp 9f
1:  apply add, adc, \sum, \size, 1 - \parts
    rjmp 9f
2:  apply add, adc, \sum, \size, 2 - \parts
9:
.endm

.macro load_span
    ldd r22, Z + PIDRIG_AT_SPAN
    ldd r23, Z + PIDRIG_AT_SPAN + 1
.endm

/* The integral comes first, and its top starts the sum. */
#define FALL 8
#define SIGNS 10   /* bit 0: the fall's. Bit 1: the error's */
#define ERROR 12
#define WIDE 14    /* the integral: 8 bytes, 4 after the point */
#define SUM 17     /* the top 5 of those */
#define FILTER 11  /* the derivative: 6 bytes, 2 after the point, once ERROR and WIDE are done with */

/* Load or store \size bytes at Z + \at. */
.macro load row, at, size
    .set byte, 0
    .rept \size
        ldd \row + byte, Z + \at + byte
        .set byte, byte + 1
    .endr
.endm

.macro store row, at, size
    .set byte, 0
    .rept \size
        std Z + \at + byte, \row + byte
        .set byte, byte + 1
    .endr
.endm

    .section .text.pidrig_fixed_step_options, "ax", @progbits
    .global pidrig_fixed_step_options
    .type pidrig_fixed_step_options, @function
pidrig_fixed_step_options:
    .irp saved, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17
        push \saved
    .endr
    /* FALL has its sign in the T flag. It and ERROR are mirrored in reverse. */
    movw r30, r24
    load FALL, PIDRIG_AT_MEASUREMENT, 2
    store 20, PIDRIG_AT_MEASUREMENT, 2
    load 24, PIDRIG_AT_FLIP, 2
    .irp signal, 20, 22, FALL
        eor \signal, r24
        eor \signal + 1, r25
    .endr
    sub FALL, r20
    sbc FALL + 1, r21
    sbc r0, r0
    bst r0, 0
    sub r22, r20
    sbc r23, r21
    sbc SIGNS, SIGNS
    movw ERROR, r22
    bld SIGNS, 0
    load WIDE, PIDRIG_AT_INTEGRAL, 6
    clr WIDE + 6
    clr WIDE + 7
    times_gain FALL, PIDRIG_AT_KM
    accumulate WIDE, 8, 4
    bst SIGNS, 1
    times_gain ERROR, PIDRIG_AT_KI
    accumulate WIDE, 8, 4
    load_span
    ldi r24, 0
    ldi r25, 0
    brmi 5f
    cp WIDE + 4, r22
    cpc WIDE + 5, r23
    cpc WIDE + 6, r24
    cpc WIDE + 7, r24
    brlo 7f
    rjmp 6f
5:  movw r22, r24
6:  movw WIDE, r24
    movw WIDE + 2, r24
    movw WIDE + 4, r22
    movw WIDE + 6, r24
7:  store WIDE, PIDRIG_AT_INTEGRAL, 6
    times_gain ERROR, PIDRIG_AT_KP
    accumulate SUM, 5, 1

    /* FILTER = the derivative times the memory, which waits in FILTER's top two bytes. */
    load FILTER + 4, PIDRIG_AT_MEMORY, 2
    multiply FILTER + 4, PIDRIG_AT_DERIVATIVE
    apply mov, mov, FILTER, 3, 2
    multiply FILTER + 4, PIDRIG_AT_DERIVATIVE + 3
    tst TEMP
    brpl 1f
    sub PRODUCT + 3, FILTER + 4
    sbc PRODUCT + 4, FILTER + 5
1:  clr FILTER + 3
    clr FILTER + 4
    clr FILTER + 5
    apply add, adc, FILTER, 6, -1
    bst SIGNS, 0
    times_gain FALL, PIDRIG_AT_KD
    accumulate FILTER, 6, 2
    store FILTER, PIDRIG_AT_DERIVATIVE, 6
    add SUM, FILTER + 1
    adc SUM + 1, FILTER + 2
    adc SUM + 2, FILTER + 3
    adc SUM + 3, FILTER + 4
    adc SUM + 4, FILTER + 5

    /* The limits are whole, so the rounding can come after them. */
    load 24, PIDRIG_AT_LOW, 2
    brmi 2f
    load_span
    clr r1
    cp SUM + 1, r22
    cpc SUM + 2, r23
    cpc SUM + 3, r1
    cpc SUM + 4, r1
    brsh 1f
    movw r22, SUM + 1
    lsl SUM
1:  adc r24, r22
    adc r25, r23
2:  clr r1
    store 24, PIDRIG_AT_OUTPUT, 2
    .irp saved, 17, 16, 15, 14, 13, 12, 11, 10, 9, 8
        pop \saved
    .endr
    ret
    .size pidrig_fixed_step_options, . - pidrig_fixed_step_options

#endif

#if defined(__linux__) && defined(__ELF__)
    .section .note.GNU-stack, "", %progbits
#endif
