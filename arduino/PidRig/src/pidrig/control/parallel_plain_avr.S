/* The parallel law's steps without options. parallel_step.c gives the same bits.
 *
 * In: r25:24 the law, r23:22 the state, B the measurement. Out: A. */
#include "parallel.h"

#ifdef PIDRIG_IN_ASSEMBLY
#include "float_avr.h"

#define KEPT 14
#define CAREFUL 13 /* Not 0: without the short cuts. Its top bit is the option COMPENSATED. */

    section pidrig_parallel_step_plain

unusable:
    restore B
    load A, Z, PIDRIG_LIMITS_LOW
    CALL pidrig_float_ranked
    rjmp done

entry pidrig_parallel_step_bare
    movw r30, r24
    ldd r24, Z + PIDRIG_PARALLEL_OPTIONS
    ori r24, 1
    rjmp 1f
entry pidrig_parallel_step_plain
    movw r30, r24
    ldd r24, Z + PIDRIG_PARALLEL_OPTIONS
1:  push r28
    push r29
    push CAREFUL
    save KEPT
    save B
    movw r28, r22
    mov CAREFUL, r24

    load A, Y, PIDRIG_LAST_SETPOINT
    minus
    copy KEPT, A /* the error */
    mov r26, A + 3
    andi r26, 0x7F
    cpi r26, PIDRIG_UNUSABLE_TOP
    brlo 1f
    tst CAREFUL
    breq unusable

1:  times Z, PIDRIG_PARALLEL_KI_TS
    sbrc CAREFUL, PIDRIG_COMPENSATED_BIT
    rjmp compensated
    copy B, A
    load A, Y, PIDRIG_PARALLEL_INTEGRAL
    plus
    CALL pidrig_float_clamp
    store A, Y, PIDRIG_PARALLEL_INTEGRAL
integrated:
    copy B, KEPT
    copy KEPT, A /* I */
    copy A, B
    times Z, PIDRIG_PARALLEL_KP
    copy B, A
    copy A, KEPT
    plus
    copy KEPT, A /* P + I */

    restore B
    load A, Y, PIDRIG_LAST_MEASUREMENT
    store B, Y, PIDRIG_LAST_MEASUREMENT
    minus
    mov r0, CAREFUL
    .irp byte, 0, 1, 2, 3
        or r0, A + \byte
    .endr
    breq 1f
    times Z, PIDRIG_PARALLEL_KD_PER_TS
    copy B, A
    copy A, KEPT
    plus
    rjmp 2f
1:  copy A, KEPT
2:  CALL pidrig_float_clamp
done:
    store A, Y, PIDRIG_LAST_OUTPUT
    restore KEPT
    pop CAREFUL
    pop r29
    pop r28
    ret

compensated:
    CALL pidrig_parallel_carry
    CALL pidrig_float_clamp
    CALL pidrig_parallel_keep
    rjmp integrated

    section pidrig_parallel_carry

/* A = the integral + (A + the residue), not yet limited. The state gets it, and the new residue. */
entry pidrig_parallel_carry
    plus Y, PIDRIG_PARALLEL_RESIDUE
    store A, Y, PIDRIG_PARALLEL_RESIDUE
    copy B, A
    load A, Y, PIDRIG_PARALLEL_INTEGRAL
    plus
    load B, Y, PIDRIG_PARALLEL_INTEGRAL
    store A, Y, PIDRIG_PARALLEL_INTEGRAL
    minus
    copy B, A
    load A, Y, PIDRIG_PARALLEL_RESIDUE
    minus
    store A, Y, PIDRIG_PARALLEL_RESIDUE
    load A, Y, PIDRIG_PARALLEL_INTEGRAL
    ret

/* If the limits have made another integral of that, take it and drop the residue. Bits will do for
 * that comparison: where only the sign of a zero differs, the residue is +0 anyway. */
entry pidrig_parallel_keep
    load B, Y, PIDRIG_PARALLEL_INTEGRAL
    compare A, B
    breq 1f
entry pidrig_parallel_set_integral
    store A, Y, PIDRIG_PARALLEL_INTEGRAL
    store_zero Y, PIDRIG_PARALLEL_RESIDUE
1:  ret

#endif

#if defined(__linux__) && defined(__ELF__)
    .section .note.GNU-stack, "", %progbits
#endif
