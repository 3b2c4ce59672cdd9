// A P controller whose step and sensor take as long as they are told to, and whose loop() switches
// interrupts off once in 100 ms.

#include <PidRig.h>

static float kp = 1, stepMs, sensorMs, blockMs;

static void busy(float ms) {
    for (int left = int(ms); left > 0; left--) {
        delayMicroseconds(1000);
    }
}

static float sense() {
    busy(sensorMs);
    return 20;
}

static float step(float setpoint, float measurement) {
    busy(stepMs);
    return kp * (setpoint - measurement);
}

void setup() {
    PidRig::parameter("kp", kp);
    PidRig::parameter("step_ms", stepMs);
    PidRig::parameter("sensor_ms", sensorMs);
    PidRig::parameter("block_ms", blockMs);
    PidRig::sensor(sense);
    PidRig::begin(step);
}

void loop() {
    static uint32_t blockedAt;
    PidRig::poll();
    if (blockMs && millis() - blockedAt >= 100) {
        blockedAt = millis();
        noInterrupts();
        busy(blockMs);
        interrupts();
    }
    PidRig::sleep();
}
