// The least that a sketch needs to use one controller with gains set at run time. `pidrig bench`
// compares its size with that of the same sketch without CONTROLLER, which is empty.

#include <PidRigControl.h>

#ifdef CONTROLLER
PidRig::CONTROLLER pid;
volatile float kp, ki, kd, ts;
volatile decltype(pid.output()) setpoint, measurement, output;
#endif

void setup() {
#ifdef CONTROLLER
    pid.configure(PidRig::Tuning(kp, ki, kd, ts));
#endif
}

void loop() {
#ifdef CONTROLLER
    output = pid.update(setpoint, measurement);
#endif
}
