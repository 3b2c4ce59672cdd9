// The rig beside code that blocks interrupts, as NeoPixel and one-wire libraries do. Run a scenario
// on it to see what that does to the jitter and the overruns.

#include <PidRig.h>

const unsigned long EVERY_MS = 103;
const unsigned int BLOCK_US = 2500;

void setup() {
    PidRig::begin();
}

void loop() {
    static unsigned long last;
    if (millis() - last >= EVERY_MS) {
        last = millis();
        noInterrupts();
        delayMicroseconds(BLOCK_US);
        interrupts();
    }
    PidRig::poll();
    PidRig::sleep();
}
