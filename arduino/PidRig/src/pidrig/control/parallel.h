/* The parallel law in float32: a clamped integral, and the derivative of the measurement. */
#ifndef PIDRIG_PARALLEL_H
#define PIDRIG_PARALLEL_H

#include "settings.h"

typedef struct {
    float kp, ki_ts, kd_per_ts; /* negative in reverse */
} pidrig_parallel;

typedef struct {
    float integral, last_measurement;
} pidrig_parallel_state;

/* False if a setting is out of range. */
bool pidrig_parallel_prepare(pidrig_parallel *law, const pidrig_settings *settings);

/* Take over from `output` without a derivative kick. */
void pidrig_parallel_start(pidrig_parallel_state *state, float measurement, float output);

float pidrig_parallel_step(const pidrig_parallel *law, const pidrig_limits *limits,
                           pidrig_parallel_state *state, float setpoint, float measurement);

#endif
