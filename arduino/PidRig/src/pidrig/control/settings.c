/* The checks that every law shares. */
#include "settings.h"

bool pidrig_is_signal(float value) {
    return value >= -PIDRIG_LARGEST && value <= PIDRIG_LARGEST;
}

bool pidrig_is_gain(float value) {
    return value == 0 || (value >= PIDRIG_SMALLEST_GAIN && value <= PIDRIG_LARGEST);
}

float pidrig_ts(const pidrig_settings *settings) {
    return (float)settings->period_us / 1e6f;
}
