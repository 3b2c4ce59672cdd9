/* The parallel law in float32: a limited integral, and the derivative of the measurement.
 *
 * Every float law has these four functions. `prepare` takes a valid tuning. `start` comes before
 * the first step, with the state's signals set, and `transfer` says that the output was set by
 * something else. `change` comes between the last step of one law and the first of the next. */
#ifndef PIDRIG_PARALLEL_H
#define PIDRIG_PARALLEL_H

#include "tuning.h"

typedef struct {
    pidrig_limits limits;
    float kp, ki_ts, kd_per_ts; /* negative in reverse, as is kp_on_measurement */
    uint8_t options;            /* 0 for the plain law, which needs nothing below */
    bool no_jump;
    float kp_on_measurement, memory, tracking, feed_forward, kf, largest_move;
} pidrig_parallel;

typedef struct {
    pidrig_signals last;
    float integral, derivative;
    float residue; /* of the integral: what float32 could not add yet */
} pidrig_parallel_state;

void pidrig_parallel_prepare(pidrig_parallel *law, const pidrig_tuning *tuning);
void pidrig_parallel_start(const pidrig_parallel *law, pidrig_parallel_state *state, bool transfer);
void pidrig_parallel_change(const pidrig_parallel *old, const pidrig_parallel *law,
                            pidrig_parallel_state *state);

/* `feedback` is what the actuator made of the last output. */
float pidrig_parallel_step(const pidrig_parallel *law, pidrig_parallel_state *state, float setpoint,
                           float measurement, float feedback, pidrig_terms *terms);

/* The same bits, sooner, for a law without options. Set the state's setpoint first.
 * An error that is not usable gives the lower limit. */
float pidrig_parallel_step_plain(const pidrig_parallel *law, pidrig_parallel_state *state,
                                 float measurement);

#endif
