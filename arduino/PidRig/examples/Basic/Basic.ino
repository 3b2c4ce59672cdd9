// A PID from A0 to the PWM on pin 9, a hundred times a second.

#include <PidRigControl.h>

const unsigned long PERIOD_US = 10000;
const float SETPOINT = 400;

PidRig::Pid pid;
unsigned long due;

void setup() {
    PidRig::Tuning tuning(1.0, 1.0, 0.05, PERIOD_US / 1e6);
    tuning.derivative_filter = 0.05;
    pid.configure(tuning);
    due = micros();
}

void loop() {
    if ((long)(micros() - due) >= 0) {
        due += PERIOD_US; // Not micros() + PERIOD_US, which would drift.
        analogWrite(9, pid.update(SETPOINT, analogRead(A0)) + 0.5);
    }
}
