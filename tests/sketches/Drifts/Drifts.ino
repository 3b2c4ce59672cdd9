// The usual millis() loop, meant to run every 10 ms. Each pass takes 0.7 ms, and the next sample is
// timed from when this one really came, so it drifts.

#include <PidRigProbe.h>

unsigned long lastSample;

void setup() {
    PidRigProbe::begin();
}

void loop() {
    const unsigned long now = millis();
    if (now - lastSample >= 10) {
        lastSample = now;
        const float measurement = analogRead(A0);
        const float output = constrain(2 * (400 - measurement), 0, 255);
        analogWrite(9, output);
        PidRigProbe::sample(400, measurement, output);
    }
    delayMicroseconds(700);
}
