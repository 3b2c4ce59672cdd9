// The library's public interface. Everything under pidrig/ is internal and may change.
#ifndef PIDRIG_H
#define PIDRIG_H

#include "PidRigControl.h"

extern "C" {
#include "pidrig/rig/rig.h"
}

// The rig: a PID loop that runs from a timer, and the link to the host that drives and checks it.
// It takes the serial port, the ADC, pin 9, Timer1, Timer2 and Timer0's PWM. millis() still works.
namespace PidRig {

// Call once, from setup().
inline void begin() {
    pidrig_begin();
}

// Serve the link. Call it from loop(). Samples do not wait for it, but their telemetry does.
inline void poll() {
    pidrig_poll();
}

// Idle the CPU until poll() has work, for about a millisecond at most. Optional.
inline void sleep() {
    pidrig_sleep();
}

} // namespace PidRig

#endif
