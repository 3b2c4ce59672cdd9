/* The run's settings, and the table of their keys. */
#include "setup.h"

#include <stddef.h>
#include <string.h>

#include "../board/board.h"
#include "../control/laws.h"

#define LONGEST_WINDOW_MS 300000UL
#define FOR_THE_RUN 0x80
/* A part may be on a Nano's A6 or A7, or on a Mega's A6 to A15. */
#ifdef __AVR_ATmega2560__
#define SENSOR_PINS (PIDRIG_WIRING ? 16 : PIDRIG_ANALOG_PINS)
#else
#define SENSOR_PINS (PIDRIG_WIRING ? 8 : PIDRIG_ANALOG_PINS)
#endif

#define LIVE(member, range) {offsetof(pidrig_settings, member), PIDRIG_RANGE_##range},
#define RUN(member, range) {offsetof(pidrig_setup, member), PIDRIG_RANGE_##range | FOR_THE_RUN},
/* A key that the build has no use for keeps its number, but has no room and takes no value. */
#define ABSENT (PIDRIG_RANGE_SWITCH + 1)
#define IS_ABSENT(range) (!(PIDRIG_HAS_TUNING && PIDRIG_WITH_PROFILE) && (range) == ABSENT)
#if PIDRIG_HAS_TUNING
#define TUNING(key) key
#else
#define TUNING(key) {0, ABSENT},
#endif
#if PIDRIG_WITH_PROFILE
#define PROFILE(key) key
#else
#define PROFILE(key) {0, ABSENT},
#endif

static const uint8_t places[][2] PIDRIG_ROM = {PIDRIG_KEYS(LIVE, RUN, TUNING, PROFILE)
#if PIDRIG_EXTENDED
                                                   PIDRIG_EXTENDED_KEYS(LIVE, RUN, TUNING, PROFILE)
#endif
};
const uint8_t pidrig_key_count = sizeof places / sizeof places[0];

pidrig_setup pidrig_run_setup;
pidrig_settings pidrig_run_settings;

PIDRIG_ONE_COPY void pidrig_setup_defaults(void) {
    pidrig_setup *const setup = pidrig_opaque(&pidrig_run_setup);
    memset(&pidrig_run_settings, 0, sizeof pidrig_run_settings);
    pidrig_settings_defaults(pidrig_opaque(&pidrig_run_settings));
    pidrig_law_defaults(&pidrig_run_settings);
    memset(setup, 0, sizeof *setup);
    pidrig_guards_defaults(&setup->guards);
    setup->scale = 1;
    setup->full_scale = 255;
    setup->feedback_pin = PIDRIG_NO_PIN;
    setup->pwm_bits = 8;
}

bool pidrig_setup_is_valid(void) {
    const pidrig_setup *const setup = pidrig_opaque(&pidrig_run_setup);
    pidrig_guards unused;
    return setup->mode <= PIDRIG_MODE_PINS && setup->analog_pin < SENSOR_PINS &&
           (!PIDRIG_WITH_FEEDBACK || setup->feedback_pin < PIDRIG_ANALOG_PINS ||
            setup->feedback_pin == PIDRIG_NO_PIN) &&
           (setup->pwm_bits == 8 || setup->pwm_bits == 10) && pidrig_any(&setup->full_scale, 1) &&
           (!PIDRIG_WITH_WINDOW || (setup->window_ms <= LONGEST_WINDOW_MS &&
                                    setup->min_switch_ms <= setup->window_ms / 2)) &&
           pidrig_guards_prepare(&unused, &setup->guards) &&
           (!PIDRIG_WITH_PROFILE || setup->profile.count <= PIDRIG_MAX_SEGMENTS);
}

bool pidrig_setup_scales(void) {
    const pidrig_setup *const setup = pidrig_opaque(&pidrig_run_setup);
    return pidrig_bits(setup->scale) != pidrig_bits(1) || pidrig_any(&setup->offset, 1) ||
           pidrig_bits(setup->full_scale) != pidrig_bits(setup->pwm_bits == 8 ? 255.0f : 1023.0f);
}

bool pidrig_key_is_live(uint8_t key) {
    return !(PIDRIG_ROM_BYTE(&places[key][1]) & FOR_THE_RUN);
}

static PIDRIG_APART uint8_t range_of(uint8_t key) {
    return PIDRIG_ROM_BYTE(&places[key][1]) & ~FOR_THE_RUN;
}

bool pidrig_key_holds(uint8_t key, uint32_t value) {
    const uint8_t range = range_of(key);
    const pidrig_float number = {.bits = value};
    if (IS_ABSENT(range)) {
        return false;
    }
    if (range >= PIDRIG_RANGE_BYTE) {
        return value <= (range == PIDRIG_RANGE_BYTE     ? UINT8_MAX
                         : range == PIDRIG_RANGE_CHOICE ? 3u
                                                        : 1u);
    }
    if (range == PIDRIG_RANGE_TIME) {
        return value <= PIDRIG_LONGEST_MS;
    }
    return range == PIDRIG_RANGE_GAIN ? pidrig_is_gain(number.value)
                                      : pidrig_is_signal(number.value);
}

uint8_t pidrig_key_size(uint8_t key) {
    const uint8_t range = range_of(key);
    return IS_ABSENT(range) ? 0 : range >= PIDRIG_RANGE_BYTE ? 1 : 4;
}

PIDRIG_ONE_COPY uint8_t *pidrig_key_place(uint8_t key) {
    void *const base = pidrig_key_is_live(key) ? (void *)&pidrig_run_settings : &pidrig_run_setup;
    return (uint8_t *)base + PIDRIG_ROM_BYTE(&places[key][0]);
}
