/* The checks and the set-up that the float laws share. */
#include "tuning.h"
#include "unfused.h"

#include <stddef.h>
#include <string.h>

/* Whether each float from one member to another is within its range. The signals come first. */
#define ARE_IN_RANGE(first, last)                                                                  \
    are_in_range(tuning, offsetof(pidrig_tuning, first), offsetof(pidrig_tuning, last))

static bool are_in_range(const pidrig_tuning *tuning, uint8_t first, uint8_t last) {
    for (uint8_t at = first; at <= last; at += sizeof(float)) {
        uint32_t bits;
        memcpy(&bits, (const uint8_t *)tuning + at, sizeof bits);
        if (!bits) {
            continue;
        }
        if (at < offsetof(pidrig_tuning, rate_limit)) {
            bits &= 0x7FFFFFFFUL;
        } else if (bits < PIDRIG_SMALLEST_BITS) {
            return false;
        }
        if (bits > PIDRIG_LARGEST_BITS) {
            return false;
        }
    }
    return true;
}

/* These two compare by bits, in whose order positive floats sort, and so link no comparison. */
PIDRIG_APART bool pidrig_plain_tuning_is_valid(const pidrig_tuning *tuning) {
    return pidrig_bits(tuning->ts) >= pidrig_bits(1e-6f) && ARE_IN_RANGE(low, tracking_time) &&
           (int32_t)pidrig_bits(pidrig_float_subtract(tuning->high, tuning->low)) > 0;
}

bool pidrig_tuning_is_valid(const pidrig_tuning *tuning) {
    return pidrig_plain_tuning_is_valid(tuning) && ARE_IN_RANGE(band, lead) &&
           tuning->anti_windup <= PIDRIG_NO_ANTI_WINDUP &&
           pidrig_bits(tuning->band) >= pidrig_bits(1e-6f) &&
           pidrig_bits(tuning->setpoint_weight) <= pidrig_bits(1);
}

bool pidrig_tuning_fits(const pidrig_tuning *tuning) {
    return tuning->low < tuning->high && tuning->band >= 1e-6f && tuning->setpoint_weight <= 1;
}

PIDRIG_APART float pidrig_directed(const pidrig_tuning *tuning, float value) {
    return tuning->reverse ? -value : value;
}

PIDRIG_APART void pidrig_direct(float *values, uint8_t count, const pidrig_tuning *tuning) {
    uint8_t *bytes = (uint8_t *)values; /* little-endian, as the wire is */
    for (; tuning->reverse && count; count--, bytes += sizeof *values) {
        bytes[3] ^= 0x80;
    }
}

#ifdef PIDRIG_IN_ASSEMBLY
PIDRIG_CHECK_OFFSET(PIDRIG_LIMITS_HIGH, pidrig_tuning, high);
#else
void pidrig_take_limits(pidrig_limits *limits, const pidrig_tuning *tuning) {
    pidrig_set_limits(limits, tuning->low, tuning->high);
}
#endif
