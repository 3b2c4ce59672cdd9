/* Limits, as in numbers.c and tuning.c. float_avr.h has the registers. */
#include "assembly.h"

#ifdef PIDRIG_IN_ASSEMBLY
#include "float_avr.h"

    section pidrig_clamp

entry pidrig_clamp
    movw r30, r20
/* To the limits at Z. The top bytes decide most comparisons, so they come first. */
entry pidrig_float_clamp
    sbrc A + 3, 7
    rcall mirror
    ldd B + 3, Z + PIDRIG_LIMITS_LOW + 3
    cp B + 3, A + 3
    brlt 1f
    ldd B, Z + PIDRIG_LIMITS_LOW
    ldd B + 1, Z + PIDRIG_LIMITS_LOW + 1
    ldd B + 2, Z + PIDRIG_LIMITS_LOW + 2
    compare A, B
    brlt 2f
1:  ldd B + 2, Z + PIDRIG_LIMITS_HIGH + 2
    ldd B + 3, Z + PIDRIG_LIMITS_HIGH + 3
    cp A + 2, B + 2
    cpc A + 3, B + 3
    brlt 3f
    ldd B, Z + PIDRIG_LIMITS_HIGH
    ldd B + 1, Z + PIDRIG_LIMITS_HIGH + 1
    compare A, B
    brlt 3f
2:  copy A, B
/* From a rank to its float, or back. */
entry pidrig_float_ranked
3:  sbrs A + 3, 7
    ret
mirror:
    com A
    com A + 1
    com A + 2
    com A + 3
    ori A + 3, 0x80
    ret

    section pidrig_set_limits

entry pidrig_set_limits
    movw r26, r24
    movw A + 2, r22
    movw A, r20
    rcall store_rank
    copy A, 16
store_rank:
    CALL pidrig_float_ranked
    store_next A
    ret

    section pidrig_take_limits

/* A tuning starts with its two limits. */
entry pidrig_take_limits
    movw r26, r24
    movw r30, r22
    rcall 1f
1:  .irp byte, 0, 1, 2, 3
        ld A + \byte, Z+
    .endr
    CALL pidrig_float_ranked
    store_next A
    ret

#endif

#if defined(__linux__) && defined(__ELF__)
    .section .note.GNU-stack, "", %progbits
#endif
