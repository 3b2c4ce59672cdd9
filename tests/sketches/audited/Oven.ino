// PID_v1, a MAX6675 and a relay's window. It polls millis().
#include "PID_v1.h"

const byte CS = 10, CLOCK = 13, DATA = 12, RELAY = 7;
const unsigned long WINDOW = 1000;

double target = 150, celsius, onTime;
PID pid(&celsius, &onTime, &target, 16, 2, 0, DIRECT);
unsigned long windowStart, readAt, movedAt;
double mark, duty;
bool failed;

double readCelsius() {
    unsigned int bits = 0;
    digitalWrite(CS, LOW);
    for (byte n = 0; n < 16; n++) {
        digitalWrite(CLOCK, HIGH);
        bits = bits << 1 | digitalRead(DATA);
        digitalWrite(CLOCK, LOW);
    }
    digitalWrite(CS, HIGH);
    return bits & 4 ? NAN : (bits >> 3) / 4.0;
}

void setup() {
    digitalWrite(CS, HIGH);
    pinMode(CS, OUTPUT);
    pinMode(CLOCK, OUTPUT);
    pinMode(RELAY, OUTPUT);
    Serial.begin(115200);
    pid.SetOutputLimits(0, WINDOW);
    pid.SetSampleTime(240);
    pid.SetMode(AUTOMATIC);
    delay(250);
}

void loop() {
    const unsigned long now = millis();
    if (now - readAt >= 250) {
        readAt = now;
        const double reading = readCelsius();
        failed = failed || isnan(reading) || reading == 0;
        celsius = isnan(reading) ? celsius : reading;
        if (onTime < 0.9 * WINDOW || fabs(celsius - mark) > 2) {
            mark = celsius;
            movedAt = now;
        }
        failed = failed || now - movedAt > 18000;
        pid.Compute();
    }
    if (now - windowStart >= WINDOW) {
        windowStart += WINDOW;
        duty = onTime;
    }
    digitalWrite(RELAY, !failed && now - windowStart < duty);
}
