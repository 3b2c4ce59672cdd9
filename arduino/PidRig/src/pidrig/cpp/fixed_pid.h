// The parallel law in integers, with manual and automatic around it.
#ifndef PIDRIG_CPP_FIXED_PID_H
#define PIDRIG_CPP_FIXED_PID_H

#include "tuning.h"

extern "C" {
#include "../control/fixed.h"
}

namespace PidRig {
namespace detail {

// The methods are those of FloatPid. The stage is the function that update() calls, if it is
// configured.
template <bool WithOptions> class FixedPidOf {
  public:
    constexpr FixedPidOf() : core_(), next_() {}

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
        if (!next_) {
            next_ = start;
        }
        return true;
    }

    int16_t update(int16_t setpoint, int16_t measurement) {
        return next_ ? next_(&core_, setpoint, measurement) : 0;
    }

    int16_t output() const { return core_.state.output; }
    bool isManual() const { return next_ == hold; }

    void manual() { next_ = hold; }

    void manual(int16_t value) {
        manual();
        pidrig_fixed_output(&core_, value);
    }

    void automatic() {
        if (isManual()) {
            next_ = core_.law.span ? start : nullptr;
        }
    }

    void reset() {
        if (next_ && !isManual()) {
            pidrig_fixed_output(&core_, 0);
            next_ = start;
        }
    }

  private:
    static int16_t hold(pidrig_fixed *core, int16_t, int16_t) { return core->state.output; }

    static int16_t start(pidrig_fixed *core, int16_t setpoint, int16_t measurement) {
        FixedPidOf *const self = reinterpret_cast<FixedPidOf *>(core); // Its first member.
        pidrig_fixed_start(core, measurement);
        if (WithOptions) {
            pidrig_fixed_clear_filter(core);
        }
        self->next_ = WithOptions ? pidrig_fixed_step_options : pidrig_fixed_step;
        return self->next_(core, setpoint, measurement);
    }

    pidrig_fixed core_;
    int16_t (*next_)(pidrig_fixed *, int16_t, int16_t);
};

} // namespace detail

// The plain law. configure() refuses a derivative filter and a setpoint weight.
typedef detail::FixedPidOf<false> FixedPid;

// With those two.
typedef detail::FixedPidOf<true> FilteredFixedPid;

} // namespace PidRig

#endif
