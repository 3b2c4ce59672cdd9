// The rig in a sketch that prints as it goes, and hangs when pin 2 or 3 goes high: with interrupts
// off for pin 2, and on for pin 3.

#include <PidRig.h>

void setup() {
    Serial.begin(9600);
    Serial.println(F("too early"));
    PidRig::begin();
}

void loop() {
    static unsigned long last;
    if (millis() - last >= 100) {
        last = millis();
        Serial.println(F("alive"));
    }
    const uint8_t pins = PIND;
    if (pins & _BV(2)) {
        noInterrupts();
    }
    while (pins & (_BV(2) | _BV(3))) {
        __asm__ volatile("nop");
    }
    PidRig::poll();
    PidRig::sleep();
}
