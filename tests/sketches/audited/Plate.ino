// A PID of its own in floats, on an LM35 and PWM. It measures its period.
#include <avr/sleep.h>

float setpoint = 60, temperature, heat, integral, slope;
unsigned long previous;
unsigned int unmoved;

void halt() {
    analogWrite(9, 0);
    for (;;) {
        sleep_mode();
    }
}

void setup() {
    pinMode(9, OUTPUT);
    Serial.begin(57600);
}

void loop() {
    sleep_mode();
    const unsigned long now = millis();
    if (now - previous < 20) {
        return;
    }
    const float dt = (now - previous) / 1000.0;
    previous = now;
    const int counts = analogRead(A0);
    if (counts < 5 || counts > 1018) {
        halt();
    }
    const float reading = counts * 500.0 / 1024, error = setpoint - reading;
    unmoved = heat > 250 && reading == temperature ? unmoved + 1 : 0;
    if (unmoved > 150) {
        halt();
    }
    slope = temperature ? (reading - temperature) / dt : 0;
    temperature = reading;
    integral = constrain(integral + 12 * error * dt, 0, 255);
    heat = constrain(6 * error + integral - 0.01 * slope, 0, 255);
    analogWrite(9, heat);
}
