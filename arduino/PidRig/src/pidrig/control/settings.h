/* What a user can set, and the checks and limits that every law shares. */
#ifndef PIDRIG_SETTINGS_H
#define PIDRIG_SETTINGS_H

#include <stdbool.h>
#include <stdint.h>

/* Within these bounds no step overflows float32, and no quotient is subnormal, which is the one
 * case where avr-libc rounds differently from IEEE 754. */
#define PIDRIG_LARGEST 1e9f
#define PIDRIG_SMALLEST_GAIN 1e-12f

typedef struct {
    uint32_t period_us;
    float setpoint;
    float manual_output; /* NaN: leave the output as it is */
    float low, high;
    float kp, ki, kd; /* ki per second, kd in seconds */
    uint8_t manual, reverse;
} pidrig_settings;

typedef struct {
    float low, high;
} pidrig_limits;

/* Each is false for NaN. */
bool pidrig_is_signal(float value);
bool pidrig_is_gain(float value);

/* The period in seconds. */
float pidrig_ts(const pidrig_settings *settings);

/* NaN gives the lower limit. */
static inline float pidrig_clamp(float value, const pidrig_limits *limits) {
    if (!(value >= limits->low)) {
        return limits->low;
    }
    return value > limits->high ? limits->high : value;
}

#endif
