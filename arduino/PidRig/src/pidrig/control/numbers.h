/* Comparing float32 by its bits. On an AVR that takes a third of the time of a float comparison. */
#ifndef PIDRIG_NUMBERS_H
#define PIDRIG_NUMBERS_H

#include <stdbool.h>
#include <stdint.h>

#include "../../pidrig_options.h"
#include "assembly.h"

#define PIDRIG_INLINE static inline __attribute__((always_inline))

/* Keeps a function as it is written. Inlined or specialised for the rig's one controller, it would
 * reach each member by its full address, in twice the flash, and add to its caller's stack frame.
 */
#ifdef __AVR__
#define PIDRIG_APART __attribute__((noinline, noclone))
#else
#define PIDRIG_APART
#endif

/* A sketch with one law is quicker with its step inlined. With all of them, that costs stack. */
#ifdef PIDRIG_EVERY_LAW
#define PIDRIG_LAW_STEP PIDRIG_APART
#else
#define PIDRIG_LAW_STEP
#endif

/* The compiler takes these for small, but its copies cost 10 to 260 bytes for each. */
#if defined(PIDRIG_EVERY_LAW) || defined(PIDRIG_LEAN)
#define PIDRIG_ONE_COPY PIDRIG_APART
#else
#define PIDRIG_ONE_COPY
#endif

/* Has the compiler read memory again, which is quicker than saving a register to keep a value in.
 */
#define PIDRIG_RELOAD() __asm__ volatile("" ::: "memory")

/* The same pointer, of which the compiler now knows nothing. An AVR reaches a member near a pointer
 * with an instruction of two bytes, and one at a known or distant address with four or more. */
PIDRIG_INLINE void *pidrig_opaque(const void *pointer) {
#ifdef __AVR__
    __asm__("" : "+r"(pointer));
#endif
    return (void *)pointer;
}

/* The bits of 1e9 and 1e-12. Within these bounds no step overflows float32, and no quotient is
 * subnormal, which is the one case where avr-libc rounds differently from IEEE 754. */
#define PIDRIG_LARGEST_BITS 0x4E6E6B28UL
#define PIDRIG_SMALLEST_BITS 0x2B8CBCCCUL

typedef union {
    float value;
    uint32_t bits;
} pidrig_float;

/* An integer that sorts as its float does. -0 comes just before 0, and NaN beyond the infinities.
 */
typedef int32_t pidrig_rank;

typedef struct {
    pidrig_rank low, high;
} pidrig_limits;

PIDRIG_INLINE uint32_t pidrig_bits(float value) {
    const pidrig_float both = {value};
    return both.bits;
}

PIDRIG_INLINE uint32_t pidrig_size_bits(float value) {
    return pidrig_bits(value) & 0x7FFFFFFFUL;
}

PIDRIG_INLINE bool pidrig_is_zero(float value) {
    return pidrig_size_bits(value) == 0;
}

PIDRIG_INLINE pidrig_rank pidrig_rank_of(float value) {
    const int32_t bits = (int32_t)pidrig_bits(value);
    return bits < 0 ? bits ^ 0x7FFFFFFFL : bits;
}

PIDRIG_INLINE float pidrig_ranked(pidrig_rank rank) {
    pidrig_float both;
    both.bits = (uint32_t)(rank < 0 ? rank ^ 0x7FFFFFFFL : rank);
    return both.value;
}

/* Within 1e9 of zero. False for NaN. */
PIDRIG_INLINE bool pidrig_is_signal(float value) {
    return pidrig_size_bits(value) <= PIDRIG_LARGEST_BITS;
}

/* Below 2^33 in size, by the exponent alone. False for NaN. */
PIDRIG_INLINE bool pidrig_is_usable(float value) {
    return ((uint8_t)(pidrig_bits(value) >> 24) & 0x7F) < PIDRIG_UNUSABLE_TOP;
}

/* The operators, with the same bits. Set-up code that uses these shares the steps' assembly, and
 * links none of avr-libc's. The division is only for a gain over a period. */
#ifdef PIDRIG_IN_ASSEMBLY
__attribute__((const)) float pidrig_float_add(float a, float b);
__attribute__((const)) float pidrig_float_subtract(float a, float b);
__attribute__((const)) float pidrig_float_multiply(float a, float b);
__attribute__((const)) float pidrig_float_divide_gains(float a, float b);
#else
#define pidrig_float_divide_gains(a, b) ((a) / (b))
#define pidrig_float_subtract(a, b) ((a) - (b))
#define pidrig_float_multiply(a, b) ((a) * (b))
#endif

float pidrig_clamp(float value, const pidrig_limits *limits);

void pidrig_set_limits(pidrig_limits *limits, float low, float high);

/* 0, or between 1e-12 and 1e9. */
bool pidrig_is_gain(float value);

/* Whether any of these floats in a row is other than +0. */
bool pidrig_any(const float *values, uint8_t count);

/* The nearest int16, with ties to even. Not for NaN. */
int16_t pidrig_whole(float value);

#endif
