/* The band law: a proportional band, in power from 0 to 1. See parallel.h for use. */
#ifndef PIDRIG_BAND_H
#define PIDRIG_BAND_H

#include "assembly.h"

/* Where the assembly finds the members of the gains, of the law, and of the state. */
#define PIDRIG_BAND_KI_TS 0
#define PIDRIG_BAND_KD_PER_TS 4
#define PIDRIG_BAND_LOW 8
#define PIDRIG_BAND_SPAN 12
#define PIDRIG_BAND_HALF_BAND 16
#define PIDRIG_BAND_PER_BAND 24
#define PIDRIG_BAND_INTEGRAL 12
#define PIDRIG_BAND_OUTSIDE 16
#define PIDRIG_BAND_FIRST 17

#ifndef __ASSEMBLER__
#include "tuning.h"

/* Those that depend on the time since the last step. */
typedef struct {
    float ki_ts, kd_per_ts;
} pidrig_band_gains;

typedef struct {
    pidrig_limits limits;
    float low, span, half_band, ts;
    float per_band, per_band_ti, td_per_band; /* negative in reverse; 0 for a term that is off */
    pidrig_band_gains gains;                  /* for a step of ts */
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

/* The same, sooner, with the gains for that time. */
float pidrig_band_step_with(const pidrig_band *law, pidrig_band_state *state, float setpoint,
                            float measurement, const pidrig_band_gains *gains, pidrig_terms *terms);

#endif
#endif
