/* What the assembly of the float laws shares. A float is a row of four registers, named by the
 * number of its least significant byte.
 *
 * The routines in float_*_avr.S take A and B and give A, as the compiler passes two floats. They
 * change only those, r0, X and the flags. So a step keeps its state in Y and its law in Z. */
/* clang-format off */
#ifndef PIDRIG_FLOAT_AVR_H
#define PIDRIG_FLOAT_AVR_H

#define A 22
#define B 18

#ifdef __AVR_HAVE_JMP_CALL__
#define CALL call
#define JUMP jmp
#else
#define CALL rcall
#define JUMP rjmp
#endif

/* Each in a section of its own, which the linker drops if nothing calls it. */
.macro section name
    .section .text.\name, "ax", @progbits
.endm

.macro entry name
    .global \name
    .type \name, @function
\name:
.endm

.macro copy to, from
    movw \to, \from
    movw \to + 2, \from + 2
.endm

.macro load row, base, at
    .irp byte, 0, 1, 2, 3
        ldd \row + \byte, \base + \at + \byte
    .endr
.endm

.macro store row, base, at
    .irp byte, 0, 1, 2, 3
        std \base + \at + \byte, \row + \byte
    .endr
.endm

.macro store_zero base, at
    .irp byte, 0, 1, 2, 3
        std \base + \at + \byte, r1
    .endr
.endm

/* X = the pointer in \pair, plus \at. The two after it go on from there. */
.macro point pair, at
    movw r26, \pair
    .if \at
        adiw r26, \at
    .endif
.endm

.macro load_next row
    .irp byte, 0, 1, 2, 3
        ld \row + \byte, X+
    .endr
.endm

.macro store_next row
    .irp byte, 0, 1, 2, 3
        st X+, \row + \byte
    .endr
.endm

.macro save row
    .irp byte, 0, 1, 2, 3
        push \row + \byte
    .endr
.endm

.macro restore row
    .irp byte, 3, 2, 1, 0
        pop \row + \byte
    .endr
.endm

/* As 32-bit integers. */
.macro compare one, other
    cp \one, \other
    .irp byte, 1, 2, 3
        cpc \one + \byte, \other + \byte
    .endr
.endm

/* A = A \routine the operand, which is a row, or a base and an offset, or else B. */
.macro operate routine, operand, at
    .ifnb \at
        load B, \operand, \at
    .else
        .ifnb \operand
            copy B, \operand
        .endif
    .endif
    CALL \routine
.endm

.macro plus operand, at
    operate pidrig_float_add, \operand, \at
.endm

.macro minus operand, at
    operate pidrig_float_subtract, \operand, \at
.endm

.macro times operand, at
    operate pidrig_float_multiply, \operand, \at
.endm

/* --- Within the arithmetic. A result has its sign in the T flag, its exponent in A's top byte, its
 * mantissa in the other three, and 8 more bits in GUARD. The last of those is set if any lower one
 * would be. --- */

#define GUARD 26

/* The exponent fills the top byte. The mantissa's own top byte waits for its leading bit. */
.macro split row
    lsl \row + 2
    rol \row + 3
.endm

.macro exchange
    .irp pair, 0, 2
        movw r0, A + \pair
        movw A + \pair, B + \pair
        movw B + \pair, r0
    .endr
    clr r1
.endm

.macro double_mantissa
    lsl GUARD
    rol A
    rol A + 1
    rol A + 2
.endm

.macro halve_mantissa first
    \first A + 2
    ror A + 1
    ror A
    ror GUARD
    brcc .Lexact\@
    ori GUARD, 1
.Lexact\@:
.endm

/* To the nearest, and ties to even. A carry runs on into the exponent, as it should. */
.macro round_and_return
    lsl A + 2
    lsr A + 3
    ror A + 2
    bld A + 3, 7
    lsl GUARD
    brcc .Ldown\@
    brne .Lup\@
    sbrs A, 0
    ret
.Lup\@:
    subi A, -1
    sbci A + 1, -1
    sbci A + 2, -1
    sbci A + 3, -1
.Ldown\@:
    ret
.endm

/* The rig's own firmware has no room for two of each, so there the compiler calls these too. */
.macro stand_in_for theirs, ours
#ifdef PIDRIG_EVERY_LAW
    .weak \theirs
    .set \theirs, \ours
#endif
.endm

#endif
