/* The fixed law's step for an AVR with a multiplier. fixed_step.c gives the same bits.
 *
 * In: r25:24 the controller, r23:22 the setpoint, r21:20 the measurement. Out: r25:24.
 * The macros name a register by its number, so that a wide value is a row of registers, least
 * significant first. */
#include "fixed.h"

#ifdef PIDRIG_FIXED_IN_ASSEMBLY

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

/* Z = the controller. \fall = last measurement - measurement, with its sign in the T flag.
 * \error = setpoint - measurement, with its sign in \sign. Both are mirrored in reverse. */
.macro differences fall, error, sign
    movw r30, r24
    ldd \fall, Z + PIDRIG_AT_MEASUREMENT
    ldd \fall + 1, Z + PIDRIG_AT_MEASUREMENT + 1
    std Z + PIDRIG_AT_MEASUREMENT, r20
    std Z + PIDRIG_AT_MEASUREMENT + 1, r21
    ldd r24, Z + PIDRIG_AT_FLIP
    ldd r25, Z + PIDRIG_AT_FLIP + 1
    eor r20, r24
    eor r21, r25
    eor r22, r24
    eor r23, r25
    eor \fall, r24
    eor \fall + 1, r25
    sub \fall, r20
    sbc \fall + 1, r21
    sbc r0, r0
    bst r0, 0
    sub r22, r20
    sbc r23, r21
    sbc \sign, \sign
    movw \error, r22
.endm

/* Round the 5 bytes at \sum, limit them, and leave the output in r25:24. The span is in r23:22. */
.macro finish sum
    clr r1
    lsl \sum
    adc \sum + 1, r1
    adc \sum + 2, r1
    adc \sum + 3, r1
    adc \sum + 4, r1
    ldd r24, Z + PIDRIG_AT_LOW
    ldd r25, Z + PIDRIG_AT_LOW + 1
    brmi 2f
    cp \sum + 1, r22
    cpc \sum + 2, r23
    cpc \sum + 3, r1
    cpc \sum + 4, r1
    brsh 1f
    mov r22, \sum + 1
    mov r23, \sum + 2
1:  add r24, r22
    adc r25, r23
2:  std Z + PIDRIG_AT_OUTPUT, r24
    std Z + PIDRIG_AT_OUTPUT + 1, r25
.endm

.macro load_span
    ldd r22, Z + PIDRIG_AT_SPAN
    ldd r23, Z + PIDRIG_AT_SPAN + 1
.endm

/* The integral's byte \at += \source, in memory. */
.macro add_to_integral op, at, source
    ldd TEMP, Z + PIDRIG_AT_INTEGRAL + \at
    \op TEMP, \source
    std Z + PIDRIG_AT_INTEGRAL + \at, TEMP
.endm

/* --- The plain law. D comes first and the integral last, which needs the fewest registers. --- */

#define SUM 15 /* 5 bytes, 1 after the point */
#define FALL 18
#define ERROR 20

    .section .text.pidrig_fixed_step, "ax", @progbits
    .global pidrig_fixed_step
    .type pidrig_fixed_step, @function
pidrig_fixed_step:
    push r15
    push r16
    push r17
    differences FALL, ERROR, r17
    times_gain FALL, PIDRIG_AT_KD
    bst r17, 0
    cpi TEMP, 2
    brsh 1f
    apply mov, mov, SUM, 5, 0
    rjmp 3f
2:  apply mov, mov, PRODUCT + 1, 4, 2
    dec TEMP
    cpi TEMP, 2
1:  brne 2b
    apply mov, mov, SUM, 5, 1
3:  times_gain ERROR, PIDRIG_AT_KP
    accumulate SUM, 5, 1

    /* The integral's top three bytes go to ERROR and r1, and its sign to TEMP. */
    times_gain ERROR, PIDRIG_AT_KI
    ldd ERROR, Z + PIDRIG_AT_INTEGRAL + 3
    ldd ERROR + 1, Z + PIDRIG_AT_INTEGRAL + 4
    ldd r1, Z + PIDRIG_AT_INTEGRAL + 5
    cpi TEMP, 3
    breq 3f
    brlo 2f
    add_to_integral add, 0, PRODUCT
    add_to_integral adc, 1, PRODUCT + 1
    add_to_integral adc, 2, PRODUCT + 2
    apply adc, adc, ERROR, 2, 3
    adc r1, r0
    rjmp 4f
2:  add_to_integral add, 2, PRODUCT
    apply adc, adc, ERROR, 2, 1
    adc r1, PRODUCT + 3
    mov r0, PRODUCT + 4
    rjmp 4f
3:  add_to_integral add, 1, PRODUCT
    add_to_integral adc, 2, PRODUCT + 1
    apply adc, adc, ERROR, 2, 2
    adc r1, PRODUCT + 4
4:  ldi TEMP, 0
    adc r0, TEMP
    load_span
    brmi 5f
    cp ERROR + 1, r22
    cpc r1, r23
    cpc r0, TEMP
    brlo 7f
    mov ERROR + 1, r22
    mov r1, r23
    rjmp 6f
5:  clr ERROR + 1
    clr r1
6:  clr ERROR
    std Z + PIDRIG_AT_INTEGRAL, TEMP
    std Z + PIDRIG_AT_INTEGRAL + 1, TEMP
    std Z + PIDRIG_AT_INTEGRAL + 2, TEMP
7:  std Z + PIDRIG_AT_INTEGRAL + 3, ERROR
    std Z + PIDRIG_AT_INTEGRAL + 4, ERROR + 1
    std Z + PIDRIG_AT_INTEGRAL + 5, r1
    add SUM, ERROR
    adc SUM + 1, ERROR + 1
    adc SUM + 2, r1
    adc SUM + 3, TEMP
    adc SUM + 4, TEMP
    finish SUM
    pop r17
    pop r16
    pop r15
    ret
    .size pidrig_fixed_step, . - pidrig_fixed_step

/* --- With the filter and the weight. The integral comes first, and its top starts the sum. --- */

#undef SUM
#undef FALL
#undef ERROR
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
    differences FALL, ERROR, SIGNS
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
    load_span
    finish SUM
    .irp saved, 17, 16, 15, 14, 13, 12, 11, 10, 9, 8
        pop \saved
    .endr
    ret
    .size pidrig_fixed_step_options, . - pidrig_fixed_step_options

#endif

#if defined(__linux__) && defined(__ELF__)
    .section .note.GNU-stack, "", %progbits
#endif
