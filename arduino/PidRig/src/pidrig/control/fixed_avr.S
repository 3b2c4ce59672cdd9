/* The plain fixed law's step for an AVR with a multiplier. fixed_step.c gives the same bits.
 *
 * In: r25:24 the controller, r23:22 the setpoint, r21:20 the measurement. Out: r25:24.
 * D comes first and the integral last, which needs the fewest registers. Each term has its own code
 * for each shift, and the longest gets the quickest way there. The branches of a macro lie where no
 * code runs into them, and within a branch's reach. */
#include "fixed.h"

#ifdef PIDRIG_IN_ASSEMBLY
#include <avr/io.h>

#include "fixed_avr.h"

    .section .text.pidrig_fixed_step, "ax", @progbits
    .global pidrig_fixed_step
    .type pidrig_fixed_step, @function
pidrig_fixed_step:
    push r15
    push r16
    push r17
    movw r30, r24
    ldd F0, Z + PIDRIG_AT_MEASUREMENT
    ldd F1, Z + PIDRIG_AT_MEASUREMENT + 1
    std Z + PIDRIG_AT_MEASUREMENT, r20
    std Z + PIDRIG_AT_MEASUREMENT + 1, r21
    ldd r24, Z + PIDRIG_AT_FLIP /* all ones in reverse */
    mov r25, r24
    sub E0, r20
    sbc E1, r21
    brge 1f
    com E1
    neg E0
    sbci E1, -1
    com r25
1:  bst r25, 0
    .irp mirrored, F0, F1, r20, r21
        eor \mirrored, r24
    .endr
    sub F0, r20
    sbc F1, r21
    in S4, _SFR_IO_ADDR(SREG)

    /* D. A negative fall is 65536 less than its 16 bits. */
    ldd G0, Z + PIDRIG_AT_KD
    ldd G1, Z + PIDRIG_AT_KD + 1
    ldd G2, Z + PIDRIG_AT_KD + 2
    clr S3
    mul F0, G0
    movw BELOW, r0
    mul F0, G2
    movw S1, r0
    mul F0, G1
    add S0, r0
    adc S1, r1
    adc S2, S3
    mul F1, G0
    add S0, r0
    adc S1, r1
    adc S2, S3
    mul F1, G1
    add S1, r0
    adc S2, r1
    adc S3, S3
    mul F1, G2
    add S2, r0
    adc S3, r1
    sbrs S4, SREG_S
    rjmp 1f
    sub S1, G0
    sbc S2, G1
    sbc S3, G2
1:  sbc S4, S4
    ldd TEMP, Z + PIDRIG_AT_KD + 3
    cpi TEMP, 2
    breq 2f
    brlo 1f
    sbrs TEMP, 0
    rjmp 4f
    mov S0, S1
    mov S1, S2
    mov S2, S3
    rjmp 5f
1:  mov S4, S3
    mov S3, S2
    mov S2, S1
    mov S1, S0
    mov S0, BELOW
    rjmp 2f
    times_short_error PIDRIG_AT_KP
4:  mov S0, S2
    mov S1, S3
    mov S2, S4
5:  mov S3, S4

    /* P. To round a negative one down, a borrow comes from the bytes that are dropped. */
2:  times_error PIDRIG_AT_KP
    brts less_p
    cpi TEMP, 2
    breq 2f
    brlo 1f
    sbrs TEMP, 0
    rjmp 4f
    add S0, P2
    adc S1, P3
    adc S2, P4
    adc S3, r1
    adc S4, r1
    rjmp with_p
1:  add S0, P0
    adc S1, P1
    adc S2, P2
    adc S3, P3
    adc S4, P4
    rjmp with_p
2:  add S0, P1
    adc S1, P2
    adc S2, P3
    adc S3, P4
    adc S4, r1
    rjmp with_p
4:  add S0, P3
    adc S1, P4
    adc S2, r1
    adc S3, r1
    adc S4, r1
    rjmp with_p
less_p:
    cpi TEMP, 3
    breq 3f
    brsh 4f
    sbrc TEMP, 0
    rjmp 1f
    cp r1, P0
    sbc S0, P1
    sbc S1, P2
    sbc S2, P3
    sbc S3, P4
    rjmp 6f
1:  sub S0, P0
    sbc S1, P1
    sbc S2, P2
    sbc S3, P3
    sbc S4, P4
    rjmp with_p
    times_short_error PIDRIG_AT_KI
3:  cp r1, P0
    cpc r1, P1
    sbc S0, P2
    sbc S1, P3
    sbc S2, P4
    rjmp 5f
4:  cp r1, P0
    cpc r1, P1
    cpc r1, P2
    sbc S0, P3
    sbc S1, P4
    sbc S2, r1
5:  sbc S3, r1
6:  sbc S4, r1

with_p:
    times_error PIDRIG_AT_KI
    ldd I3, Z + PIDRIG_AT_INTEGRAL + 3
    ldd I4, Z + PIDRIG_AT_INTEGRAL + 4
    ldd I5, Z + PIDRIG_AT_INTEGRAL + 5
    brtc more_i
    integrate sub, sbc, .Lless
    brcc with_i
    clr I4
    clr I5
    rjmp at_limit
    integrate_more sub, sbc, .Lless
more_i:
    integrate add, adc, .Lmore
    brcs 1f
    cp I4, SPAN0
    cpc I5, SPAN1
    brlo with_i
1:  movw I4, SPAN0
at_limit:
    clr I3
    std Z + PIDRIG_AT_INTEGRAL, r1
    std Z + PIDRIG_AT_INTEGRAL + 1, r1
    std Z + PIDRIG_AT_INTEGRAL + 2, r1
with_i:
    std Z + PIDRIG_AT_INTEGRAL + 3, I3
    std Z + PIDRIG_AT_INTEGRAL + 4, I4
    std Z + PIDRIG_AT_INTEGRAL + 5, I5
    add I3, S0
    adc S1, I4
    adc S2, I5
    adc S3, r1
    adc S4, r1

    /* The limits are whole, so the rounding can come after them. */
    ldd r24, Z + PIDRIG_AT_LOW
    ldd r25, Z + PIDRIG_AT_LOW + 1
    brmi 2f
    cp S1, SPAN0
    cpc S2, SPAN1
    cpc S3, r1
    cpc S4, r1
    brsh 3f
    lsl I3
    adc r24, S1
    adc r25, S2
2:  store_and_return
    integrate_more add, adc, .Lmore
3:  add r24, SPAN0
    adc r25, SPAN1
    store_and_return
    .size pidrig_fixed_step, . - pidrig_fixed_step

#endif

#if defined(__linux__) && defined(__ELF__)
    .section .note.GNU-stack, "", %progbits
#endif
