/* The approach law: PI on a working setpoint that leads the measurement. See parallel.h for use. */
#ifndef PIDRIG_APPROACH_H
#define PIDRIG_APPROACH_H

#include "tuning.h"

typedef struct {
    pidrig_limits limits;
    float kp, ki; /* negative in reverse */
    float half_ts, lead;
} pidrig_approach;

typedef struct {
    pidrig_signals last;
    float working, area, error;
    float carried; /* the output at a transfer, kept until the setpoint changes */
} pidrig_approach_state;

void pidrig_approach_prepare(pidrig_approach *law, const pidrig_tuning *tuning);
void pidrig_approach_start(const pidrig_approach *law, pidrig_approach_state *state, bool transfer);
void pidrig_approach_change(const pidrig_approach *old, const pidrig_approach *law,
                            pidrig_approach_state *state);
float pidrig_approach_step(const pidrig_approach *law, pidrig_approach_state *state, float setpoint,
                           float measurement, pidrig_terms *terms);

#endif
