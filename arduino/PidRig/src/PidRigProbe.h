// A passive probe, for a sketch that keeps its own loop() and its own timing. It takes no timer and
// no pin, guards nothing, and shares Serial with the sketch. Do not include PidRig.h as well.
#ifndef PIDRIG_PROBE_H
#define PIDRIG_PROBE_H

#include <Arduino.h>

#include "pidrig/cpp/probed_pid.h"

namespace PidRigProbe {

// Call it in setup(), in place of Serial.begin(). It waits until a host starts a run, so that the
// record has the very first sample, or until none has spoken for `patienceMs`. With 0 it looks for
// no host. Once it has returned, all of Serial's input is the sketch's.
void begin(unsigned int patienceMs = 2000);

// Call it once for each sample. It never waits for the link.
void sample(float setpoint, float measurement, float output);

// Write `PidRigProbe::Probed<PID>` in place of `PID`, the class of PID_v1 or PidRigCompat.h. Each
// Compute() that gives an output is then a sample, with the object's settings. Do not call
// sample().
template <class Pid> using Probed = detail::ProbedPid<Pid>;

} // namespace PidRigProbe

#endif
