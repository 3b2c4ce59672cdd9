/* From settings in float32 to the integers of the fixed law. Little of it is float arithmetic, so
 * that a sketch with only this law links only a multiplication and a division. */
#include "fixed.h"
#include "unfused.h"

#include <stddef.h>

/* The top halves of the bits of 0.99e-5, which leaves 1e-5 room for rounding, and of 1024. */
#define SMALLEST_GAIN 0x3726
#define LARGEST_GAIN 0x4480
/* A longer filter would hold its share of each new value to less than 1 %. */
#define LONGEST_FILTER_PERIODS 1000

PIDRIG_CHECK_OFFSET(PIDRIG_AT_MEASUREMENT, pidrig_fixed, state.measurement);
PIDRIG_CHECK_OFFSET(PIDRIG_AT_DERIVATIVE, pidrig_fixed, state.derivative);
PIDRIG_CHECK_OFFSET(PIDRIG_AT_OUTPUT, pidrig_fixed, state.output);
PIDRIG_CHECK_OFFSET(PIDRIG_AT_KP, pidrig_fixed, law.kp);
PIDRIG_CHECK_OFFSET(PIDRIG_AT_KM, pidrig_fixed, law.kp_on_measurement);
PIDRIG_CHECK_OFFSET(PIDRIG_AT_LOW, pidrig_fixed, law.low);
PIDRIG_CHECK_OFFSET(PIDRIG_AT_FLIP, pidrig_fixed, law.flip);
PIDRIG_CHECK_OFFSET(PIDRIG_AT_MEMORY, pidrig_fixed, law.memory);

PIDRIG_APART bool pidrig_fixed_gain(float value, pidrig_gain *gain) {
    union {
        float value;
        uint32_t bits;
        uint16_t halves[2];
        uint8_t bytes[4];
        pidrig_gain gain;
    } held = {value};
    const uint16_t top = held.halves[1];
    /* With a shift of 4, the gain is its float's mantissa without this many bits. */
    int8_t drop = (int8_t)(118 - (uint8_t)((uint16_t)(top << 1) >> 8));
    held.bytes[2] |= 0x80;
    held.bytes[3] = 0;
    uint8_t shift = 4;
    for (; drop < 0; drop += 8) {
        shift--;
    }
    for (; drop; drop--) {
        if (drop == 1) {
            held.bits++;
        }
        held.bits >>= 1;
    }
    held.gain.shift = shift;
    *gain = held.gain;
    return top <= LARGEST_GAIN && (uint16_t)(top - 1) >= SMALLEST_GAIN - 1;
}

PIDRIG_ONE_COPY bool pidrig_fixed_prepare_options(pidrig_fixed_law *law,
                                                  const pidrig_tuning *tuning) {
    const int16_t low = pidrig_whole(tuning->low), high = pidrig_whole(tuning->high);
    if (low >= high || low != tuning->low || high != tuning->high ||
        !pidrig_fixed_prepare_within(law, tuning, low, high)) {
        return false;
    }
    const float filter = tuning->derivative_filter, weight = tuning->setpoint_weight;
    if (!(weight >= 0 && weight <= 1) ||
        !(filter >= 0 && filter <= LONGEST_FILTER_PERIODS * tuning->ts)) {
        return false;
    }
    law->memory = 0;
    law->kp_on_measurement = (pidrig_gain){0, 0, 4};
    if (!pidrig_fixed_has_options(tuning)) {
        return true;
    }
    /* These parts of a gain that is in range may be smaller than that range allows. */
    const float kp = weight * tuning->kp;
    pidrig_fixed_gain(kp, &law->kp);
    pidrig_fixed_gain(tuning->kp - kp, &law->kp_on_measurement);
    law->memory = (uint16_t)(filter / (filter + tuning->ts) * 65536 + 0.5f);
    const float fresh = 1 - law->memory * (1.0f / 65536);
    pidrig_fixed_gain(tuning->kd / tuning->ts * fresh, &law->kd_per_ts);
    return true;
}

PIDRIG_APART uint16_t pidrig_fixed_above_low(const pidrig_fixed *pid, int16_t value) {
    const uint16_t above = value < pid->law.low ? 0 : (uint16_t)value - (uint16_t)pid->law.low;
    return above < pid->law.span ? above : pid->law.span;
}

PIDRIG_APART void pidrig_fixed_change(pidrig_fixed *pid, const pidrig_fixed_law *law) {
    const uint16_t integral = (uint16_t)pid->law.low + pid->state.integral;
    pid->law = *law;
    PIDRIG_RELOAD();
    pid->state.integral = pidrig_fixed_above_low(pid, (int16_t)integral);
    if ((int16_t)integral < pid->law.low || pid->state.integral == pid->law.span) {
        pid->state.integral_part = 0;
    }
    pidrig_fixed_output(pid, pid->state.output);
}
