/* The incremental law: the velocity form, with a trapezoidal integral. See parallel.h for use. */
#ifndef PIDRIG_INCREMENTAL_H
#define PIDRIG_INCREMENTAL_H

#include "tuning.h"

typedef struct {
    pidrig_limits limits;
    float k1, k2, k3; /* negated in reverse */
    bool clamped;
} pidrig_incremental;

typedef struct {
    pidrig_signals last;
    float sum, error1, error2;
} pidrig_incremental_state;

void pidrig_incremental_prepare(pidrig_incremental *law, const pidrig_tuning *tuning);
void pidrig_incremental_start(const pidrig_incremental *law, pidrig_incremental_state *state,
                              bool transfer);
void pidrig_incremental_change(const pidrig_incremental *old, const pidrig_incremental *law,
                               pidrig_incremental_state *state);
float pidrig_incremental_step(const pidrig_incremental *law, pidrig_incremental_state *state,
                              float setpoint, float measurement);

#endif
