/* The approach law: PI on a working setpoint that leads the measurement. See parallel.h for use. */
#ifndef PIDRIG_APPROACH_H
#define PIDRIG_APPROACH_H

#include "assembly.h"

/* Where the assembly finds the members of the law, and then those of the state. */
#define PIDRIG_APPROACH_KP 8
#define PIDRIG_APPROACH_KI 12
#define PIDRIG_APPROACH_HALF_TS 16
#define PIDRIG_APPROACH_LEAD 20
#define PIDRIG_APPROACH_WORKING 12
#define PIDRIG_APPROACH_AREA 16
#define PIDRIG_APPROACH_ERROR 20
#define PIDRIG_APPROACH_CARRIED 24

#ifndef __ASSEMBLER__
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
#endif
