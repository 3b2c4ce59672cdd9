// A Pid whose tuning the compiler can see, as in most sketches, or the same one hidden from it.
//
//     constants OPTION [hidden]
//
// It prints whether the tuning was taken, and the outputs for a few measurements and a transfer.
#include <PidRigControl.h>
#include <stdio.h>
#include <string.h>

static PidRig::Pid pid;

#define OPTION(member, value)                                                                      \
    if (!strcmp(option, #member)) {                                                                \
        PidRig::Tuning tuning(2, 5, 0.1f, 0.1f);                                                   \
        tuning.member = value;                                                                     \
        return hidden ? configureHidden(tuning) : pid.configure(tuning);                           \
    }

static bool configureHidden(PidRig::Tuning tuning) {
    __asm__ volatile("" : "+m"(tuning));
    return pid.configure(tuning);
}

static bool configure(const char *option, bool hidden) {
    OPTION(high, 255)
    OPTION(feed_forward, 9)
    OPTION(kf, 0.5f)
    OPTION(rate_limit, 20)
    OPTION(derivative_filter, 0.3f)
    OPTION(setpoint_weight, 0.5f)
    OPTION(anti_windup, 1)
    OPTION(no_jump, 1)
    OPTION(tracking_time, -1)
    OPTION(ti, -1)
    OPTION(td, -1)
    OPTION(band, -1)
    OPTION(lead, -1)
    return false;
}

int main(int count, char **arguments) {
    printf("%d\n", configure(arguments[1], count > 2));
    const float samples[][2] = {{50, 40}, {50, 42}, {60, 45}, {300, 45}, {300, 50}, {60, 58}};
    for (const auto &sample : samples) {
        printf("%.9g\n", (double)pid.update(sample[0], sample[1]));
    }
    pid.manual(100);
    pid.automatic();
    printf("%.9g\n", (double)pid.update(60, 50));
}
