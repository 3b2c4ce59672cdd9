/* The parallel law's step with every option. parallel_step.c gives the same bits.
 *
 * In: r25:24 the law, r23:22 the state, B the setpoint, and the three below. Out: A. */
#include "parallel.h"

#ifdef PIDRIG_IN_ASSEMBLY
#include "float_avr.h"

#define MEASUREMENT 14
#define FEEDBACK 10
#define TERMS 8

#define OPTIONS 6
#define TREND 7 /* the sign of the growth */
/* Each row has one use after another. */
#define ERROR 2
#define GROWTH ERROR
#define WANTED ERROR
#define VALUE ERROR
#define FALL MEASUREMENT
#define FRESH MEASUREMENT /* the derivative, before its filter */
#define FED MEASUREMENT
#define BEFORE FEEDBACK

.macro unless option, label
    sbrs OPTIONS, \option
    rjmp \label
.endm

    section pidrig_parallel_step

entry pidrig_parallel_step
    .irp saved, 28, 29, OPTIONS, TREND
        push \saved
    .endr
    save ERROR
    save FEEDBACK
    save MEASUREMENT
    movw r30, r24
    movw r28, r22
    ldd OPTIONS, Z + PIDRIG_PARALLEL_OPTIONS

    store B, Y, PIDRIG_LAST_SETPOINT
    copy A, B
    minus MEASUREMENT
    copy ERROR, A
    times Z, PIDRIG_PARALLEL_KP
    point TERMS, PIDRIG_TERMS_P
    store_next A
    load A, Y, PIDRIG_LAST_MEASUREMENT
    store MEASUREMENT, Y, PIDRIG_LAST_MEASUREMENT
    minus MEASUREMENT
    copy FALL, A

    copy A, ERROR
    times Z, PIDRIG_PARALLEL_KI_TS
    copy GROWTH, A
    unless PIDRIG_WEIGHTED_BIT, 1f
    copy A, FALL
    times Z, PIDRIG_PARALLEL_KP_ON_MEASUREMENT
    plus GROWTH
    copy GROWTH, A
1:  unless PIDRIG_EXTERNAL_BIT, 1f
    copy A, FEEDBACK
    minus Y, PIDRIG_LAST_OUTPUT
    times Z, PIDRIG_PARALLEL_TRACKING
    plus GROWTH
    copy GROWTH, A

1:  copy A, FALL
    times Z, PIDRIG_PARALLEL_KD_PER_TS
    unless PIDRIG_FILTERED_BIT, 1f
    copy FRESH, A
    load A, Y, PIDRIG_PARALLEL_DERIVATIVE
    times Z, PIDRIG_PARALLEL_MEMORY
    plus FRESH
    store A, Y, PIDRIG_PARALLEL_DERIVATIVE
1:  point TERMS, PIDRIG_TERMS_D
    store_next A

    unless PIDRIG_FED_FORWARD_BIT, 1f
    load A, Y, PIDRIG_LAST_SETPOINT
    times Z, PIDRIG_PARALLEL_KF
    plus Z, PIDRIG_PARALLEL_FEED_FORWARD
    copy FED, A

1:  load BEFORE, Y, PIDRIG_PARALLEL_INTEGRAL
    copy A, GROWTH
    unless PIDRIG_CONDITIONAL_BIT, 1f
    rcall sign
    mov TREND, r26
1:  unless PIDRIG_COMPENSATED_BIT, 1f
    CALL pidrig_parallel_carry
    rcall within_room
    CALL pidrig_parallel_keep
    rcall test_nan
    brlo 2f
    CALL pidrig_parallel_set_integral
    rjmp 2f
1:  copy B, A
    copy A, BEFORE
    rcall integrate

2:  point TERMS, PIDRIG_TERMS_P
    load_next B
    store_next A
    plus
    point TERMS, PIDRIG_TERMS_D
    load_next B
    plus
    unless PIDRIG_FED_FORWARD_BIT, 1f
    plus FED
