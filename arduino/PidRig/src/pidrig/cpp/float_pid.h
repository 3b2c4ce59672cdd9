// A float law, with manual and automatic around it.
#ifndef PIDRIG_CPP_FLOAT_PID_H
#define PIDRIG_CPP_FLOAT_PID_H

#include "float_laws.h"

namespace PidRig {
namespace detail {

template <class L> class FloatPid {
  public:
    constexpr FloatPid() : stage_(UNCONFIGURED), state_(), law_() {}

    // Take these settings, now or in mid-run. False, with nothing changed, if one is out of range.
    // The options are linked unless the compiler can see that each call leaves them alone.
    __attribute__((always_inline)) bool configure(const Tuning &tuning) {
        const bool plain = L::isPlain(tuning);
        if (!(__builtin_constant_p(plain) && plain)) {
            updateWithOptions_ = updateAs<L>;
            configureWithOptions_ = configureAs<L>;
            return configureAs<L>(this, tuning);
        }
        // The plain code cannot take over from a law with options.
        return configureWithOptions_ ? configureWithOptions_(this, tuning)
                                     : configureAs<typename L::Plain>(this, tuning);
    }

    // Call once a period. An input that is NaN, infinite or absurd gives the lower limit,
    // and the law carries on from where it was.
    __attribute__((always_inline)) float update(float setpoint, float measurement) {
        if (stage_ == QUICK) {
            return L::stepQuickly(&law_, &state_, setpoint, measurement);
        }
        return updateWithOptions_ && !L::isPlain(&law_)
                   ? updateWithOptions_(setpoint, measurement, this)
                   : updateAs<typename L::Plain>(setpoint, measurement, this);
    }

    // For Pid, `extra` is what the actuator really did. For BandPid, the seconds since the last
    // call.
    float update(float setpoint, float measurement, float extra) {
        if (!pidrig_is_usable(extra)) {
            return update(setpoint, measurement);
        }
        return engage<L>(setpoint, measurement)
                   ? L::step(&law_, &state_, setpoint, measurement, extra)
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
        QUICK // Engaged, and with a quick step.
    };

    template <class As> static bool configureAs(FloatPid *self, const Tuning &tuning) {
        return static_cast<FloatPid *>(pidrig_opaque(self))->template take<As>(tuning);
    }

    template <class As> bool take(const Tuning &tuning) {
        if (!As::isValid(tuning)) {
            return false;
        }
        const typename L::Law old = law_;
        As::prepare(&law_, tuning);
        state_.last.output = pidrig_clamp(output(), &law_.limits);
        if (stage_ >= ENGAGED) {
            As::change(&old, &law_, &state_);
            stage_ = L::hasQuickStep(&law_) ? QUICK : ENGAGED;
        } else if (stage_ == UNCONFIGURED) {
            stage_ = FRESH;
        }
        return true;
    }

    void setOutput(float value) {
        state_.last.output = pidrig_clamp(pidrig_is_usable(value) ? value : -1e9f, &law_.limits);
    }

    template <class As>
    __attribute__((always_inline)) bool engage(float setpoint, float measurement) {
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
            As::start(&law_, &state_, stage_ == TRANSFER);
            stage_ = L::hasQuickStep(&law_) ? QUICK : ENGAGED;
        }
        return true;
    }

    template <class As>
    __attribute__((noinline)) static float updateAs(float setpoint, float measurement,
                                                    FloatPid *self) {
        self = As::byPointer ? static_cast<FloatPid *>(pidrig_opaque(self)) : self;
        return self->template engage<As>(setpoint, measurement)
                   ? As::step(&self->law_, &self->state_, setpoint, measurement)
                   : self->output();
    }

    // Null until a controller of this class may have options. Only these refer to that code.
    static bool (*configureWithOptions_)(FloatPid *, const Tuning &);
    static float (*updateWithOptions_)(float, float, FloatPid *);

    // In this order, an AVR reaches all that it needs from one pointer.
    uint8_t stage_;
    typename L::State state_;
    typename L::Law law_;
};

template <class L> bool (*FloatPid<L>::configureWithOptions_)(FloatPid *, const Tuning &);
template <class L> float (*FloatPid<L>::updateWithOptions_)(float, float, FloatPid *);

} // namespace detail
} // namespace PidRig

#endif
