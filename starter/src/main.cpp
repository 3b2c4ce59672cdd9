// Your controller. tests/reference.py says the same in Python, and `pytest` compares the two.

#include <PidRig.h>

// The host sets these by name. ts, low and high follow the scenario's period and limits.
float kp = 1, ki = 1, kd = 0, ts = 0.01, low = 0, high = 255;
float integral, lastMeasurement;

void start(float measurement, float output) {
    integral = output;
    lastMeasurement = measurement;
}

float step(float setpoint, float measurement) {
    const float error = setpoint - measurement;
    const float rise = measurement - lastMeasurement;
    lastMeasurement = measurement;
    integral += ki * ts * error;
    integral = constrain(integral, low, high);
    return kp * error + integral - kd / ts * rise;
}

void setup() {
    PidRig::parameter("kp", kp);
    PidRig::parameter("ki", ki);
    PidRig::parameter("kd", kd);
    PidRig::parameter("ts", ts);
    PidRig::parameter("low", low);
    PidRig::parameter("high", high);
    PidRig::signal("integral", integral);
    PidRig::begin(step, start);
}

void loop() {
    PidRig::poll();
    PidRig::sleep();
}
