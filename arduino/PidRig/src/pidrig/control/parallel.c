/* The parallel law in float32. The order of the operations is part of the law. */
#include "parallel.h"

bool pidrig_parallel_prepare(pidrig_parallel *law, const pidrig_settings *settings) {
    const float ts = pidrig_ts(settings);
    const float sign = settings->reverse ? -1.0f : 1.0f;
    law->kp = sign * settings->kp;
    law->ki_ts = sign * settings->ki * ts;
    law->kd_per_ts = sign * settings->kd / ts;
    return pidrig_is_gain(settings->kp) && pidrig_is_gain(settings->ki) &&
           pidrig_is_gain(settings->kd);
}

void pidrig_parallel_start(pidrig_parallel_state *state, float measurement, float output) {
    state->integral = output;
    state->last_measurement = measurement;
}

float pidrig_parallel_step(const pidrig_parallel *law, const pidrig_limits *limits,
                           pidrig_parallel_state *state, float setpoint, float measurement) {
    const float error = setpoint - measurement;
    const float fall = state->last_measurement - measurement;
    state->last_measurement = measurement;
    state->integral = pidrig_clamp(state->integral + law->ki_ts * error, limits);
    return pidrig_clamp(law->kp * error + state->integral + law->kd_per_ts * fall, limits);
}
