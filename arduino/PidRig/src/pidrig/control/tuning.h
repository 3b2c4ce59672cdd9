/* The settings of the control laws. docs/laws.md says what each does, and which law uses it. */
#ifndef PIDRIG_TUNING_H
#define PIDRIG_TUNING_H

#include "numbers.h"

enum {
    PIDRIG_CLAMP,
    PIDRIG_CONDITIONAL,
    PIDRIG_BACK_CALCULATION,
    PIDRIG_NO_ANTI_WINDUP
};

/* Times are in seconds. The floats keep their order: neighbours are checked as rows. */
typedef struct {
    float low, high, feed_forward, kf;
    float rate_limit, ts, kp, ki, kd;
    float setpoint_weight, derivative_filter, tracking_time;
    uint8_t reverse, anti_windup, external_reset, no_jump;
    float band, ti, td, lead;
} pidrig_tuning;

/* What the P, I and D terms added to an output, before its limits. */
typedef struct {
    float p, i, d;
} pidrig_terms;

/* What every law's state starts with. The signals are those of its last step. */
typedef struct {
    float output, setpoint, measurement;
} pidrig_signals;

/* Call on a tuning that is all zeros. */
PIDRIG_INLINE void pidrig_tuning_defaults(pidrig_tuning *tuning) {
    tuning->high = 255;
    tuning->ts = 0.1f;
    tuning->setpoint_weight = 1;
    tuning->band = 4;
    tuning->lead = 1;
}

/* Whether every float law can use these settings. The second takes each to be within its range. */
bool pidrig_tuning_is_valid(const pidrig_tuning *tuning);
bool pidrig_tuning_fits(const pidrig_tuning *tuning);

/* Whether all is at its default but for the limits, the period, the three gains and the direction.
 * Inline, so that the compiler can tell for a sketch's own settings. */
PIDRIG_INLINE bool pidrig_tuning_is_plain(const pidrig_tuning *tuning) {
    return !(pidrig_bits(tuning->feed_forward) | pidrig_bits(tuning->kf) |
             pidrig_bits(tuning->rate_limit) | pidrig_bits(tuning->derivative_filter) |
             pidrig_bits(tuning->tracking_time) | pidrig_bits(tuning->ti) |
             pidrig_bits(tuning->td) | tuning->anti_windup | tuning->external_reset |
             tuning->no_jump) &&
           tuning->setpoint_weight == 1 && tuning->band == 4 && tuning->lead == 1;
}

/* As pidrig_tuning_is_valid, for such a tuning. */
bool pidrig_plain_tuning_is_valid(const pidrig_tuning *tuning);

/* The value, negated in reverse. */
float pidrig_directed(const pidrig_tuning *tuning, float value);

/* In reverse, negate these floats in a row. */
void pidrig_direct(float *values, uint8_t count, const pidrig_tuning *tuning);

/* pidrig_set_limits, to those of the tuning. */
void pidrig_take_limits(pidrig_limits *limits, const pidrig_tuning *tuning);

#endif
