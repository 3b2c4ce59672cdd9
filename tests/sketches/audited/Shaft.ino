// A motor's position, from an encoder. It keeps time in microseconds.
#include <avr/sleep.h>

volatile long edges;
float goal = 200, position, effort, sum;
unsigned long due;
int still;

void count() {
    edges += digitalRead(4) ? -1 : 1;
}

void setup() {
    pinMode(7, OUTPUT);
    pinMode(8, OUTPUT);
    pinMode(9, OUTPUT);
    attachInterrupt(digitalPinToInterrupt(2), count, RISING);
}

void loop() {
    sleep_mode();
    if ((long)(micros() - due) < 0) {
        return;
    }
    due += 10000;
    const float before = position;
    noInterrupts();
    position = edges;
    interrupts();
    const float error = goal - position, asked = 4 * error + sum - 10 * (position - before);
    if (fabs(asked) < 255) {
        sum += 0.12 * error;
    }
    still = fabs(asked) > 200 && position == before ? min(still + 1, 1000) : 0;
    effort = still > 400 ? 0 : constrain(asked, -255, 255);
    digitalWrite(7, effort > 0);
    digitalWrite(8, effort < 0);
    analogWrite(9, fabs(effort));
}
