/* The relay test: switch the output about a bias, and measure the oscillation that follows. */
#ifndef PIDRIG_RELAY_TEST_H
#define PIDRIG_RELAY_TEST_H

#include "tuning.h"

/* The cycles that must agree. */
#define PIDRIG_CYCLES_KEPT 3

enum {
    PIDRIG_TEST_RUNNING,
    PIDRIG_TEST_DONE,
    PIDRIG_TEST_UNSTEADY, /* ten cycles, and no three in a row agreed */
    PIDRIG_TEST_TIMED_OUT
};

/* Times are in seconds. */
typedef struct {
    float bias, step, noise_band, lookback, timeout;
} pidrig_relay_tuning;

typedef struct {
    float push, rest; /* the outputs below and above the setpoint */
    float noise_band;
    uint32_t lookback, timeout; /* samples */
} pidrig_relay_test;

/* A cycle runs from one rise through the noise band to the next. */
typedef struct {
    float highest, lowest;
    uint32_t samples;
} pidrig_cycle;

typedef struct {
    pidrig_signals last;
    pidrig_cycle cycles[PIDRIG_CYCLES_KEPT]; /* the newest first */
    uint32_t elapsed;                        /* samples */
    uint8_t rises;                           /* so one more than the complete cycles */
    uint8_t outcome;
    bool below;
} pidrig_relay_state;

/* False if the settings are out of range, or if bias and step leave the output's limits. */
bool pidrig_relay_is_valid(const pidrig_relay_tuning *relay, const pidrig_tuning *tuning);
void pidrig_relay_prepare(pidrig_relay_test *test, const pidrig_relay_tuning *relay,
                          const pidrig_tuning *tuning);
void pidrig_relay_start(pidrig_relay_state *state);

/* Only while the outcome is PIDRIG_TEST_RUNNING. If this step ends the test, ignore its output. */
float pidrig_relay_step(const pidrig_relay_test *test, pidrig_relay_state *state, float setpoint,
                        float measurement);

/* Means of the three cycles that agreed: half the swing, and the samples in a cycle. */
float pidrig_relay_amplitude(const pidrig_relay_state *state);
float pidrig_relay_samples(const pidrig_relay_state *state);

#endif
