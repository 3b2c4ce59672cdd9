/* From settings in float32 to the integers of the fixed law. Little of it is float arithmetic, so
 * that a sketch with only this law links only a multiplication and a division. */
#include "fixed.h"

#include <stddef.h>

/* The bits of 0.99e-5, which leaves 1e-5 room for rounding, and of 1024 and 127. */
#define SMALLEST_GAIN 0x3726182DUL
#define LARGEST_GAIN 0x44800000UL
#define LARGEST_KI_TS 0x42FE0000UL
/* A longer filter would hold its share of each new value to less than 1 %. */
#define LONGEST_FILTER_PERIODS 1000

#define CHECK_OFFSET(name, member)                                                                 \
    typedef char name##_is_right[offsetof(pidrig_fixed, member) == PIDRIG_AT_##name ? 1 : -1]
CHECK_OFFSET(MEASUREMENT, state.measurement);
CHECK_OFFSET(DERIVATIVE, state.derivative);
CHECK_OFFSET(OUTPUT, state.output);
CHECK_OFFSET(KP, law.kp);
CHECK_OFFSET(KM, law.kp_on_measurement);
CHECK_OFFSET(LOW, law.low);
CHECK_OFFSET(FLIP, law.flip);
CHECK_OFFSET(MEMORY, law.memory);

static uint8_t exponent_of(uint32_t bits) {
    return (uint8_t)((uint16_t)(bits >> 16) >> 7);
}

static uint32_t mantissa_of(uint32_t bits) {
    return (bits & 0x7FFFFFUL) | 0x800000UL;
}

/* The largest shift that leaves the gain within 24 bits, rounded half up. False if out of range. */
static PIDRIG_APART bool hold(pidrig_gain *gain, float value) {
    const uint32_t bits = pidrig_bits(value);
    uint32_t twice = mantissa_of(bits) << 1;
    int8_t drop = (int8_t)(118 - exponent_of(bits));
    uint8_t shift = 4;
    for (; drop < 0; drop += 8) {
        shift--;
    }
    for (; drop; drop--) {
        twice >>= 1;
    }
    twice = (twice + 1) >> 1;
    gain->low = (uint16_t)twice;
    gain->high = (uint8_t)(twice >> 16);
    gain->shift = shift;
    return !bits || bits - SMALLEST_GAIN <= LARGEST_GAIN - SMALLEST_GAIN;
}

/* The value plus 32768, or more than 65535 if it is not an int16. */
static PIDRIG_APART uint32_t offset_whole(float value) {
    const uint32_t bits = pidrig_bits(value);
    uint32_t size = 0;
    if (bits << 1) {
        size = mantissa_of(bits);
        for (uint8_t exponent = exponent_of(bits); exponent < 150; exponent++) {
            if (size & 1) {
                return UINT32_MAX;
            }
            size >>= 1;
        }
    }
    return (int32_t)bits < 0 ? 32768 - size : 32768 + size;
}

bool pidrig_fixed_prepare(pidrig_fixed_law *law, const pidrig_tuning *tuning) {
    const float ki_ts = tuning->ki * tuning->ts;
    if (pidrig_bits(ki_ts) > LARGEST_KI_TS || !hold(&law->ki_ts, ki_ts) ||
        !hold(&law->kp, tuning->kp) || !hold(&law->kd_per_ts, tuning->kd / tuning->ts)) {
        return false;
    }
    const uint32_t low = offset_whole(tuning->low), high = offset_whole(tuning->high);
    law->low = (int16_t)((uint16_t)low ^ 0x8000);
    law->span = (uint16_t)(high - low);
    law->flip = tuning->reverse ? 0x7FFF : 0x8000;
    return low < high && high <= UINT16_MAX;
}

bool pidrig_fixed_prepare_options(pidrig_fixed_law *law, const pidrig_tuning *tuning) {
    const float filter = tuning->derivative_filter, weight = tuning->setpoint_weight;
    if (!pidrig_fixed_prepare(law, tuning) || !(weight >= 0 && weight <= 1) ||
        !(filter >= 0 && filter <= LONGEST_FILTER_PERIODS * tuning->ts)) {
        return false;
    }
    /* These parts of a gain that is in range may be smaller than that range allows. */
    const float kp = weight * tuning->kp;
    hold(&law->kp, kp);
    hold(&law->kp_on_measurement, tuning->kp - kp);
    law->memory = (uint16_t)(filter / (filter + tuning->ts) * 65536 + 0.5f);
    const float fresh = 1 - law->memory * (1.0f / 65536);
    hold(&law->kd_per_ts, tuning->kd / tuning->ts * fresh);
    return true;
}

/* How far the value is above the lower limit, within the limits. */
static PIDRIG_APART uint16_t above_low(const pidrig_fixed *pid, int16_t value) {
    const uint16_t above = value < pid->law.low ? 0 : (uint16_t)value - (uint16_t)pid->law.low;
    return above < pid->law.span ? above : pid->law.span;
}

static int16_t from_low(const pidrig_fixed *pid, uint16_t above) {
    return (int16_t)((uint16_t)pid->law.low + above);
}

void pidrig_fixed_change(pidrig_fixed *pid, const pidrig_fixed_law *law) {
    const int16_t integral = from_low(pid, pid->state.integral);
    pid->law = *law;
    pid->state.integral = above_low(pid, integral);
    if (integral < law->low || pid->state.integral == law->span) {
        pid->state.integral_part = 0;
    }
    pid->state.output = from_low(pid, above_low(pid, pid->state.output));
}

void pidrig_fixed_hold(pidrig_fixed *pid, int16_t output) {
    const uint16_t above = above_low(pid, output);
    pid->state = (pidrig_fixed_state){.integral = above, .output = from_low(pid, above)};
}
