/* The band law. band_avr.S gives the same bits. */
#include "band.h"
#include "unfused.h"

#include <stddef.h>

/* The rank of 1.0f. */
#define ONE 0x3F800000L

static void set_gains(pidrig_band_gains *gains, const pidrig_band *law, float dt) {
    gains->ki_ts = pidrig_float_multiply(law->per_band_ti, dt);
    gains->kd_per_ts = law->td_per_band / dt;
}

PIDRIG_ONE_COPY void pidrig_band_prepare(pidrig_band *law, const pidrig_tuning *tuning) {
    pidrig_take_limits(&law->limits, tuning);
    law->low = tuning->low;
    law->span = pidrig_float_subtract(tuning->high, tuning->low);
    law->half_band = pidrig_float_multiply(tuning->band, 0.5f);
    law->ts = tuning->ts;
    law->per_band = pidrig_directed(tuning, 1 / tuning->band);
    law->per_band_ti = pidrig_any(&tuning->ti, 1) ? law->per_band / tuning->ti : 0;
    law->td_per_band = pidrig_float_multiply(law->per_band, tuning->td);
    set_gains(&law->gains, law, law->ts);
}

void pidrig_band_start(const pidrig_band *law, pidrig_band_state *state, bool transfer) {
    state->integral = 0;
    if (transfer) {
        const float above = pidrig_float_subtract(state->last.output, law->low);
        state->integral = pidrig_float_subtract(pidrig_float_multiply(above, 1 / law->span), 0.5f);
    }
    state->outside = 0;
    state->first = true;
    pidrig_band_change(law, law, state);
}

void pidrig_band_change(const pidrig_band *old, const pidrig_band *law, pidrig_band_state *state) {
    (void)old;
    if (pidrig_is_zero(law->per_band_ti)) {
        state->integral = 0;
    }
}

float pidrig_band_step(const pidrig_band *law, pidrig_band_state *state, float setpoint,
                       float measurement, float dt, pidrig_terms *terms) {
    pidrig_band_gains gains;
    set_gains(&gains, law, dt);
    return pidrig_band_step_with(law, state, setpoint, measurement, &gains, terms);
}

#ifdef PIDRIG_IN_ASSEMBLY
PIDRIG_CHECK_OFFSET(PIDRIG_BAND_KI_TS, pidrig_band_gains, ki_ts);
PIDRIG_CHECK_OFFSET(PIDRIG_BAND_KD_PER_TS, pidrig_band_gains, kd_per_ts);
PIDRIG_CHECK_OFFSET(PIDRIG_BAND_LOW, pidrig_band, low);
PIDRIG_CHECK_OFFSET(PIDRIG_BAND_SPAN, pidrig_band, span);
PIDRIG_CHECK_OFFSET(PIDRIG_BAND_HALF_BAND, pidrig_band, half_band);
PIDRIG_CHECK_OFFSET(PIDRIG_BAND_PER_BAND, pidrig_band, per_band);
PIDRIG_CHECK_OFFSET(PIDRIG_BAND_INTEGRAL, pidrig_band_state, integral);
PIDRIG_CHECK_OFFSET(PIDRIG_BAND_OUTSIDE, pidrig_band_state, outside);
PIDRIG_CHECK_OFFSET(PIDRIG_BAND_FIRST, pidrig_band_state, first);
#else
PIDRIG_LAW_STEP float pidrig_band_step_with(const pidrig_band *law, pidrig_band_state *state,
                                            float setpoint, float measurement,
                                            const pidrig_band_gains *gains, pidrig_terms *terms) {
    const pidrig_limits unit = {0, ONE};
    const float error = setpoint - measurement, fall = state->last.measurement - measurement;
    const bool inside = pidrig_size_bits(error) <= pidrig_bits(law->half_band);
    state->last.measurement = measurement;
    state->outside = inside ? 0 : state->outside ? 2 : 1;
    if (inside && !state->first) {
        state->integral += gains->ki_ts * error;
    } else if (state->outside > 1) {
        state->integral = 0;
    }
    state->first = false;
    terms->p = pidrig_clamp(0.5f + law->per_band * error, &unit);
    terms->i = state->integral;
    terms->d = gains->kd_per_ts * fall;
    const float power = pidrig_clamp(terms->p + terms->i + terms->d, &unit);
    return state->last.output = pidrig_clamp(law->low + law->span * power, &law->limits);
}
#endif
