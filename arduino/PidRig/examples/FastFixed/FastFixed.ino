// The same law in integers, for fast loops and small chips: 2,000 times a second.

#include <PidRigControl.h>

const unsigned long PERIOD_US = 500;

PidRig::FixedPid pid;
unsigned long due;

void setup() {
    // Until a configure() succeeds, the output is 0.
    pid.configure(PidRig::Tuning(1.0, 1.0, 0, PERIOD_US / 1e6));
    due = micros();
}

void loop() {
    if ((long)(micros() - due) >= 0) {
        due += PERIOD_US;
        analogWrite(9, pid.update(400, analogRead(A0)));
    }
}