1:  copy WANTED, A
    CALL pidrig_float_clamp
    unless PIDRIG_RATE_LIMITED_BIT, 1f
    save A
    rcall last_and_move
    minus
    restore B
    rcall larger
    save A
    rcall last_and_move
    plus
    restore B
    rcall smaller
1:  store A, Y, PIDRIG_LAST_OUTPUT

    /* The output less the wanted one is 0 only if they are equal. */
    unless PIDRIG_CONDITIONAL_BIT, 1f
    minus WANTED
    rcall sign
    eor r26, TREND
    cpi r26, 3
    brne 2f
    copy A, BEFORE
    rcall within_room
    CALL pidrig_parallel_set_integral
    rjmp 2f
1:  unless PIDRIG_BACK_CALCULATED_BIT, 3f
    minus WANTED
    rcall test_size
    breq 2f
    times Z, PIDRIG_PARALLEL_TRACKING
    load B, Y, PIDRIG_PARALLEL_INTEGRAL
    rcall integrate
2:  load A, Y, PIDRIG_LAST_OUTPUT

3:  restore MEASUREMENT
    restore FEEDBACK
    restore ERROR
    .irp saved, TREND, OPTIONS, 29, 28
        pop \saved
    .endr
    ret

/* The integral = A + B, within its room. */
integrate:
    plus
    rcall within_room
    store A, Y, PIDRIG_PARALLEL_INTEGRAL
    ret

/* Limit A to what the feed-forward leaves the integral. With no_jump, that reaches to BEFORE. */
within_room:
    ldd r0, Z + PIDRIG_PARALLEL_NO_JUMP
    sbrc OPTIONS, PIDRIG_FED_FORWARD_BIT
    inc r0
    cpse r0, r1
    rjmp 1f
    JUMP pidrig_float_clamp
1:  copy VALUE, A
    load A, Z, PIDRIG_LIMITS_LOW
    rcall edge_of_room
    sbrc r0, 0
    rcall smaller
    copy B, VALUE
    rcall larger
    copy VALUE, A
    load A, Z, PIDRIG_LIMITS_HIGH
    rcall edge_of_room
    sbrc r0, 0
    rcall larger
    copy B, VALUE
    /* These two choose by rank, as pidrig_clamp does. */
smaller:
    rcall order
    brge 1f
    ret
larger:
    rcall order
    brge 2f
1:  copy A, B
2:  ret

/* The signed flags of A against B. The bits of two negative floats are in reverse order. */
order:
    mov r0, A + 3
    and r0, B + 3
    brmi 1f
    compare A, B
    ret
1:  compare B, A
    ret

/* From the rank of a limit in A. Also sets B to BEFORE, and r0 to no_jump. */
edge_of_room:
    CALL pidrig_float_ranked
    unless PIDRIG_FED_FORWARD_BIT, 1f
    minus FED
1:  copy B, BEFORE
    ldd r0, Z + PIDRIG_PARALLEL_NO_JUMP
    ret

last_and_move:
    load A, Y, PIDRIG_LAST_OUTPUT
    load B, Z, PIDRIG_PARALLEL_LARGEST_MOVE
    ret

/* r26 = 1 if A > 0, 2 if A < 0, and otherwise 0. */
sign:
    ldi r26, 0
    rcall test_size
    breq 1f
    rcall test_nan
    brsh 1f
    ldi r26, 1
    sbrc A + 3, 7
    ldi r26, 2
1:  ret

/* Clears the carry if A is NaN. It is a result, so it then starts with 0xFFC0. */
test_nan:
    ldi r27, 0xFF
    cpi A + 2, 0xC0
    cpc A + 3, r27
    ret

/* Sets the Z flag if A is +0 or -0. */
test_size:
    mov r0, A + 3
    lsl r0
    or r0, A + 2
    or r0, A + 1
    or r0, A
    ret

#endif

#if defined(__linux__) && defined(__ELF__)
    .section .note.GNU-stack, "", %progbits
#endif
