/* The parallel law in float32: a limited integral, and the derivative of the measurement.
 *
 * Every float law has these four functions. `prepare` takes a valid tuning. `start` comes before
 * the first step, with the state's signals set, and `transfer` says that the output was set by
 * something else. `change` comes between the last step of one law and the first of the next. */
#ifndef PIDRIG_PARALLEL_H
#define PIDRIG_PARALLEL_H

#include "assembly.h"

/* The bits of a law's options. COMPENSATED is not asked for: it comes with a small ki·ts. */
#define PIDRIG_WEIGHTED_BIT 0
#define PIDRIG_FILTERED_BIT 1
#define PIDRIG_FED_FORWARD_BIT 2
#define PIDRIG_RATE_LIMITED_BIT 3
#define PIDRIG_CONDITIONAL_BIT 4
#define PIDRIG_BACK_CALCULATED_BIT 5
#define PIDRIG_EXTERNAL_BIT 6
#define PIDRIG_COMPENSATED_BIT 7
#define PIDRIG_OPTION(name) (1 << PIDRIG_##name##_BIT)

/* Where the assembly finds the members of the law, and then those of the state. */
#define PIDRIG_PARALLEL_KP 8
#define PIDRIG_PARALLEL_KI_TS 12
#define PIDRIG_PARALLEL_KD_PER_TS 16
#define PIDRIG_PARALLEL_OPTIONS 20
#define PIDRIG_PARALLEL_NO_JUMP 21
#define PIDRIG_PARALLEL_KP_ON_MEASUREMENT 22
#define PIDRIG_PARALLEL_MEMORY 26
#define PIDRIG_PARALLEL_TRACKING 30
#define PIDRIG_PARALLEL_FEED_FORWARD 34
#define PIDRIG_PARALLEL_KF 38
#define PIDRIG_PARALLEL_LARGEST_MOVE 42
#define PIDRIG_PARALLEL_INTEGRAL 12
#define PIDRIG_PARALLEL_DERIVATIVE 16
#define PIDRIG_PARALLEL_RESIDUE 20

#ifndef __ASSEMBLER__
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

/* The same for a plain tuning, with none of the options' code. The law must have been plain or all
 * zeros before. */
void pidrig_parallel_prepare_plain(pidrig_parallel *law, const pidrig_tuning *tuning);
void pidrig_parallel_change_plain(const pidrig_parallel *law, pidrig_parallel_state *state);

PIDRIG_INLINE void pidrig_parallel_start_plain(pidrig_parallel_state *state) {
    state->integral = state->last.output;
    state->derivative = state->residue = 0;
}

/* `feedback` is what the actuator made of the last output. */
float pidrig_parallel_step(const pidrig_parallel *law, pidrig_parallel_state *state, float setpoint,
                           float measurement, float feedback, pidrig_terms *terms);

/* Whether it has no option that was asked for. */
PIDRIG_INLINE bool pidrig_parallel_is_plain(const pidrig_parallel *law) {
    return !(uint8_t)((law->options & ~PIDRIG_OPTION(COMPENSATED)) | law->no_jump);
}

/* The same bits, sooner, for a plain law. Set the state's setpoint first. */
float pidrig_parallel_step_bare(const pidrig_parallel *law, pidrig_parallel_state *state,
                                float measurement);

/* As that, with two short cuts unless the law is compensated. An error that is not usable gives the
 * lower limit, and a D of zero is not added. */
float pidrig_parallel_step_plain(const pidrig_parallel *law, pidrig_parallel_state *state,
                                 float measurement);

/* The feed-forward term. Sets `room` to the limits that it leaves the integral. */
float pidrig_parallel_feed(const pidrig_parallel *law, float setpoint, pidrig_limits *room);

#endif
#endif
