/* The parallel law in integers: int16 signals, and gains of 24 bits with a shift in whole bytes.
 * docs/laws.md defines every rounding. */
#ifndef PIDRIG_FIXED_H
#define PIDRIG_FIXED_H

#if defined(__AVR_HAVE_MUL__) && !defined(PIDRIG_PORTABLE)
#define PIDRIG_FIXED_IN_ASSEMBLY
#endif

/* Where fixed_avr.S finds the members. */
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

/* Whether the tuning asks only for what this law has. */
static inline bool pidrig_fixed_supports(const pidrig_tuning *tuning) {
    return !pidrig_any(&tuning->feed_forward, 3) &&
           !(tuning->anti_windup | tuning->external_reset | tuning->no_jump);
}

PIDRIG_INLINE bool pidrig_fixed_has_options(const pidrig_tuning *tuning) {
    return pidrig_bits(tuning->derivative_filter) ||
           pidrig_bits(tuning->setpoint_weight) != pidrig_bits(1.0f);
}

/* False if a gain or a limit cannot be held. The first ignores the filter and the weight. */
bool pidrig_fixed_prepare(pidrig_fixed_law *law, const pidrig_tuning *tuning);
bool pidrig_fixed_prepare_options(pidrig_fixed_law *law, const pidrig_tuning *tuning);

/* Take on a new law, and bring the integral and the output within its limits. */
void pidrig_fixed_change(pidrig_fixed *pid, const pidrig_fixed_law *law);

/* Set the output, within the limits, and have the integral carry on from it. */
void pidrig_fixed_hold(pidrig_fixed *pid, int16_t output);

/* Before the first step, set state.measurement to that step's. */
int16_t pidrig_fixed_step(pidrig_fixed *pid, int16_t setpoint, int16_t measurement);
int16_t pidrig_fixed_step_options(pidrig_fixed *pid, int16_t setpoint, int16_t measurement);

#endif
#endif
