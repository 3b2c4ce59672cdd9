/* The parallel law in integers: int16 signals, and gains of 24 bits with a shift in whole bytes.
 * docs/laws.md defines every rounding. */
#ifndef PIDRIG_FIXED_H
#define PIDRIG_FIXED_H

#include "assembly.h"

/* Where the assembly finds the members. */
#define PIDRIG_AT_INTEGRAL 0
#define PIDRIG_AT_MEASUREMENT 6
#define PIDRIG_AT_DERIVATIVE 8
#define PIDRIG_AT_OUTPUT 14
#define PIDRIG_AT_KP 16
#define PIDRIG_AT_KI 20
#define PIDRIG_AT_KD 24
#define PIDRIG_AT_KM 28
#define PIDRIG_AT_LOW 32
#define PIDRIG_AT_SPAN 34
#define PIDRIG_AT_FLIP 36
#define PIDRIG_AT_MEMORY 38

#ifndef __ASSEMBLER__
#include "tuning.h"

/* The gain is (low + 65536·high) / 256^shift, with a shift of 1 to 4. */
typedef struct {
    uint16_t low;
    uint8_t high, shift;
} pidrig_gain;

typedef struct {
    pidrig_gain kp, ki_ts, kd_per_ts, kp_on_measurement;
    int16_t low;
    uint16_t span;   /* high - low */
    uint16_t flip;   /* XOR with this makes a signal unsigned, and in reverse mirrors it */
    uint16_t memory; /* of the derivative filter, in 65536ths */
} pidrig_fixed_law;

typedef struct {
    uint32_t integral_part; /* in 2^-32 */
    uint16_t integral;      /* above `low` */
    int16_t measurement;
    uint16_t derivative[3]; /* signed, in 2^-16, least significant first */
    int16_t output;
} pidrig_fixed_state;

/* In one piece, so that a step needs one pointer. */
typedef struct {
    pidrig_fixed_state state;
    pidrig_fixed_law law;
} pidrig_fixed;

/* These are inline so that, in a sketch, what its settings leave at their defaults costs no flash.
 */

/* Whether the tuning asks only for what this law has. */
PIDRIG_INLINE bool pidrig_fixed_supports(const pidrig_tuning *tuning) {
    return !(pidrig_bits(tuning->feed_forward) | pidrig_bits(tuning->kf) |
             pidrig_bits(tuning->rate_limit)) &&
           !(tuning->anti_windup | tuning->external_reset | tuning->no_jump);
}

PIDRIG_INLINE bool pidrig_fixed_has_options(const pidrig_tuning *tuning) {
    return pidrig_bits(tuning->derivative_filter) ||
           pidrig_bits(tuning->setpoint_weight) != pidrig_bits(1.0f);
}

/* The largest shift that leaves the gain within 24 bits, rounded half up. False if out of range. */
bool pidrig_fixed_gain(float value, pidrig_gain *gain);

/* For limits that are known to be whole and in order. */
PIDRIG_INLINE bool pidrig_fixed_prepare_within(pidrig_fixed_law *law, const pidrig_tuning *tuning,
                                               int16_t low, int16_t high) {
    law->low = low;
    law->span = (uint16_t)high - (uint16_t)low;
    law->flip = tuning->reverse ? 0x7FFF : 0x8000;
    /* Below 127, ki·ts cannot overflow the integral. */
    return pidrig_fixed_gain(tuning->kp, &law->kp) &&
           pidrig_fixed_gain(tuning->kd / tuning->ts, &law->kd_per_ts) &&
           pidrig_fixed_gain(tuning->ki * tuning->ts, &law->ki_ts) &&
           (law->ki_ts.shift > 2 || (law->ki_ts.shift == 2 && law->ki_ts.high < 127));
}

/* False if a gain or a limit cannot be held. The first ignores the filter and the weight. */
PIDRIG_INLINE bool pidrig_fixed_prepare(pidrig_fixed_law *law, const pidrig_tuning *tuning) {
    const float low = tuning->low, high = tuning->high;
    return low >= INT16_MIN && low < high && high <= INT16_MAX && (int16_t)low == low &&
           (int16_t)high == high &&
           pidrig_fixed_prepare_within(law, tuning, (int16_t)low, (int16_t)high);
}

bool pidrig_fixed_prepare_options(pidrig_fixed_law *law, const pidrig_tuning *tuning);

/* Take on a new law, and bring the integral and the output within its limits. */
void pidrig_fixed_change(pidrig_fixed *pid, const pidrig_fixed_law *law);

/* How far the value is above the lower limit, within the limits. */
uint16_t pidrig_fixed_above_low(const pidrig_fixed *pid, int16_t value);

/* Set the output, within the limits. */
PIDRIG_INLINE void pidrig_fixed_output(pidrig_fixed *pid, int16_t output) {
    const uint16_t above = pidrig_fixed_above_low(pid, output);
    pid->state.output = (int16_t)((uint16_t)pid->law.low + above);
}

/* Call at a start, and before a change from a law without a filter: it kept no derivative. */
PIDRIG_INLINE void pidrig_fixed_clear_filter(pidrig_fixed *pid) {
    pid->state.derivative[0] = pid->state.derivative[1] = pid->state.derivative[2] = 0;
}

/* Before the first step, with that step's measurement. The integral carries on from the output. */
PIDRIG_INLINE void pidrig_fixed_start(pidrig_fixed *pid, int16_t measurement) {
    pid->state.integral_part = 0;
    pid->state.integral = (uint16_t)pid->state.output - (uint16_t)pid->law.low;
    pid->state.measurement = measurement;
}

int16_t pidrig_fixed_step(pidrig_fixed *pid, int16_t setpoint, int16_t measurement);
int16_t pidrig_fixed_step_options(pidrig_fixed *pid, int16_t setpoint, int16_t measurement);

#endif
#endif
