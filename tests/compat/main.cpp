// Calls the PID_v1-compatible class as standard input says, and prints each Compute()'s output.
#include <PidRigCompat.h>

#include <cstdio>
#include <iostream>
#include <string>

static unsigned long now = 12345;

unsigned long millis() {
    return now;
}

static double number() {
    double value = 0;
    std::cin >> value;
    return value;
}

int main() {
    double input = 0, output = 0, setpoint = 0;
    PID pid(&input, &output, &setpoint, 0, 0, 0, DIRECT);
    for (std::string call; std::cin >> call;) {
        const double first = number();
        if (call == "compute") {
            now += static_cast<unsigned long>(first);
            setpoint = number();
            input = number();
            std::printf("%.17g\n", pid.Compute() ? output : -1);
        } else if (call == "tunings") {
            const double ki = number(), kd = number();
            pid.SetTunings(first, ki, kd, static_cast<int>(number()));
        } else if (call == "limits") {
            pid.SetOutputLimits(first, number());
        } else if (call == "input") {
            input = first;
        } else if (call == "mode") {
            pid.SetMode(static_cast<int>(first));
        } else if (call == "period") {
            pid.SetSampleTime(static_cast<int>(first));
        } else {
            pid.SetControllerDirection(static_cast<int>(first));
        }
    }
}
