// A PID_v1 object that reports its samples. That library shows only its gains, mode and direction,
// so this notes the rest from each call on its way through. The object itself does all the control.
#ifndef PIDRIG_PROBED_PID_H
#define PIDRIG_PROBED_PID_H

#include <math.h>

#include "../link/protocol.h"

namespace PidRigProbe {
namespace detail {

// Only the first object is reported. `addsFromLeft` is the order of the sum in version 1.1.
void adopt(pidrig_pid_message *settings, bool addsFromLeft);

// The settings go out ahead of the sample if they have changed.
void report(pidrig_pid_message *settings, bool changed, float setpoint, float measurement,
            float output);

template <class Pid> class ProbedPid : public Pid {
  public:
    ProbedPid(double *input, double *output, double *setpoint, double kp, double ki, double kd,
              int direction)
        : Pid(input, output, setpoint, kp, ki, kd, direction), input_(input), output_(output),
          setpoint_(setpoint) {
        start(ON_ERROR);
    }

    ProbedPid(double *input, double *output, double *setpoint, double kp, double ki, double kd,
              int proportionalOn, int direction)
        : Pid(input, output, setpoint, kp, ki, kd, proportionalOn, direction), input_(input),
          output_(output), setpoint_(setpoint) {
        start(proportionalOn);
    }

    bool Compute() {
        const float setpoint = *setpoint_, measurement = *input_;
        if (!Pid::Compute()) {
            return false;
        }
        if (!sameGains()) { // They were set through a pointer to the library's own class.
            noteGains();
        }
        report(&noted_, changed_, setpoint, measurement, *output_);
        changed_ = false;
        noted_.restart_output = noted_.restart_measurement = NAN;
        noted_.integral_low = noted_.low;
        noted_.integral_high = noted_.high;
        return true;
    }

    void SetMode(int mode) {
        const bool was = Pid::GetMode();
        Pid::SetMode(mode);
        if (!was && Pid::GetMode()) {
            noted_.restart_output = *output_;
            noted_.restart_measurement = *input_;
            noted_.integral_low = noted_.low;
            noted_.integral_high = noted_.high;
            changed_ = true;
        }
    }

    void SetOutputLimits(double low, double high) {
        Pid::SetOutputLimits(low, high);
        if (low < high && (float(low) != noted_.low || float(high) != noted_.high)) {
            noted_.low = low;
            noted_.high = high;
            noted_.integral_low = limited(noted_.integral_low);
            noted_.integral_high = limited(noted_.integral_high);
            changed_ = true;
        }
    }

    void SetTunings(double kp, double ki, double kd) {
        Pid::SetTunings(kp, ki, kd);
        if (kp >= 0 && ki >= 0 && kd >= 0) {
            noteGains();
        }
    }

    void SetTunings(double kp, double ki, double kd, int proportionalOn) {
        Pid::SetTunings(kp, ki, kd, proportionalOn);
        if (kp >= 0 && ki >= 0 && kd >= 0) {
            changed_ |= noted_.on_error != (proportionalOn == ON_ERROR);
            noted_.on_error = proportionalOn == ON_ERROR;
            noteGains();
        }
    }

    // In manual, the library leaves the signs of its gains as they are.
    void SetControllerDirection(int direction) {
        if (direction != Pid::GetDirection()) {
            const float sign = Pid::GetMode() ? -1 : 1;
            noteSteps(sign * noted_.step_kp, sign * noted_.step_ki, sign * noted_.step_kd);
            changed_ = true;
        }
        Pid::SetControllerDirection(direction);
        noted_.reverse = Pid::GetDirection() == REVERSED;
    }

    void SetSampleTime(int periodMs) {
        Pid::SetSampleTime(periodMs);
        if (periodMs > 0 && uint32_t(periodMs) != noted_.period_ms) {
            const float stretch = float(periodMs) / noted_.period_ms;
            noteSteps(noted_.step_kp, noted_.step_ki * stretch, noted_.step_kd / stretch);
            noted_.period_ms = periodMs;
            changed_ = true;
        }
    }

  private:
    enum {
        ON_ERROR = 1,
        REVERSED = 1
    };

    // Version 1.1 has no choice of what the proportional term acts on.
    template <class Other>
    static auto isEarly(Other *pid) -> decltype(pid->SetTunings(0, 0, 0, 0), bool()) {
        return (void)pid, false;
    }

    static bool isEarly(const void *) { return true; }

    void start(int proportionalOn) {
        noted_.period_ms = 100;
        noted_.high = noted_.integral_high = 255;
        noted_.restart_output = noted_.restart_measurement = NAN;
        noted_.on_error = proportionalOn == ON_ERROR;
        noted_.reverse = Pid::GetDirection() == REVERSED;
        noteGains();
        adopt(&noted_, isEarly(static_cast<Pid *>(this)));
    }

    bool sameGains() {
        return float(Pid::GetKp()) == noted_.kp && float(Pid::GetKi()) == noted_.ki &&
               float(Pid::GetKd()) == noted_.kd;
    }

    void noteGains() {
        const float ts = noted_.period_ms / 1000.0f, sign = noted_.reverse ? -1 : 1;
        changed_ |= !sameGains();
        noted_.kp = Pid::GetKp();
        noted_.ki = Pid::GetKi();
        noted_.kd = Pid::GetKd();
        noteSteps(sign * noted_.kp, sign * noted_.ki * ts, sign * noted_.kd / ts);
    }

    void noteSteps(float kp, float ki, float kd) {
        changed_ |= kp != noted_.step_kp || ki != noted_.step_ki || kd != noted_.step_kd;
        noted_.step_kp = kp;
        noted_.step_ki = ki;
        noted_.step_kd = kd;
    }

    float limited(float value) const {
        return value > noted_.high ? noted_.high : value < noted_.low ? noted_.low : value;
    }

    const double *input_, *output_, *setpoint_;
    pidrig_pid_message noted_ = {};
    bool changed_ = true;
};

} // namespace detail
} // namespace PidRigProbe

#endif
