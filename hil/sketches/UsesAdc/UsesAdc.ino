// A sketch that starts conversions of A1 with no regard for the rig's samples.

#include <PidRig.h>

void setup() {
    PidRig::begin();
}

void loop() {
    PidRig::poll();
    noInterrupts();
    if (!(ADCSRA & (_BV(ADSC) | _BV(ADIE)))) {
        ADMUX = _BV(REFS0) | 1;
        ADCSRA |= _BV(ADSC);
    }
    interrupts();
}
