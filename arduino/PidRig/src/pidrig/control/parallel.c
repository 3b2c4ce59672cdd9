/* The parallel law in float32: its coefficients, its start and its changes. */
#include "parallel.h"
#include "unfused.h"

/* Below this share of the output's size, ki·ts is summed with its rounding error carried over. */
#define SMALL_SHARE (1.0f / 262144)

/* All that a plain law needs. */
static PIDRIG_APART void prepare_gains(pidrig_parallel *law, const pidrig_tuning *tuning,
                                       float kd_per_ts) {
    law->kd_per_ts = kd_per_ts;
    law->kp = tuning->kp;
    law->ki_ts = pidrig_float_multiply(tuning->ki, tuning->ts);
    /* By their bits, the larger size of the two limits, and then ki·ts against its share. */
    const int32_t low = (int32_t)pidrig_size_bits(tuning->low),
                  high = (int32_t)pidrig_bits(tuning->high);
    const pidrig_float largest = {.bits = (uint32_t)(low > high ? low : high)};
    const uint32_t small = pidrig_bits(pidrig_float_multiply(largest.value, SMALL_SHARE));
    const uint32_t ki_ts = pidrig_bits(law->ki_ts);
    law->options = 0;
    if (ki_ts < small && ki_ts) {
        law->options = PIDRIG_OPTION(COMPENSATED);
    }
    pidrig_direct(&law->kp, 3, tuning);
    pidrig_take_limits(&law->limits, tuning);
}

void pidrig_parallel_prepare_plain(pidrig_parallel *law, const pidrig_tuning *tuning) {
    prepare_gains(law, tuning, pidrig_float_divide_gains(tuning->kd, tuning->ts));
}

static PIDRIG_ONE_COPY uint8_t options_of(const pidrig_tuning *tuning) {
    uint8_t options = 0;
    if (pidrig_bits(tuning->setpoint_weight) != pidrig_bits(1.0f)) {
        options |= PIDRIG_OPTION(WEIGHTED);
    }
    if (pidrig_any(&tuning->derivative_filter, 1)) {
        options |= PIDRIG_OPTION(FILTERED);
    }
    if (pidrig_any(&tuning->feed_forward, 2)) {
        options |= PIDRIG_OPTION(FED_FORWARD);
    }
    if (pidrig_any(&tuning->rate_limit, 1)) {
        options |= PIDRIG_OPTION(RATE_LIMITED);
    }
    if (tuning->anti_windup == PIDRIG_CONDITIONAL) {
        options |= PIDRIG_OPTION(CONDITIONAL);
    }
    if (tuning->anti_windup == PIDRIG_BACK_CALCULATION) {
        options |= PIDRIG_OPTION(BACK_CALCULATED);
    }
    if (tuning->external_reset) {
        options |= PIDRIG_OPTION(EXTERNAL);
    }
    return options;
}

/* ts over the tracking time, which is ti = kp/ki unless one is given. At most 1. */
static float tracking_share(const pidrig_tuning *tuning) {
    const float ki_ts = tuning->ki * tuning->ts;
    const bool given = pidrig_any(&tuning->tracking_time, 1);
    const float part = given ? tuning->ts : ki_ts,
                whole = given ? tuning->tracking_time : tuning->kp;
    if (pidrig_is_zero(ki_ts)) {
        return 0;
    }
    return part < whole ? part / whole : 1;
}

PIDRIG_APART void pidrig_parallel_prepare(pidrig_parallel *law, const pidrig_tuning *tuning) {
    const float lag = tuning->derivative_filter + tuning->ts;
    law->memory = tuning->derivative_filter / lag;
    prepare_gains(law, tuning, tuning->kd / lag);
    const float kp = law->kp;
    law->kp = tuning->setpoint_weight * kp;
    law->kp_on_measurement = kp - law->kp;
    law->feed_forward = tuning->feed_forward;
    law->kf = tuning->kf;
    law->largest_move = tuning->rate_limit * tuning->ts;
    law->options |= options_of(tuning);
    law->no_jump = tuning->no_jump;
    law->tracking = law->options & (PIDRIG_OPTION(BACK_CALCULATED) | PIDRIG_OPTION(EXTERNAL))
                        ? tracking_share(tuning)
                        : 0;
}

float pidrig_parallel_feed(const pidrig_parallel *law, float setpoint, pidrig_limits *room) {
    *room = law->limits;
    if (!(law->options & PIDRIG_OPTION(FED_FORWARD))) {
        return 0;
    }
    const float fed = law->feed_forward + law->kf * setpoint;
    pidrig_set_limits(room, pidrig_ranked(room->low) - fed, pidrig_ranked(room->high) - fed);
    return fed;
}

void pidrig_parallel_start(const pidrig_parallel *law, pidrig_parallel_state *state,
                           bool transfer) {
    pidrig_limits room;
    pidrig_parallel_start_plain(state);
    if (transfer) {
        state->integral -= pidrig_parallel_feed(law, state->last.setpoint, &room);
    }
    if (transfer && law->no_jump) {
        const float error = state->last.setpoint - state->last.measurement;
        state->integral -= (law->kp + law->ki_ts) * error;
    }
}

PIDRIG_APART void pidrig_parallel_change_plain(const pidrig_parallel *law,
                                               pidrig_parallel_state *state) {
    if (!law->options) {
        state->residue = 0;
    }
    state->integral = pidrig_clamp(state->integral, &law->limits);
}

void pidrig_parallel_change(const pidrig_parallel *old, const pidrig_parallel *law,
                            pidrig_parallel_state *state) {
    if (law->no_jump) {
        state->integral += (old->kp - law->kp) * (state->last.setpoint - state->last.measurement);
    }
    if (old->limits.low != law->limits.low || old->limits.high != law->limits.high ||
        old->no_jump > law->no_jump) {
        pidrig_limits room;
        pidrig_parallel_feed(law, state->last.setpoint, &room);
        state->integral = pidrig_clamp(state->integral, &room);
    }
    if (!(law->options & PIDRIG_OPTION(FILTERED))) {
        state->derivative = 0;
    }
    if (!(law->options & PIDRIG_OPTION(COMPENSATED))) {
        state->residue = 0;
    }
}
