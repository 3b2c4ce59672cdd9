/* The checks that the float laws share. */
#include "tuning.h"

bool pidrig_tuning_is_valid(const pidrig_tuning *tuning) {
    const float signals[] = {tuning->low, tuning->high, tuning->feed_forward, tuning->kf};
    const float gains[] = {tuning->rate_limit,
                           tuning->kp,
                           tuning->ki,
                           tuning->kd,
                           tuning->setpoint_weight,
                           tuning->derivative_filter,
                           tuning->tracking_time,
                           tuning->band,
                           tuning->ti,
                           tuning->td,
                           tuning->lead,
                           tuning->ts};
    for (uint8_t i = 0; i < sizeof gains / sizeof gains[0]; i++) {
        if (!pidrig_is_gain(gains[i]) || !pidrig_is_signal(signals[i % 4])) {
            return false;
        }
    }
    return tuning->ts >= 1e-6f && tuning->anti_windup <= PIDRIG_NO_ANTI_WINDUP &&
           pidrig_tuning_fits(tuning);
}

bool pidrig_tuning_fits(const pidrig_tuning *tuning) {
    return tuning->low < tuning->high && tuning->band >= 1e-6f && tuning->setpoint_weight <= 1;
}

PIDRIG_APART float pidrig_directed(const pidrig_tuning *tuning, float value) {
    return tuning->reverse ? -value : value;
}
