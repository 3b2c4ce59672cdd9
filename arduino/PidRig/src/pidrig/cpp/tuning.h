// The settings that every controller takes.
#ifndef PIDRIG_CPP_TUNING_H
#define PIDRIG_CPP_TUNING_H

extern "C" {
#include "../control/tuning.h"
}

namespace PidRig {

// Inline, so that configure() can see which options a sketch leaves alone.
// Its members have the names and units of a scenario's [controller] keys. The output's
// limits are `low` and `high`, and the direction is `reverse`.
struct Tuning : pidrig_tuning {
    __attribute__((always_inline)) Tuning() : pidrig_tuning() { pidrig_tuning_defaults(this); }

    // ki is per second, kd and the period are in seconds.
    __attribute__((always_inline)) Tuning(float kp_, float ki_, float kd_, float ts_) : Tuning() {
        kp = kp_;
        ki = ki_;
        kd = kd_;
        ts = ts_;
    }

    // From the gain, the integral time and the derivative time. A `ti` of 0 is no integral.
    __attribute__((always_inline)) static Tuning standard(float kc, float ti_, float td_,
                                                          float ts_) {
        return Tuning(kc, ti_ != 0 ? kc / ti_ : 0, kc * td_, ts_);
    }
};

} // namespace PidRig

#endif
