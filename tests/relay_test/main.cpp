// `relay RUNAWAY_TIME START SLOPE RUNAWAY_RISE`: a RelayTest at 10 Hz around -50, on a measurement
// that goes from START by SLOPE a second. Prints the status and the output at its end, and the
// samples until then.
#include <PidRigControl.h>
#include <stdio.h>
#include <stdlib.h>

int main(int, char **arguments) {
    PidRig::RelayTest test;
    PidRig::RelayTest::Settings settings;
    settings.bias = 100;
    settings.step = 40;
    settings.timeout = 20;
    settings.runaway_time = strtof(arguments[1], NULL);
    settings.runaway_rise = strtof(arguments[4], NULL);
    test.start(PidRig::Tuning(0, 0, 0, 0.1f), settings, 7);
    int samples = 0;
    float output;
    do {
        const float seconds = samples++ * 0.1f;
        output =
            test.update(-50, strtof(arguments[2], NULL) + strtof(arguments[3], NULL) * seconds);
    } while (test.status() == PidRig::RelayTest::Running);
    printf("%d %g %d\n", test.status(), output, samples);
}
