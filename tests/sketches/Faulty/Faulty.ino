// A textbook PID, with the mistake that the parameter `fault` chooses. 0 is none.

#include <PidRig.h>

enum Fault {
    NONE,
    NO_INTEGRAL,
    KI_PER_SAMPLE,
    KD_PER_SAMPLE,
    ON_ERROR,
    LATE,
    WINDS_UP,
    REVERSED,
    OVERFLOWS,
    FIRST_KICK,
    NEVER_REMEMBERS,
    WHOLE_OUTPUT,
    DERIVATIVE_ADDED,
    HALF_KP,
    ODD,
    OTHER_ORDER,
};

float kp, ki, kd, ts, low, high, fault;
float integral, last, lastError, pending;
int32_t errors;
bool first;

void start(float measurement, float output) {
    integral = pending = output;
    last = fault == FIRST_KICK ? 0 : measurement;
    errors = 0;
    first = true;
}

float step(float setpoint, float measurement) {
    const float error = fault == REVERSED ? measurement - setpoint : setpoint - measurement;
    float rise = fault == ON_ERROR ? (first ? 0 : lastError - error) : measurement - last;
    rise = fault == REVERSED || fault == DERIVATIVE_ADDED ? -rise : rise;
    last = fault == NEVER_REMEMBERS ? last : measurement;
    lastError = error;
    first = false;

    if (fault == OTHER_ORDER) {
        integral += ki * (ts * error);
    } else if (fault != NO_INTEGRAL) {
        integral += (fault == KI_PER_SAMPLE ? ki : ki * ts) * error;
    }
    if (fault == OVERFLOWS) {
        errors += int16_t(error);
        integral = ki * ts * int16_t(errors);
    } else if (fault != WINDS_UP) {
        integral = constrain(integral, low, high);
    }

    const float p = (fault == HALF_KP ? kp / 2 : kp) * error;
    const float d = (fault == KD_PER_SAMPLE ? kd : kd / ts) * rise;
    const float output = fault == OTHER_ORDER ? p + (integral - d) : p + integral - d;
    const float previous = pending;
    pending = output;
    if (fault == ODD) {
        return output + 5 * sin(measurement);
    }
    return fault == LATE ? previous : fault == WHOLE_OUTPUT ? long(output) : output;
}

void setup() {
    PidRig::parameter("kp", kp);
    PidRig::parameter("ki", ki);
    PidRig::parameter("kd", kd);
    PidRig::parameter("ts", ts);
    PidRig::parameter("low", low);
    PidRig::parameter("high", high);
    PidRig::parameter("fault", fault);
    PidRig::begin(step, start);
}

void loop() {
    PidRig::poll();
    PidRig::sleep();
}
