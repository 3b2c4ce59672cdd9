// Each float law's C functions, under the names that FloatPid calls.
#ifndef PIDRIG_CPP_FLOAT_LAWS_H
#define PIDRIG_CPP_FLOAT_LAWS_H

#include "tuning.h"

extern "C" {
#include "../control/approach.h"
#include "../control/band.h"
#include "../control/incremental.h"
#include "../control/parallel.h"
}

namespace PidRig {
namespace detail {

// A step's fifth argument is update()'s `extra`. `Plain` is the same law without its options.
#define PIDRIG_LAW(name)                                                                           \
    typedef pidrig_##name Law;                                                                     \
    typedef pidrig_##name##_state State;                                                           \
    static const bool byPointer = false;                                                           \
    static bool isValid(const Tuning &tuning) {                                                    \
        return pidrig_tuning_is_valid(&tuning);                                                    \
    }                                                                                              \
    static void prepare(Law *law, const Tuning &tuning) {                                          \
        pidrig_##name##_prepare(law, &tuning);                                                     \
    }                                                                                              \
    static void start(const Law *law, State *state, bool transfer) {                               \
        pidrig_##name##_start(law, state, transfer);                                               \
    }                                                                                              \
    static void change(const Law *old, const Law *law, State *state) {                             \
        pidrig_##name##_change(old, law, state);                                                   \
    }

struct PlainParallel {
    typedef pidrig_parallel Law;
    typedef pidrig_parallel_state State;
    // Its update is 40 bytes smaller on an AVR without the controller's address. Others get slower.
    static const bool byPointer = true;
    static bool isValid(const Tuning &tuning) { return pidrig_plain_tuning_is_valid(&tuning); }
    static void prepare(Law *law, const Tuning &tuning) {
        pidrig_parallel_prepare_plain(law, &tuning);
    }
    static void start(const Law *, State *state, bool) { pidrig_parallel_start_plain(state); }
    static void change(const Law *, const Law *law, State *state) {
        pidrig_parallel_change_plain(law, state);
    }
    static float step(const Law *law, State *state, float setpoint, float measurement) {
        state->last.setpoint = setpoint;
        return pidrig_parallel_step_bare(law, state, measurement);
    }
};

struct Parallel {
    PIDRIG_LAW(parallel)
    static float step(const Law *law, State *state, float setpoint, float measurement,
                      float feedback) {
        pidrig_terms terms;
        return pidrig_parallel_step(law, state, setpoint, measurement, feedback, &terms);
    }
    static float step(const Law *law, State *state, float setpoint, float measurement) {
        return step(law, state, setpoint, measurement, state->last.output);
    }

    typedef PlainParallel Plain;
    __attribute__((always_inline)) static bool isPlain(const Tuning &tuning) {
        return pidrig_tuning_is_plain(&tuning);
    }
    static bool isPlain(const Law *law) { return pidrig_parallel_is_plain(law); }

    // This step checks its inputs itself.
    static bool hasQuickStep(const Law *law) { return !(uint8_t)(law->options | law->no_jump); }
    static float stepQuickly(const Law *law, State *state, float setpoint, float measurement) {
        state->last.setpoint = setpoint;
        return pidrig_parallel_step_plain(law, state, measurement);
    }
};

// For the laws that have only one step.
template <class Self> struct WithoutOptions {
    typedef Self Plain;
    __attribute__((always_inline)) static bool isPlain(const Tuning &) { return true; }
    static bool isPlain(const void *) { return true; }
    static bool hasQuickStep(const void *) { return false; }
    static float stepQuickly(const void *, void *, float, float) { return 0; }
};

struct Incremental : WithoutOptions<Incremental> {
    PIDRIG_LAW(incremental)
    static float step(const Law *law, State *state, float setpoint, float measurement) {
        return pidrig_incremental_step(law, state, setpoint, measurement);
    }
};

struct Band : WithoutOptions<Band> {
    PIDRIG_LAW(band)
    static float step(const Law *law, State *state, float setpoint, float measurement, float dt) {
        pidrig_terms terms;
        return pidrig_band_step(law, state, setpoint, measurement, dt >= 1e-6f ? dt : 1e-6f,
                                &terms);
    }
    static float step(const Law *law, State *state, float setpoint, float measurement) {
        pidrig_terms terms;
        return pidrig_band_step_with(law, state, setpoint, measurement, &law->gains, &terms);
    }
};

struct Approach : WithoutOptions<Approach> {
    PIDRIG_LAW(approach)
    static float step(const Law *law, State *state, float setpoint, float measurement) {
        pidrig_terms terms;
        return pidrig_approach_step(law, state, setpoint, measurement, &terms);
    }
};

#undef PIDRIG_LAW

} // namespace detail
} // namespace PidRig

#endif
