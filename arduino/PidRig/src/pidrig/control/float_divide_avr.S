/* The quotient of two gains, as IEEE 754 gives it. It takes a quarter of the flash of avr-libc's,
 * as A must be +0 or else A, B and the result positive and normal. */
#include "assembly.h"

#ifdef PIDRIG_IN_ASSEMBLY
#include "float_avr.h"

#define COUNT B + 3
/* The quotient's bits, inverted. Of 25, the leading 1 drops out, and the last is for rounding. */
#define BITS 26
#define TOP_BITS 30

.macro on_mantissas first, next
    \first A, B
    \next A + 1, B + 1
    \next A + 2, B + 2
.endm

    section pidrig_float_divide_gains

entry pidrig_float_divide_gains
    split A
    breq 4f
    split B
    sub A + 3, B + 3
    subi A + 3, -127
    sec
    ror A + 2
    sec
    ror B + 2
    ldi COUNT, 25
    on_mantissas cp, cpc
    brsh 2f
    dec A + 3
1:  lsl A
    rol A + 1
    rol A + 2
    brcs 2f
    on_mantissas cp, cpc
    brlo 3f
2:  on_mantissas sub, sbc
    clc
3:  rol BITS
    rol BITS + 1
    rol TOP_BITS
    dec COUNT
    brne 1b

    /* No quotient of two floats is a tie. */
    movw A, BITS
    mov A + 2, TOP_BITS
    com A
    com A + 1
    com A + 2
    lsr A + 3
    ror A + 2
    ror A + 1
    ror A
    .irp byte, 0, 1, 2, 3
        adc A + \byte, r1
    .endr
4:  ret

#endif

#if defined(__linux__) && defined(__ELF__)
    .section .note.GNU-stack, "", %progbits
#endif
