/* The parallel law's steps in portable C. The order of the operations is part of the law.
 * parallel_avr.S and parallel_plain_avr.S give the same bits. */
#include "parallel.h"
#include "unfused.h"

#include <stddef.h>

#ifdef PIDRIG_IN_ASSEMBLY
PIDRIG_CHECK_OFFSET(PIDRIG_LIMITS_HIGH, pidrig_parallel, limits.high);
PIDRIG_CHECK_OFFSET(PIDRIG_LAST_OUTPUT, pidrig_parallel_state, last.output);
PIDRIG_CHECK_OFFSET(PIDRIG_LAST_SETPOINT, pidrig_parallel_state, last.setpoint);
PIDRIG_CHECK_OFFSET(PIDRIG_LAST_MEASUREMENT, pidrig_parallel_state, last.measurement);
PIDRIG_CHECK_OFFSET(PIDRIG_TERMS_P, pidrig_terms, p);
PIDRIG_CHECK_OFFSET(PIDRIG_TERMS_I, pidrig_terms, i);
PIDRIG_CHECK_OFFSET(PIDRIG_TERMS_D, pidrig_terms, d);
PIDRIG_CHECK_OFFSET(PIDRIG_PARALLEL_KP, pidrig_parallel, kp);
PIDRIG_CHECK_OFFSET(PIDRIG_PARALLEL_KI_TS, pidrig_parallel, ki_ts);
PIDRIG_CHECK_OFFSET(PIDRIG_PARALLEL_KD_PER_TS, pidrig_parallel, kd_per_ts);
PIDRIG_CHECK_OFFSET(PIDRIG_PARALLEL_OPTIONS, pidrig_parallel, options);
PIDRIG_CHECK_OFFSET(PIDRIG_PARALLEL_NO_JUMP, pidrig_parallel, no_jump);
PIDRIG_CHECK_OFFSET(PIDRIG_PARALLEL_KP_ON_MEASUREMENT, pidrig_parallel, kp_on_measurement);
PIDRIG_CHECK_OFFSET(PIDRIG_PARALLEL_MEMORY, pidrig_parallel, memory);
PIDRIG_CHECK_OFFSET(PIDRIG_PARALLEL_TRACKING, pidrig_parallel, tracking);
PIDRIG_CHECK_OFFSET(PIDRIG_PARALLEL_FEED_FORWARD, pidrig_parallel, feed_forward);
PIDRIG_CHECK_OFFSET(PIDRIG_PARALLEL_KF, pidrig_parallel, kf);
PIDRIG_CHECK_OFFSET(PIDRIG_PARALLEL_LARGEST_MOVE, pidrig_parallel, largest_move);
PIDRIG_CHECK_OFFSET(PIDRIG_PARALLEL_INTEGRAL, pidrig_parallel_state, integral);
PIDRIG_CHECK_OFFSET(PIDRIG_PARALLEL_DERIVATIVE, pidrig_parallel_state, derivative);
PIDRIG_CHECK_OFFSET(PIDRIG_PARALLEL_RESIDUE, pidrig_parallel_state, residue);
#else

PIDRIG_LAW_STEP float pidrig_parallel_step_plain(const pidrig_parallel *law,
                                                 pidrig_parallel_state *state, float measurement) {
    if (law->options) {
        return pidrig_parallel_step_bare(law, state, measurement);
    }
    const float error = state->last.setpoint - measurement;
    if (!pidrig_is_usable(error)) {
        return state->last.output = pidrig_ranked(law->limits.low);
    }
    const float fall = state->last.measurement - measurement;
    state->last.measurement = measurement;
    state->integral = pidrig_clamp(law->ki_ts * error + state->integral, &law->limits);
    PIDRIG_RELOAD();
    float output = law->kp * error + state->integral;
    /* A quantised measurement is often the same as the last, and then D is 0. */
    if (pidrig_bits(fall)) {
        output += law->kd_per_ts * fall;
    }
    return state->last.output = pidrig_clamp(output, &law->limits);
}

PIDRIG_LAW_STEP float pidrig_parallel_step(const pidrig_parallel *law, pidrig_parallel_state *state,
                                           float setpoint, float measurement, float feedback,
                                           pidrig_terms *terms) {
    const uint8_t options = law->options;
    const float error = setpoint - measurement, fall = state->last.measurement - measurement;
    state->last.setpoint = setpoint;
    state->last.measurement = measurement;
    terms->p = law->kp * error;
    terms->d = law->kd_per_ts * fall;
    if (options & PIDRIG_OPTION(FILTERED)) {
        terms->d = state->derivative = law->memory * state->derivative + terms->d;
    }

    float growth = law->ki_ts * error;
    if (options & PIDRIG_OPTION(WEIGHTED)) {
        growth += law->kp_on_measurement * fall;
    }
    if (options & PIDRIG_OPTION(EXTERNAL)) {
        growth += law->tracking * (feedback - state->last.output);
    }
    pidrig_limits room;
    const float fed = pidrig_parallel_feed(law, setpoint, &room), before = state->integral;
    if (law->no_jump) { /* The integral may lie outside, but never moves further out. */
        const pidrig_rank rank = pidrig_rank_of(before);
        room.low = rank < room.low ? rank : room.low;
        room.high = rank > room.high ? rank : room.high;
    }
    const float added = options & PIDRIG_OPTION(COMPENSATED) ? growth + state->residue : growth;
    const float sum = before + added;
    terms->i = state->integral = pidrig_clamp(sum, &room);
    state->residue =
        options & PIDRIG_OPTION(COMPENSATED) && terms->i == sum ? added - (sum - before) : 0;

    float wanted = terms->p + terms->i + terms->d;
    if (options & PIDRIG_OPTION(FED_FORWARD)) {
        wanted += fed;
    }
    float output = pidrig_clamp(wanted, &law->limits);
    if (options & PIDRIG_OPTION(RATE_LIMITED)) {
        pidrig_limits reach;
        pidrig_set_limits(&reach, state->last.output - law->largest_move,
                          state->last.output + law->largest_move);
        output = pidrig_clamp(output, &reach);
    }
    if (options & PIDRIG_OPTION(CONDITIONAL) &&
        (wanted > output ? growth > 0 : wanted < output && growth < 0)) {
        state->integral = pidrig_clamp(before, &room);
        state->residue = 0;
    } else if (options & PIDRIG_OPTION(BACK_CALCULATED) && output != wanted) {
        state->integral = pidrig_clamp(terms->i + law->tracking * (output - wanted), &room);
    }
    return state->last.output = output;
}

float pidrig_parallel_step_bare(const pidrig_parallel *law, pidrig_parallel_state *state,
                                float measurement) {
    pidrig_terms terms;
    return pidrig_parallel_step(law, state, state->last.setpoint, measurement, state->last.output,
                                &terms);
}

#endif
