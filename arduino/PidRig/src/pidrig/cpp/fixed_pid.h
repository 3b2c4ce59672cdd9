// The parallel law in integers, with manual and automatic around it.
#ifndef PIDRIG_CPP_FIXED_PID_H
#define PIDRIG_CPP_FIXED_PID_H

#include "tuning.h"

extern "C" {
#include "../control/fixed.h"
}

namespace PidRig {
namespace detail {

// The methods are those of FloatPid.
template <bool WithOptions> class FixedPidOf {
  public:
    constexpr FixedPidOf() : core_(), stage_(UNCONFIGURED) {}

    __attribute__((always_inline)) bool configure(const Tuning &tuning) {
        pidrig_fixed_law law;
        if (!pidrig_fixed_supports(&tuning) ||
            !(WithOptions
                  ? pidrig_fixed_prepare_options(&law, &tuning)
                  : !pidrig_fixed_has_options(&tuning) && pidrig_fixed_prepare(&law, &tuning))) {
            return false;
        }
        if (WithOptions && !core_.law.memory) {
            pidrig_fixed_clear_filter(&core_);
        }
        pidrig_fixed_change(&core_, &law);
        if (stage_ == UNCONFIGURED) {
            stage_ = READY;
        }
        return true;
    }

    int16_t update(int16_t setpoint, int16_t measurement) {
        return stage_ == ENGAGED ? step(setpoint, measurement)
                                 : engage(setpoint, measurement, this);
    }

    int16_t output() const { return core_.state.output; }
    bool isManual() const { return stage_ == BY_HAND; }

    void manual() { stage_ = BY_HAND; }

    void manual(int16_t value) {
        manual();
        pidrig_fixed_output(&core_, value);
    }

    void automatic() {
        if (isManual()) {
            stage_ = core_.law.span ? READY : UNCONFIGURED;
        }
    }

    void reset() {
        if (stage_ >= READY) {
            pidrig_fixed_output(&core_, 0);
            stage_ = READY;
        }
    }

  private:
    enum : uint8_t {
        UNCONFIGURED,
        BY_HAND,
        READY,
        ENGAGED
    };

    int16_t step(int16_t setpoint, int16_t measurement) {
        return (WithOptions ? pidrig_fixed_step_options : pidrig_fixed_step)(&core_, setpoint,
                                                                             measurement);
    }

    __attribute__((noinline)) static int16_t engage(int16_t setpoint, int16_t measurement,
                                                    FixedPidOf *self) {
        self = static_cast<FixedPidOf *>(pidrig_opaque(self));
        if (self->stage_ != READY) {
            return self->output();
        }
        self->stage_ = ENGAGED;
        pidrig_fixed_start(&self->core_, measurement);
        if (WithOptions) {
            pidrig_fixed_clear_filter(&self->core_);
        }
        return self->step(setpoint, measurement);
    }

    pidrig_fixed core_;
    uint8_t stage_;
};

} // namespace detail

// The plain law. configure() refuses a derivative filter and a setpoint weight.
typedef detail::FixedPidOf<false> FixedPid;

// With those two.
typedef detail::FixedPidOf<true> FilteredFixedPid;

} // namespace PidRig

#endif
