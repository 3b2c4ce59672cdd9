// The rig's firmware. The host sets up and starts each run; until then pin 9 is not driven.
//
//   pin 9   the output, as PWM
//   A0      the measurement, unless the scenario names another analog pin

#include <PidRig.h>

void setup() {
    PidRig::begin();
}

void loop() {
    PidRig::poll();
    PidRig::sleep();
}

#ifdef PIDRIG_AVR_PORT
// Remove the rest of this file if you add code that reads an analog pin or the time.
bool pidrig_board_is_alone() {
    return true;
}

// The core's main() saves 16 registers on the stack for a return that never comes.
__attribute__((OS_main)) int main() {
#if PIDRIG_WIRING
    init();
#else
    sei(); // The rig sets up all that it uses, and millis() would only cost flash and time.
#endif
    setup();
    for (;;) {
        loop();
    }
}
#endif
