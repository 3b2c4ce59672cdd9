/* The settings that can change during a run, and the same checked and made ready for a step. */
#ifndef PIDRIG_PROGRAM_H
#define PIDRIG_PROGRAM_H

#include "../build.h"
#include "../link/protocol.h"
#include "approach.h"
#include "band.h"
#include "conditioning.h"
#include "fixed.h"
#include "incremental.h"
#include "parallel.h"
#include "relay_test.h"
#include "stopwatch.h"

/* The settings that act once. */
typedef struct {
    float manual_output; /* NaN: leave the output as it is */
    uint8_t reset, clear;
} pidrig_actions;

#if PIDRIG_HAS_TUNING
typedef pidrig_tuning pidrig_run_tuning;
#else
typedef struct {
    float low, high, ts;
    uint8_t reverse;
} pidrig_run_tuning;
#endif

typedef struct {
    uint8_t law, fixed, manual, profile, autotune;
    pidrig_actions once;
    uint32_t period_us, settle_ms;
    float setpoint, ramp, settle_band;
    union { /* A firmware has either the relay test or a law of the sketch's own. */
        pidrig_relay_tuning relay;
        float parameters[PIDRIG_MAX_PARAMETERS];
    } other;
    pidrig_run_tuning tuning; /* its ts follows from period_us */
#if PIDRIG_EXTENDED
    pidrig_conditioning_settings conditioning;
#endif
} pidrig_settings;

/* What computes the output in automatic. The laws come first, with their numbers on the wire. */
enum {
    PIDRIG_KIND_FIXED = 0x10,
    PIDRIG_KIND_FIXED_OPTIONS,
    PIDRIG_KIND_RELAY_TEST
};

/* A signal. `whole` is the same value, and is set only while the arithmetic is fixed. */
#if PIDRIG_WITH_FIXED
typedef struct {
#else
typedef union {
#endif
    float real;
    int16_t whole;
} pidrig_value;

typedef struct {
    uint8_t kind;
    bool fixed, moving;
    uint8_t manual, profile, reverse; /* 0 or 1, as in the settings */
    bool integrates;                  /* so the loop cannot rest short of its setpoint */
    pidrig_actions once;
    uint32_t period_us, settle_ms;
    pidrig_time period;
    pidrig_value setpoint;
#if PIDRIG_HAS_LAW || PIDRIG_HAS_MOVING_SETPOINT
    float ts, ramp_step;
#endif
    uint32_t settled_within; /* the bits of half the settle band; if fixed, that rounded up */
#if !PIDRIG_WITH_GUARD_OPTIONS
    pidrig_rank hard, driving; /* the outputs from which the runaway guard counts a sample */
#endif
    pidrig_limits limits;
#if PIDRIG_HAS_LAW
    union {
        pidrig_parallel parallel;
        pidrig_incremental incremental;
        pidrig_band band;
        pidrig_approach approach;
        pidrig_fixed_law fixed;
        pidrig_relay_test relay;
    } law;
#endif
#if PIDRIG_WITH_CONDITIONING
    pidrig_conditioning conditioning;
#endif
#if PIDRIG_WITH_GUARD_OPTIONS
    /* As `hard` and `driving`, for the output and for its negative. */
    struct {
        pidrig_rank hard, driving;
    } sides[2];
    uint8_t dropouts;
#endif
} pidrig_program;

/* Constant where the build has no such thing, so that its code is left out. */
#define PIDRIG_IS_FIXED(program) (PIDRIG_WITH_FIXED && (program)->fixed)
#define PIDRIG_IS_RELAY_TEST(program)                                                              \
    (PIDRIG_WITH_RELAY_TEST && (program)->kind == PIDRIG_KIND_RELAY_TEST)
#define PIDRIG_HAS_PROFILE(program) (PIDRIG_WITH_PROFILE && (program)->profile)
#define PIDRIG_IS_LAW(number, name) (PIDRIG_WITH_##name && (number) == PIDRIG_LAW_##name)

/* Call on settings that are all zeros. */
void pidrig_settings_defaults(pidrig_settings *settings);

/* pidrig_fixed_supports, not inline. */
bool pidrig_fits_fixed(const pidrig_tuning *tuning);

void pidrig_actions_clear(pidrig_actions *once);

/* Whether settings that are each within their range fit together. `prepare` takes valid settings,
 * and leaves the law to pidrig_law_prepare. Both set ts, and both are too slow for a sample. */
bool pidrig_settings_are_valid(pidrig_settings *settings);
void pidrig_prepare(pidrig_program *program, pidrig_settings *settings);

#endif
