/* The settings that hold for a whole run, and all settings as the numbered keys of the wire. */
#ifndef PIDRIG_SETUP_H
#define PIDRIG_SETUP_H

#include "../control/controller.h"

typedef struct {
    uint8_t mode, analog_pin, feedback_pin, pwm_bits, active_low, hostless, terms, adc_reference;
    bool packed; /* not a key, so that it is never saved */
    float scale, offset, full_scale;
    uint32_t window_ms, min_switch_ms;
    pidrig_guard_settings guards;
    pidrig_profile profile;
#if PIDRIG_EXTENDED
    uint32_t wiring;
#endif
} pidrig_setup;

extern pidrig_setup pidrig_run_setup;

/* As they are after the last change that has left the queue. */
extern pidrig_settings pidrig_run_settings;

extern const uint8_t pidrig_key_count;

void pidrig_setup_defaults(void);
bool pidrig_setup_is_valid(void);

/* Whether the measurement is other than the ADC's counts, or the output other than the PWM's level.
 */
bool pidrig_setup_scales(void);

/* Whether the key can change during a run, and whether the value is in its range. */
bool pidrig_key_is_live(uint8_t key);
bool pidrig_key_holds(uint8_t key, uint32_t value);

/* The size of the key's value, and where that is. */
uint8_t pidrig_key_size(uint8_t key);
uint8_t *pidrig_key_place(uint8_t key);

#endif
