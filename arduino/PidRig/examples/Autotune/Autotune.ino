// Find gains with the relay test, with no host, and then control with them.

#include <PidRigControl.h>

const unsigned long PERIOD_US = 10000;
const float SETPOINT = 400;

PidRig::RelayTest test;
PidRig::Pid pid;
bool testing;
unsigned long due;

void setup() {
    Serial.begin(57600);
    PidRig::RelayTest::Settings settings;
    settings.bias = 100; // About the output that holds the setpoint.
    settings.step = 40;
    settings.noise_band = 4;
    settings.timeout = 60;
    settings.runaway_time = 5; // Switch off if the measurement stops following the output.
    testing = test.start(PidRig::Tuning(0, 0, 0, PERIOD_US / 1e6), settings);
    due = micros();
}

void conclude() {
    if (test.status() != PidRig::RelayTest::Done) {
        Serial.println(test.status() == PidRig::RelayTest::Runaway
                           ? "no response: check the sensor, and that the setpoint is within reach"
                           : "no steady oscillation: the output stays off");
        return;
    }
    pid.configure(test.pi());
    Serial.print("ku ");
    Serial.print(test.ku(), 4);
    Serial.print(" period ");
    Serial.println(test.period(), 4);
}

void loop() {
    if ((long)(micros() - due) < 0) {
        return;
    }
    due += PERIOD_US;
    const float measurement = analogRead(A0);
    analogWrite(9,
                (testing ? test.update(SETPOINT, measurement) : pid.update(SETPOINT, measurement)) +
                    0.5);
    if (testing && test.status() != PidRig::RelayTest::Running) {
        testing = false;
        conclude();
    }
}
