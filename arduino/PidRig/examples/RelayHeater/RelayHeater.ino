// A heater on a relay: the band law sets how long the relay is on in each window of 5 s.
// A heater also needs a hardware cut-off.

#include <PidRigControl.h>

const uint8_t RELAY_PIN = 7;
const unsigned long WINDOW_MS = 5000;
const float SETPOINT_C = 55;

PidRig::BandPid pid;
PidRig::RelayWindow relay(WINDOW_MS, 500);
unsigned long sampledAt;

// An LM35 on A0: 10 mV a degree.
float readCelsius() {
    return analogRead(A0) * (500.0 / 1024);
}

void setup() {
    PidRig::Tuning tuning;
    tuning.ts = 1;
    tuning.high = WINDOW_MS;
    tuning.band = 4;
    tuning.ti = 600;
    pid.configure(tuning);
    pinMode(RELAY_PIN, OUTPUT);
}

void loop() {
    const unsigned long now = millis();
    if (now - sampledAt >= 1000) {
        pid.update(SETPOINT_C, readCelsius(), (now - sampledAt) / 1000.0);
        sampledAt = now;
    }
    digitalWrite(RELAY_PIN, relay.isOn(now, pid.output()));
}
