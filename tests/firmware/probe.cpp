// `probe KIND PATIENCE_MS PERIOD_MS [N CALL A B C]...`: a probed sketch, which makes each call once
// it has taken N samples. KIND is plain, or its PID object: with the short constructor, with the
// long one, or of an early version.
#include <Arduino.h>
#include <stdlib.h>

#define double float // As on the AVR.
#include <PidRigCompat.h>
#include <PidRigProbe.h>

// Version 1.1 of that library has no SetTunings with four arguments.
struct EarlyPid : PID {
    using PID::PID;
    void SetTunings(float kp, float ki, float kd) { PID::SetTunings(kp, ki, kd); }
};

static char **arguments;
static float setpoint = 40, measurement = 20, output = 7;
static PidRigProbe::Probed<PID> *pid, *other;
static int samples;

static __attribute__((constructor)) void keep(int, char **given) {
    arguments = given;
}

static void call(const char *name, float a, float b, float c) {
    const auto is = [name](const char *wanted) { return !strcmp(name, wanted); };
    if (is("gains")) {
        pid->SetTunings(a, b, c);
    } else if (is("on_error") || is("on_measurement")) {
        pid->SetTunings(a, b, c, is("on_error") ? P_ON_E : P_ON_M);
    } else if (is("gains_unseen")) {
        static_cast<PID *>(pid)->SetTunings(a, b, c);
    } else if (is("limits")) {
        pid->SetOutputLimits(a, b);
    } else if (is("mode")) {
        output = b ? b : output;
        pid->SetMode(int(a));
    } else if (is("direction")) {
        pid->SetControllerDirection(int(a));
    } else if (is("period")) {
        pid->SetSampleTime(int(a));
    } else if (is("other")) {
        static float unused;
        other = new PidRigProbe::Probed<PID>(&unused, &unused, &unused, 9, 9, 9, DIRECT);
        other->SetMode(AUTOMATIC);
    } else {
        abort();
    }
}

static void makeCalls() {
    for (char **at = arguments + 4; *at; at += 5) {
        if (atoi(at[0]) == samples) {
            call(at[1], strtof(at[2], NULL), strtof(at[3], NULL), strtof(at[4], NULL));
        }
    }
}

void setup() {
    if (!strcmp(arguments[1], "short")) {
        pid = new PidRigProbe::Probed<PID>(&measurement, &output, &setpoint, 2, 5, 0.01f, DIRECT);
    } else if (!strcmp(arguments[1], "long")) {
        pid = new PidRigProbe::Probed<PID>(&measurement, &output, &setpoint, 2, 5, 0.01f, P_ON_M,
                                           REVERSE);
    }
    if (!strcmp(arguments[1], "early")) {
        new PidRigProbe::Probed<EarlyPid>(&measurement, &output, &setpoint, 2, 5, 0, DIRECT);
    }
    if (strcmp(arguments[2], "default")) {
        PidRigProbe::begin(atoi(arguments[2]));
    } else {
        PidRigProbe::begin();
    }
    if (pid) {
        pid->SetMode(AUTOMATIC);
    }
    makeCalls();
}

// Each byte that reaches the sketch raises its setpoint.
void loop() {
    setpoint += Serial.read() >= 0;
    if (other) {
        other->Compute();
    }
    if (!pid) {
        output = 2 * (setpoint - measurement);
    }
    if (!pid || pid->Compute()) {
        PidRigProbe::sample(setpoint, measurement, output);
        measurement = 20 + ++samples * 7 % 31;
        makeCalls();
    }
    delay(atoi(arguments[3]));
}
