/* The approach law's step. approach.c gives the same bits.
 *
 * In: r25:24 the law, r23:22 the state, B the setpoint, and the two below. Out: A. */
#include "approach.h"

#ifdef PIDRIG_IN_ASSEMBLY
#include "float_avr.h"

#define MEASUREMENT 14
#define TERMS 12

#define LAW 6
#define SETPOINT 2
#define KEPT SETPOINT

    section pidrig_approach_step

entry pidrig_approach_step
    .irp saved, 28, 29, LAW, LAW+1
        push \saved
    .endr
    save SETPOINT
    movw LAW, r24
    movw r28, r22
    copy SETPOINT, B

    load A, Y, PIDRIG_LAST_SETPOINT
    rcall against_setpoint
    breq 1f
    store SETPOINT, Y, PIDRIG_LAST_SETPOINT
    store_zero Y, PIDRIG_APPROACH_CARRIED
1:  load A, Y, PIDRIG_APPROACH_WORKING
    rcall against_setpoint
    breq 2f
    push r24
    load B, Z, PIDRIG_APPROACH_LEAD
    sbrs r24, 7
    subi B + 3, 0x80
    copy A, MEASUREMENT
    plus
    store A, Y, PIDRIG_APPROACH_WORKING
    rcall against_setpoint
    pop r0
    eor r0, r24
    brpl 1f
    store SETPOINT, Y, PIDRIG_APPROACH_WORKING
1:  store_zero Y, PIDRIG_APPROACH_AREA

2:  load A, Y, PIDRIG_APPROACH_WORKING
    minus MEASUREMENT
    load KEPT, Y, PIDRIG_APPROACH_ERROR
    store A, Y, PIDRIG_APPROACH_ERROR
    plus KEPT
    times Z, PIDRIG_APPROACH_HALF_TS
    plus Y, PIDRIG_APPROACH_AREA
    store A, Y, PIDRIG_APPROACH_AREA
    times Z, PIDRIG_APPROACH_KI
    plus Y, PIDRIG_APPROACH_CARRIED
    copy KEPT, A
    load A, Y, PIDRIG_APPROACH_ERROR
    times Z, PIDRIG_APPROACH_KP
    point TERMS, PIDRIG_TERMS_P
    store_next A
    store_next KEPT
    .rept 4
        st X+, r1
    .endr
    plus KEPT
    CALL pidrig_float_clamp
    store A, Y, PIDRIG_LAST_OUTPUT

    restore SETPOINT
    .irp saved, LAW+1, LAW, 29, 28
        pop \saved
    .endr
    ret

/* By the compiler's own comparison: r24 and the flags are negative if A is less, and 0 if equal. */
against_setpoint:
    copy B, SETPOINT
    CALL __cmpsf2
    movw r30, LAW
    tst r24
    ret

#endif

#if defined(__linux__) && defined(__ELF__)
    .section .note.GNU-stack, "", %progbits
#endif
