/* The registers and the macros of fixed_avr.S. A digit in a register's name counts bytes. */
/* clang-format off */
#ifndef PIDRIG_FIXED_AVR_H
#define PIDRIG_FIXED_AVR_H

/* The error's size. The T flag says that it is negative. */
#define E0 r22
#define E1 r23
/* The output above its lower limit: signed, with one byte after the point. */
#define S0 r25
#define S1 r26
#define S2 r27
#define S3 r16
#define S4 r15
/* A gain times the error's size. */
#define P0 r18
#define P1 r19
#define P2 r20
#define P3 r21
#define P4 r24
#define TEMP r17
/* Before those: the fall, its gain, and the byte of their product below S0. */
#define F0 r18
#define F1 r19
#define G0 r20
#define G1 r21
#define G2 r17
#define BELOW r24
/* After those: the integral's top three bytes, and the span. */
#define I3 r0
#define I4 r22
#define I5 r23
#define SPAN0 r18
#define SPAN1 r19

/* P = the error's size times the gain at Z + \at. Leaves its shift in TEMP, and 0 in r1. */
.macro times_error at
    tst E1
    breq .Lshort\at
    ldd TEMP, Z + \at
    ldd P4, Z + \at + 1
    mul E0, TEMP
    movw P0, r0
    mul E1, P4
    movw P2, r0
    mul E0, P4
    ldi P4, 0
    add P1, r0
    adc P2, r1
    adc P3, P4
    mul E1, TEMP
    add P1, r0
    adc P2, r1
    adc P3, P4
    ldd TEMP, Z + \at + 2
    mul E0, TEMP
    add P2, r0
    adc P3, r1
    adc P4, P4
    mul E1, TEMP
    add P3, r0
    adc P4, r1
.Lmultiplied\at:
    clr r1
    ldd TEMP, Z + \at + 3
.endm

/* Its branch for an error below 256, as it is near the setpoint. */
.macro times_short_error at
.Lshort\at:
    ldd TEMP, Z + \at
    mul E0, TEMP
    movw P0, r0
    ldd TEMP, Z + \at + 2
    mul E0, TEMP
    movw P2, r0
    ldd TEMP, Z + \at + 1
    mul E0, TEMP
    clr P4
    add P1, r0
    adc P2, r1
    adc P3, P4
    rjmp .Lmultiplied\at
.endm

/* The integral's byte \at, in memory, \op a register. */
.macro in_memory op, at, source
    ldd TEMP, Z + PIDRIG_AT_INTEGRAL + \at
    \op TEMP, \source
    std Z + PIDRIG_AT_INTEGRAL + \at, TEMP
.endm

/* The integral with P added or taken away. A carry is an overflow. Then loads the span. */
.macro integrate first, next, name
    cpi TEMP, 3
    breq \name\()3
    brlo \name\()2
    in_memory \first, 0, P0
    in_memory \next, 1, P1
    in_memory \next, 2, P2
    \next I3, P3
    \next I4, P4
    \next I5, r1
\name:
    ldd SPAN0, Z + PIDRIG_AT_SPAN
    ldd SPAN1, Z + PIDRIG_AT_SPAN + 1
.endm

/* Its branches for the shifts of 3 and 2. */
.macro integrate_more first, next, name
\name\()3:
    in_memory \first, 1, P0
    in_memory \next, 2, P1
    \next I3, P2
    \next I4, P3
    \next I5, P4
    rjmp \name
\name\()2:
    in_memory \first, 2, P0
    \next I3, P1
    \next I4, P2
    \next I5, P3
    cpc r1, P4
    rjmp \name
.endm

.macro store_and_return
    std Z + PIDRIG_AT_OUTPUT, r24
    std Z + PIDRIG_AT_OUTPUT + 1, r25
    pop r17
    pop r16
    pop r15
    ret
.endm

#endif
