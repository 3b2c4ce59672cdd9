// Counts each edge of an encoder in an interrupt, and holds its speed with a PI law every 10 ms.
float target = 20000, speed, power;
volatile long edges;

void onEdge() {
    static uint8_t before;
    const uint8_t now = PIND >> 2 & 3;
    edges += (before ^ now >> 1) & 1 ? -1 : 1;
    before = now;
}

void setup() {
    pinMode(9, OUTPUT);
    attachInterrupt(0, onEdge, CHANGE);
    attachInterrupt(1, onEdge, CHANGE);
}

void loop() {
    static unsigned long last;
    static long counted;
    static float integral;
    if (micros() - last >= 10000) {
        last += 10000;
        noInterrupts();
        const long now = edges;
        interrupts();
        speed = 100.0f * (now - counted);
        counted = now;
        integral = constrain(integral + 0.002f * (target - speed), 0, 255);
        power = constrain(0.01f * (target - speed) + integral, 0, 255);
        analogWrite(9, power);
    }
}
