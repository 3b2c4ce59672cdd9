// Pins 2 and 3 show the ADC's REFS0 and REFS1. If pin 4 is high at boot, it has its own sensor.

#include <PidRig.h>

static float sense() {
    return 20;
}

void setup() {
    DDRD |= _BV(2) | _BV(3);
    if (PIND & _BV(4)) {
        PidRig::sensor(sense);
    }
    PidRig::begin();
}

void loop() {
    PidRig::poll();
    PORTD = (ADMUX >> REFS0) << 2;
    PidRig::sleep();
}
