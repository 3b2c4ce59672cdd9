// Calls a RelayWindow and a RelayTest as standard input says, and prints what each call returns.
#include "script.h"

static bool callSettings(PidRig::RelayTest::Settings &settings) {
    float *const member = is("bias")           ? &settings.bias
                          : is("step")         ? &settings.step
                          : is("noise_band")   ? &settings.noise_band
                          : is("lookback")     ? &settings.lookback
                          : is("timeout")      ? &settings.timeout
                          : is("runaway_time") ? &settings.runaway_time
                          : is("runaway_rise") ? &settings.runaway_rise
                                               : nullptr;
    return member && (*member = number(), true);
}

int main() {
    PidRig::RelayWindow window(1);
    PidRig::RelayTest test;
    PidRig::RelayTest::Settings settings;
    PidRig::Tuning tuning;
    while (nextWord()) {
        if (is("window")) {
            window = PidRig::RelayWindow(number());
        } else if (is("window_with")) {
            const uint32_t length = number();
            window = PidRig::RelayWindow(length, number());
        } else if (is("is_on")) {
            const uint32_t now = number();
            say(window.isOn(now, number()));
        } else if (is("start")) {
            say(test.start(tuning, settings));
        } else if (is("start_with")) {
            say(test.start(tuning, settings, number()));
        } else if (is("update")) {
            const float setpoint = number();
            say(test.update(setpoint, number()));
        } else if (is("until_end")) { // Prints the samples that it takes, up to the number given.
            const float setpoint = number(), measurement = number(), most = number();
            int samples = 0;
            for (; test.status() == test.Running && samples < most; samples++) {
                test.update(setpoint, measurement);
            }
            say(samples);
        } else if (is("abort")) {
            test.abort();
        } else if (is("status")) {
            say(test.status());
        } else if (is("results")) {
            say(test.amplitude());
            say(test.period());
            say(test.ku());
        } else if (is("pi") || is("pid")) {
            tuning = is("pi") ? test.pi() : test.pid();
        } else if (!callSettings(settings) && !callTuning(tuning)) {
            abort();
        }
    }
}
