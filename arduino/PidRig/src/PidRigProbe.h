// A passive probe, for a sketch that keeps its own loop() and its own timing. It takes no timer and
// no pin, guards nothing, and shares Serial with the sketch. Do not include PidRig.h as well.
#ifndef PIDRIG_PROBE_H
#define PIDRIG_PROBE_H

#include <Arduino.h>

namespace PidRigProbe {

// Call it in setup(), in place of Serial.begin(). It waits until a host starts a run, so that the
// record has the very first sample, or until none has spoken for `patienceMs`.
void begin(unsigned int patienceMs = 2000);

// Call it once for each sample. It never waits for the link.
void sample(float setpoint, float measurement, float output);

} // namespace PidRigProbe

#endif
