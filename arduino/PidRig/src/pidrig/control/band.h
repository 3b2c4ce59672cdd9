/* The band law: a proportional band, in power from 0 to 1. See parallel.h for use. */
#ifndef PIDRIG_BAND_H
#define PIDRIG_BAND_H

#include "tuning.h"

typedef struct {
    pidrig_limits limits;
    float low, span, half_band, ts;
    float per_band, per_band_ti, td_per_band; /* negative in reverse; 0 for a term that is off */
} pidrig_band;

typedef struct {
    pidrig_signals last;
    float integral;
    uint8_t outside; /* samples in a row outside the band, up to 2 */
    bool first;
} pidrig_band_state;

void pidrig_band_prepare(pidrig_band *law, const pidrig_tuning *tuning);
void pidrig_band_start(const pidrig_band *law, pidrig_band_state *state, bool transfer);
void pidrig_band_change(const pidrig_band *old, const pidrig_band *law, pidrig_band_state *state);

/* `dt` is the time since the last step, in seconds. */
float pidrig_band_step(const pidrig_band *law, pidrig_band_state *state, float setpoint,
                       float measurement, float dt, pidrig_terms *terms);

#endif
