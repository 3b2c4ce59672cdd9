/* The product of two floats, with the bits that IEEE 754 gives for any operands. As in avr-libc, a
 * result that is NaN is negative. float_avr.h has the registers. */
#include "assembly.h"

#ifdef PIDRIG_IN_ASSEMBLY
#include "float_avr.h"

/* With the exponents' sum s, the product's is s - 126, or 1 less if its top bit is clear. */
#define BIAS 126
/* In place of an exponent that needs a closer look after the multiplication. The stack then has
 * how far the product must go right, or ALMOST_TOO_LARGE. */
#define EDGE 255
#define ALMOST_TOO_LARGE (255 + BIAS - 256)

#define DROPPED B + 3 /* the bytes below GUARD, ORed */
#define COLUMN 27

    section pidrig_float_multiply

/* The larger in size decides, unless the other is zero. */
not_finite:
    compare A, B
    brlo exchanged
    or B, B + 1
    or B, B + 2
    or B, B + 3
    brne 1f
    ori A + 2, 0x80
1:  JUMP pidrig_float_infinity_or_nan

exchanged:
    exchange
    rjmp ordered

/* A is zero or subnormal. It goes left only while the product could be normal. */
small_a:
    cp A, r1
    cpc A + 1, r1
    cpc A + 2, r1
    breq signed
    mov A + 3, B + 3
    inc A + 3
1:  brpl tiny
    sbrc A + 2, 7
    rjmp in_range
    lsl A
    rol A + 1
    rol A + 2
    dec A + 3
    rjmp 1b

tiny:
    ldi GUARD, BIAS + 1
    sub GUARD, A + 3
    cpi GUARD, 25
    brlo 1f
    clr A
    clr A + 1
    movw A + 2, A
signed:
    bld A + 3, 7
    ret
1:  push GUARD
    ldi A + 3, EDGE
    rjmp mantissas

large:
    cpi A + 3, ALMOST_TOO_LARGE
    brlo in_range
    breq 1f
overflow:
    JUMP pidrig_float_infinity
1:  push A + 3
    rjmp in_range

entry pidrig_float_multiply
    mov r0, A + 3
    eor r0, B + 3
    bst r0, 7
    split A
    split B
    breq exchanged /* Only A may be small. */
ordered:
    cpi A + 3, 255
    breq 1f
    cpi B + 3, 255
    brne 2f
1:  rjmp not_finite
2:  ror B + 2
    cp r1, A + 3
    ror A + 2
    brpl small_a
    add A + 3, B + 3
    brcs large
    brpl tiny
in_range:
    subi A + 3, BIAS
mantissas:
    cp A, r1
    cpc A + 1, r1
    brne all_bytes

    /* A has at most 8 bits, as a difference of two readings in counts mostly does. */
    mul A + 2, B
    mov GUARD, r0
    mov A, r1
    mul A + 2, B + 1
    add A, r0
    adc A + 1, r1
    mul A + 2, B + 2
    clr A + 2
    add A + 1, r0
    adc A + 2, r1
    clr r1
    rjmp normalise

    /* Row by row. Each byte of A, once used, takes the product's byte that is 3 places up. */
all_bytes:
    mul A, B
    mov DROPPED, r0
    mov COLUMN, r1
    clr GUARD
    mul A, B + 1
    add COLUMN, r0
    adc GUARD, r1
    mul A, B + 2
    clr A
    add GUARD, r0
    adc A, r1

    mul A + 1, B
    add COLUMN, r0
    adc GUARD, r1
    or DROPPED, COLUMN
    clr COLUMN
    adc A, COLUMN
    mul A + 1, B + 1
    add GUARD, r0
    adc A, r1
    adc COLUMN, COLUMN
    mul A + 1, B + 2
    add A, r0
    adc COLUMN, r1
    mov A + 1, COLUMN

    mul A + 2, B
    clr COLUMN
    add GUARD, r0
    adc A, r1
    adc A + 1, COLUMN
    adc COLUMN, COLUMN
    mul A + 2, B + 1
    add A, r0
    adc A + 1, r1
    clr r1
    adc COLUMN, r1
    mul A + 2, B + 2
    add A + 1, r0
    adc COLUMN, r1
    mov A + 2, COLUMN
    clr r1
    cpse DROPPED, r1
    ori GUARD, 1

normalise:
    cpi A + 3, EDGE
    breq edge
    tst A + 2
    brmi finish
one_left:
    dec A + 3
    double_mantissa
finish:
    round_and_return

edge:
    pop COLUMN
    cpi COLUMN, ALMOST_TOO_LARGE
    brne 2f
    sbrs A + 2, 7
    rjmp one_left
    rjmp overflow
1:  halve_mantissa lsr
2:  dec COLUMN
    brpl 1b
    clr A + 3
    sbrc A + 2, 7
    inc A + 3
    rjmp finish

    stand_in_for __mulsf3, pidrig_float_multiply

#endif

#if defined(__linux__) && defined(__ELF__)
    .section .note.GNU-stack, "", %progbits
#endif
