/* The band law's step. band.c gives the same bits.
 *
 * In: r25:24 the law, r23:22 the state, B the setpoint, and the three below. Out: A. */
#include "band.h"

#ifdef PIDRIG_IN_ASSEMBLY
#include "float_avr.h"

#define MEASUREMENT 14
#define GAINS 12
#define TERMS 10

#define KEPT 2

    section pidrig_band_step_with

entry pidrig_band_step_with
    push r28
    push r29
    save KEPT
    movw r30, r24
    movw r28, r22

    copy A, B
    minus MEASUREMENT
    copy KEPT, A /* the error */
    andi A + 3, 0x7F
    load B, Z, PIDRIG_BAND_HALF_BAND
    compare B, A
    brsh inside
    ldd r26, Y + PIDRIG_BAND_OUTSIDE
    ldi r27, 1
    cpse r26, r1
    ldi r27, 2
    std Y + PIDRIG_BAND_OUTSIDE, r27
    sbrs r27, 1
    rjmp integrated
    clr A
    clr A + 1
    movw A + 2, A
    rjmp 1f
inside:
    std Y + PIDRIG_BAND_OUTSIDE, r1
    ldd r0, Y + PIDRIG_BAND_FIRST
    cpse r0, r1
    rjmp integrated
    mov A + 3, KEPT + 3
    point GAINS, PIDRIG_BAND_KI_TS
    load_next B
    times
    plus Y, PIDRIG_BAND_INTEGRAL
1:  store A, Y, PIDRIG_BAND_INTEGRAL
integrated:
    std Y + PIDRIG_BAND_FIRST, r1

    copy A, KEPT
    times Z, PIDRIG_BAND_PER_BAND
    copy B, A
    clr A
    clr A + 1
    clr A + 2
    ldi A + 3, 0x3F /* 0.5 */
    rcall plus_within_unit
    load B, Y, PIDRIG_BAND_INTEGRAL
    point TERMS, PIDRIG_TERMS_P
    store_next A
    store_next B
    plus
    copy KEPT, A /* P + I */

    load A, Y, PIDRIG_LAST_MEASUREMENT
    store MEASUREMENT, Y, PIDRIG_LAST_MEASUREMENT
    minus MEASUREMENT
    point GAINS, PIDRIG_BAND_KD_PER_TS
    load_next B
    times
    point TERMS, PIDRIG_TERMS_D
    store_next A
    copy B, A
    copy A, KEPT
    rcall plus_within_unit

    copy B, A
    load A, Z, PIDRIG_BAND_SPAN
    times
    plus Z, PIDRIG_BAND_LOW
    CALL pidrig_float_clamp
    store A, Y, PIDRIG_LAST_OUTPUT
    restore KEPT
    pop r29
    pop r28
    ret

/* A + B, limited to [0, 1]. The bits of 1 are 0x3F800000. */
plus_within_unit:
    plus
    ldi B + 2, 0x80
    ldi B + 3, 0x3F
    cp A + 2, B + 2
    cpc A + 3, B + 3
    brlo 1f
    clr A
    clr A + 1
    sbrc A + 3, 7
    movw B + 2, A
    movw A + 2, B + 2
1:  ret

#endif

#if defined(__linux__) && defined(__ELF__)
    .section .note.GNU-stack, "", %progbits
#endif
