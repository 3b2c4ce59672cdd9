/* The relay test. It keeps no history: between two rises there is one peak of each kind. */
#include "relay_test.h"
#include "unfused.h"

#include <math.h>
#include <string.h>

#define MOST_CYCLES 10
#define PEAKS_AGREE_WITHIN 0.05f /* of the swing */

bool pidrig_relay_is_valid(const pidrig_relay_tuning *relay, const pidrig_tuning *tuning) {
    return relay->step > 0 && relay->bias - relay->step >= tuning->low &&
           relay->bias + relay->step <= tuning->high && relay->noise_band >= 0 &&
           relay->lookback >= 0 && relay->lookback < relay->timeout &&
           relay->timeout <= 2e9f * tuning->ts;
}

PIDRIG_ONE_COPY void pidrig_relay_prepare(pidrig_relay_test *test, const pidrig_relay_tuning *relay,
                                          const pidrig_tuning *tuning) {
    const float step = pidrig_directed(tuning, relay->step);
    test->push = relay->bias + step;
    test->rest = relay->bias - step;
    test->noise_band = relay->noise_band;
    test->lookback = (uint32_t)(relay->lookback / tuning->ts + 0.5f);
    test->timeout = (uint32_t)(relay->timeout / tuning->ts + 0.5f);
}

void pidrig_relay_start(pidrig_relay_state *state) {
    memset((uint8_t *)state + sizeof state->last, 0, sizeof *state - sizeof state->last);
    state->below = true;
}

/* Each pair of the three has peaks within 5 % of the newest swing, and lengths within a quarter. */
static PIDRIG_APART bool cycles_agree(const pidrig_cycle *cycles) {
    const float allowed = (cycles[0].highest - cycles[0].lowest) * PEAKS_AGREE_WITHIN;
    const pidrig_cycle *other = cycles + PIDRIG_CYCLES_KEPT - 1;
    for (const pidrig_cycle *one = cycles; one < cycles + PIDRIG_CYCLES_KEPT; other = one++) {
        const int32_t longer = (int32_t)(one->samples - other->samples);
        if (fabsf(one->highest - other->highest) > allowed ||
            fabsf(one->lowest - other->lowest) > allowed ||
            (uint32_t)(longer < 0 ? -longer : longer) > cycles[0].samples / 4) {
            return false;
        }
    }
    return true;
}

static void rise(pidrig_relay_state *state, float measurement) {
    pidrig_cycle *const cycles = state->cycles;
    const uint8_t complete = state->rises++;
    if (complete >= PIDRIG_CYCLES_KEPT && cycles_agree(cycles)) {
        state->outcome = PIDRIG_TEST_DONE;
    } else if (complete == MOST_CYCLES) {
        state->outcome = PIDRIG_TEST_UNSTEADY;
    } else {
        memmove(cycles + 1, cycles, (PIDRIG_CYCLES_KEPT - 1) * sizeof *cycles);
        cycles[0] = (pidrig_cycle){measurement, measurement, 0};
    }
}

PIDRIG_LAW_STEP float pidrig_relay_step(const pidrig_relay_test *test, pidrig_relay_state *state,
                                        float setpoint, float measurement) {
    pidrig_cycle *const cycle = state->cycles;
    const float error = setpoint - measurement;
    cycle->samples++;
    if ((state->below ? -error : error) > test->noise_band) {
        state->below = !state->below;
        /* A peak within the lookback of the last one is part of it. */
        if (!state->below && (!state->rises || cycle->samples > test->lookback)) {
            rise(state, measurement);
        }
    }
    if (state->outcome == PIDRIG_TEST_RUNNING) {
        if (measurement > cycle->highest) {
            cycle->highest = measurement;
        }
        if (measurement < cycle->lowest) {
            cycle->lowest = measurement;
        }
        if (state->elapsed++ >= test->timeout) {
            state->outcome = PIDRIG_TEST_TIMED_OUT;
        }
    }
    return state->last.output = state->below ? test->push : test->rest;
}

float pidrig_relay_amplitude(const pidrig_relay_state *state) {
    float swings = 0;
    for (uint8_t i = 0; i < PIDRIG_CYCLES_KEPT; i++) {
        swings += state->cycles[i].highest - state->cycles[i].lowest;
    }
    return swings / (2 * PIDRIG_CYCLES_KEPT);
}

float pidrig_relay_samples(const pidrig_relay_state *state) {
    const pidrig_cycle *const cycles = state->cycles;
    return (float)(cycles[0].samples + cycles[1].samples + cycles[2].samples) / PIDRIG_CYCLES_KEPT;
}
