/* The incremental law. */
#include "incremental.h"
#include "unfused.h"

PIDRIG_ONE_COPY void pidrig_incremental_prepare(pidrig_incremental *law,
                                                const pidrig_tuning *tuning) {
    const float half_ki_ts = tuning->ki * tuning->ts * 0.5f, kd_per_ts = tuning->kd / tuning->ts;
    pidrig_take_limits(&law->limits, tuning);
    law->k1 = tuning->kp + half_ki_ts + kd_per_ts;
    law->k2 = half_ki_ts - tuning->kp - 2 * kd_per_ts;
    law->k3 = kd_per_ts;
    pidrig_direct(&law->k1, 3, tuning);
    law->clamped = tuning->anti_windup != PIDRIG_NO_ANTI_WINDUP;
}

void pidrig_incremental_start(const pidrig_incremental *law, pidrig_incremental_state *state,
                              bool transfer) {
    (void)law;
    state->sum = transfer ? state->last.output : 0;
    state->error1 = state->error2 = transfer ? state->last.setpoint - state->last.measurement : 0;
}

void pidrig_incremental_change(const pidrig_incremental *old, const pidrig_incremental *law,
                               pidrig_incremental_state *state) {
    (void)old;
    if (law->clamped) {
        state->sum = state->last.output;
    }
}

PIDRIG_LAW_STEP float pidrig_incremental_step(const pidrig_incremental *law,
                                              pidrig_incremental_state *state, float setpoint,
                                              float measurement) {
    const float error = setpoint - measurement;
    /* The three terms nearly cancel, so they are summed before they meet the much larger total. */
    state->sum += law->k1 * error + law->k2 * state->error1 + law->k3 * state->error2;
    state->error2 = state->error1;
    state->error1 = error;
    state->last.output = pidrig_clamp(state->sum, &law->limits);
    if (law->clamped) {
        state->sum = state->last.output;
    }
    return state->last.output;
}
