/* The approach law. approach_avr.S gives the same bits. */
#include "approach.h"
#include "unfused.h"

#include <stddef.h>

PIDRIG_ONE_COPY void pidrig_approach_prepare(pidrig_approach *law, const pidrig_tuning *tuning) {
    pidrig_take_limits(&law->limits, tuning);
    law->kp = tuning->kp;
    law->ki = tuning->ki;
    pidrig_direct(&law->kp, 2, tuning);
    law->half_ts = pidrig_float_multiply(tuning->ts, 0.5f);
    law->lead = tuning->lead;
}

void pidrig_approach_start(const pidrig_approach *law, pidrig_approach_state *state,
                           bool transfer) {
    (void)law;
    state->working = state->last.measurement;
    state->area = state->error = 0;
    state->carried = transfer ? state->last.output : 0;
}

/* A change of direction negates the area too, so that the integral's share of the output stays. */
void pidrig_approach_change(const pidrig_approach *old, const pidrig_approach *law,
                            pidrig_approach_state *state) {
    if ((int32_t)(pidrig_bits(old->ki) ^ pidrig_bits(law->ki)) < 0) {
        state->area = -state->area;
    }
}

#ifdef PIDRIG_IN_ASSEMBLY
PIDRIG_CHECK_OFFSET(PIDRIG_APPROACH_KP, pidrig_approach, kp);
PIDRIG_CHECK_OFFSET(PIDRIG_APPROACH_KI, pidrig_approach, ki);
PIDRIG_CHECK_OFFSET(PIDRIG_APPROACH_HALF_TS, pidrig_approach, half_ts);
PIDRIG_CHECK_OFFSET(PIDRIG_APPROACH_LEAD, pidrig_approach, lead);
PIDRIG_CHECK_OFFSET(PIDRIG_APPROACH_WORKING, pidrig_approach_state, working);
PIDRIG_CHECK_OFFSET(PIDRIG_APPROACH_AREA, pidrig_approach_state, area);
PIDRIG_CHECK_OFFSET(PIDRIG_APPROACH_ERROR, pidrig_approach_state, error);
PIDRIG_CHECK_OFFSET(PIDRIG_APPROACH_CARRIED, pidrig_approach_state, carried);
#else
PIDRIG_LAW_STEP float pidrig_approach_step(const pidrig_approach *law, pidrig_approach_state *state,
                                           float setpoint, float measurement, pidrig_terms *terms) {
    if (setpoint != state->last.setpoint) {
        state->last.setpoint = setpoint;
        state->carried = 0;
    }
    if (state->working != setpoint) {
        const bool rising = state->working < setpoint;
        const float ahead = measurement + (rising ? law->lead : -law->lead);
        state->working = (ahead < setpoint) == rising ? ahead : setpoint;
        state->area = 0;
    }
    const float error = state->working - measurement;
    state->area += (error + state->error) * law->half_ts;
    state->error = error;
    terms->p = law->kp * error;
    terms->i = law->ki * state->area + state->carried;
    terms->d = 0;
    return state->last.output = pidrig_clamp(terms->p + terms->i, &law->limits);
}
#endif
