/* Limits and range checks on float32. */
#include "numbers.h"
#include "unfused.h"

/* The bits of 32767. */
#define INT16_MAX_BITS 0x46FFFE00L
/* 1.5·2^23. A sum with it is rounded to a whole number, which is then in its lowest bits. */
#define ROUNDER 12582912.0f

#ifndef PIDRIG_IN_ASSEMBLY
PIDRIG_APART float pidrig_clamp(float value, const pidrig_limits *limits) {
    pidrig_rank rank = pidrig_rank_of(value);
    if (rank < limits->low) {
        rank = limits->low;
    } else {
        PIDRIG_RELOAD();
        rank = rank > limits->high ? limits->high : rank;
    }
    return pidrig_ranked(rank);
}

PIDRIG_ONE_COPY void pidrig_set_limits(pidrig_limits *limits, float low, float high) {
    limits->low = pidrig_rank_of(low);
    limits->high = pidrig_rank_of(high);
}
#endif

bool pidrig_is_gain(float value) {
    const uint32_t bits = pidrig_bits(value);
    return !bits || bits - PIDRIG_SMALLEST_BITS <= PIDRIG_LARGEST_BITS - PIDRIG_SMALLEST_BITS;
}

PIDRIG_APART bool pidrig_any(const float *values, uint8_t count) {
    const uint8_t *bytes = (const uint8_t *)values;
    uint8_t seen = 0;
    for (count *= sizeof *values; count; count--) {
        seen |= *bytes++;
    }
    return seen;
}

int16_t pidrig_whole(float value) {
    if (pidrig_size_bits(value) > 0x47000000UL || (int32_t)pidrig_bits(value) > INT16_MAX_BITS) {
        return (int32_t)pidrig_bits(value) < 0 ? INT16_MIN : INT16_MAX;
    }
    return (int16_t)pidrig_bits(value + ROUNDER);
}
