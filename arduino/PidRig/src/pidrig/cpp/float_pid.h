// A float law, with manual and automatic around it.
#ifndef PIDRIG_CPP_FLOAT_PID_H
#define PIDRIG_CPP_FLOAT_PID_H

#include "tuning.h"

extern "C" {
#include "../control/approach.h"
#include "../control/band.h"
#include "../control/incremental.h"
#include "../control/parallel.h"
}

namespace PidRig {
namespace detail {

// Each law's C functions, under the same names. `extra` is what the third input of update() means.
#define PIDRIG_LAW(name)                                                                           \
    typedef pidrig_##name Law;                                                                     \
    typedef pidrig_##name##_state State;                                                           \
    static void prepare(Law *law, const Tuning &tuning) {                                          \
        pidrig_##name##_prepare(law, &tuning);                                                     \
    }                                                                                              \
    static void start(const Law *law, State *state, bool transfer) {                               \
        pidrig_##name##_start(law, state, transfer);                                               \
    }                                                                                              \
    static void change(const Law *old, const Law *law, State *state) {                             \
        pidrig_##name##_change(old, law, state);                                                   \
    }

struct Parallel {
    PIDRIG_LAW(parallel)
    __attribute__((noinline)) static float step(const Law *law, State *state, float setpoint,
                                                float measurement, float feedback) {
        pidrig_terms terms;
        return pidrig_parallel_step(law, state, setpoint, measurement, feedback, &terms);
    }
    static float step(const Law *law, State *state, float setpoint, float measurement) {
        return step(law, state, setpoint, measurement, state->last.output);
    }
    static bool isPlain(const Law *law) { return !law->options && !law->no_jump; }
    static float stepPlain(const Law *law, State *state, float setpoint, float measurement) {
        state->last.setpoint = setpoint;
        return pidrig_parallel_step_plain(law, state, measurement);
    }
};

// For the laws that have only one step.
struct NeverPlain {
    static bool isPlain(const void *) { return false; }
    static float stepPlain(const void *, void *, float, float) { return 0; }
};

struct Incremental : NeverPlain {
    PIDRIG_LAW(incremental)
    static float step(const Law *law, State *state, float setpoint, float measurement) {
        return pidrig_incremental_step(law, state, setpoint, measurement);
    }
};

struct Band : NeverPlain {
    PIDRIG_LAW(band)
    static float step(const Law *law, State *state, float setpoint, float measurement, float dt) {
        pidrig_terms terms;
        return pidrig_band_step(law, state, setpoint, measurement, dt >= 1e-6f ? dt : 1e-6f,
                                &terms);
    }
    static float step(const Law *law, State *state, float setpoint, float measurement) {
        return step(law, state, setpoint, measurement, law->ts);
    }
};

struct Approach : NeverPlain {
    PIDRIG_LAW(approach)
    static float step(const Law *law, State *state, float setpoint, float measurement) {
        pidrig_terms terms;
        return pidrig_approach_step(law, state, setpoint, measurement, &terms);
    }
};

#undef PIDRIG_LAW

template <class L> class FloatPid {
  public:
    FloatPid() : law_(), state_(), stage_(UNCONFIGURED) {}

    // Take these settings, now or in mid-run. False, with nothing changed, if one is out of range.
    bool configure(const Tuning &tuning) {
        if (!pidrig_tuning_is_valid(&tuning)) {
            return false;
        }
        const typename L::Law old = law_;
        L::prepare(&law_, tuning);
        setOutput(output());
        if (stage_ >= ENGAGED) {
            L::change(&old, &law_, &state_);
            stage_ = L::isPlain(&law_) ? PLAIN : ENGAGED;
        } else if (stage_ == UNCONFIGURED) {
            stage_ = FRESH;
        }
        return true;
    }

    // Call once a period. An input that is NaN, infinite or absurd gives the lower limit,
    // and the law carries on from where it was.
    __attribute__((always_inline)) float update(float setpoint, float measurement) {
        return stage_ == PLAIN ? L::stepPlain(&law_, &state_, setpoint, measurement)
                               : updateFully(setpoint, measurement);
    }

    // For Pid, `extra` is what the actuator really did. For BandPid, the seconds since the last
    // call.
    float update(float setpoint, float measurement, float extra) {
        if (!pidrig_is_usable(extra)) {
            return update(setpoint, measurement);
        }
        return engage(setpoint, measurement) ? L::step(&law_, &state_, setpoint, measurement, extra)
                                             : output();
    }

    float output() const { return state_.last.output; }
    bool isManual() const { return stage_ == BY_HAND; }

    // Hold the output, or set it. Call configure() first.
    void manual() { stage_ = BY_HAND; }
    void manual(float value) {
        manual();
        setOutput(value);
    }

    // Go on from the present output, without a bump.
    void automatic() {
        if (isManual()) {
            stage_ = TRANSFER;
        }
    }

    // Start afresh, as after the first configure(). Does nothing in manual.
    void reset() {
        if (stage_ >= FRESH) {
            stage_ = FRESH;
            setOutput(0);
        }
    }

  private:
    enum : uint8_t {
        UNCONFIGURED,
        BY_HAND,
        FRESH,
        TRANSFER,
        ENGAGED,
        PLAIN // Engaged, and without options.
    };

    void setOutput(float value) {
        state_.last.output = pidrig_clamp(pidrig_is_usable(value) ? value : -1e9f, &law_.limits);
    }

    bool engage(float setpoint, float measurement) {
        if (stage_ < FRESH) {
            return false;
        }
        if (!pidrig_is_usable(setpoint) || !pidrig_is_usable(measurement)) {
            setOutput(-1e9f);
            return false;
        }
        if (stage_ < ENGAGED) {
            state_.last.setpoint = setpoint;
            state_.last.measurement = measurement;
            L::start(&law_, &state_, stage_ == TRANSFER);
            stage_ = L::isPlain(&law_) ? PLAIN : ENGAGED;
        }
        return true;
    }

    __attribute__((noinline)) float updateFully(float setpoint, float measurement) {
        return engage(setpoint, measurement) ? L::step(&law_, &state_, setpoint, measurement)
                                             : output();
    }

    typename L::Law law_;
    typename L::State state_;
    uint8_t stage_;
};

} // namespace detail
} // namespace PidRig

#endif
