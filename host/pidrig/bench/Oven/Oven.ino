// An oven that polls millis(): a MAX6675, a relay in a window, and a setpoint that can be typed.

#include <PidRigCompat.h>
#include <SPI.h>

const byte CS_PIN = 10, RELAY_PIN = 7, DOOR_PIN = 2;
const unsigned long READ_MS = 250, SAMPLE_MS = 500, PRINT_MS = 1000, WINDOW_MS = 1000;

double target = 120, temperature, onTime;
PID pid(&temperature, &onTime, &target, 25, 0.6, 10, DIRECT);
unsigned long readAt, printedAt, windowAt;

double readTemperature() {
    digitalWrite(CS_PIN, LOW);
    const unsigned int bits = SPI.transfer16(0);
    digitalWrite(CS_PIN, HIGH);
    return (bits >> 3) * 0.25;
}

void setup() {
    pinMode(RELAY_PIN, OUTPUT);
    pinMode(DOOR_PIN, INPUT_PULLUP);
    Serial.begin(9600);
    SPI.begin();
    delay(READ_MS);
    temperature = readTemperature();
    readAt = millis();
    pid.SetOutputLimits(0, WINDOW_MS);
    pid.SetSampleTime(SAMPLE_MS);
    pid.SetMode(AUTOMATIC);
}

void loop() {
    const unsigned long now = millis();
    if (Serial.available()) {
        target = Serial.parseFloat();
    }
    if (now - readAt >= READ_MS) {
        readAt += READ_MS;
        temperature = readTemperature();
    }
    pid.Compute();
    if (now - windowAt >= WINDOW_MS) {
        windowAt += WINDOW_MS;
    }
    digitalWrite(RELAY_PIN, digitalRead(DOOR_PIN) == HIGH && now - windowAt < onTime);
    if (now - printedAt >= PRINT_MS) {
        printedAt += PRINT_MS;
        Serial.print(F("Temperature: "));
        Serial.print(temperature);
        Serial.print(F(", on for "));
        Serial.println(onTime);
    }
}
