// A hotplate: a thermocouple on a MAX6675, a solid-state relay, and a button that starts it.
// Nothing in it is there for pidrig. With the PID_v1 library, include <PID_v1.h> instead.

#include <PidRigCompat.h>

const byte CS_PIN = 10, SCK_PIN = 13, SO_PIN = 12, RELAY_PIN = 7, BUTTON_PIN = 2;
const unsigned long SAMPLE_MS = 250, WINDOW_MS = 500;

double target = 150, temperature, power;
PID pid(&temperature, &power, &target, 4, 0.25, 0, DIRECT);

// NAN if the thermocouple is open, or if the chip is missing and so reads 0.
double readTemperature() {
    unsigned int bits = 0;
    digitalWrite(CS_PIN, LOW);
    for (byte n = 0; n < 16; n++) {
        digitalWrite(SCK_PIN, HIGH);
        bits = bits << 1 | digitalRead(SO_PIN);
        digitalWrite(SCK_PIN, LOW);
    }
    digitalWrite(CS_PIN, HIGH);
    return bits & 4 || !bits ? NAN : (bits >> 3) * 0.25;
}

void setup() {
    digitalWrite(CS_PIN, HIGH);
    pinMode(CS_PIN, OUTPUT);
    pinMode(SCK_PIN, OUTPUT);
    pinMode(RELAY_PIN, OUTPUT);
    pinMode(BUTTON_PIN, INPUT_PULLUP);
    Serial.begin(9600);
    Serial.println(F("Press the button to start"));
    while (digitalRead(BUTTON_PIN) == HIGH) {
    }
    pid.SetOutputLimits(0, 100);
    pid.SetSampleTime(SAMPLE_MS);
}

void loop() {
    static unsigned long sampledAt;
    // The chip needs 220 ms between reads, and Compute() more than SAMPLE_MS since its last.
    if (millis() - sampledAt > SAMPLE_MS + 1) {
        sampledAt = millis();
        temperature = readTemperature();
        pid.SetMode(isnan(temperature) ? MANUAL : AUTOMATIC);
        if (isnan(temperature)) {
            power = 0;
        }
        pid.Compute();
        Serial.println(temperature);
    }
    digitalWrite(RELAY_PIN, millis() % WINDOW_MS < power * (WINDOW_MS / 100));
}
