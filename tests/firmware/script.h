// Reading calls from standard input, and printing their results.
#ifndef SCRIPT_H
#define SCRIPT_H

#include <PidRigControl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static char word[32];

static bool nextWord() {
    return scanf("%31s", word) == 1;
}

static bool is(const char *wanted) {
    return !strcmp(word, wanted);
}

static double number() {
    double value;
    if (scanf("%lf", &value) != 1) {
        abort();
    }
    return value;
}

static void say(double value) {
    printf("%.17g\n", value);
}

// The members in the order of pidrig_tuning.
#define MEMBERS(EACH)                                                                              \
    EACH(low)                                                                                      \
    EACH(high)                                                                                     \
    EACH(feed_forward)                                                                             \
    EACH(kf) EACH(rate_limit) EACH(ts) EACH(kp) EACH(ki) EACH(kd) EACH(setpoint_weight)            \
        EACH(derivative_filter) EACH(tracking_time) EACH(reverse) EACH(anti_windup)                \
            EACH(external_reset) EACH(no_jump) EACH(band) EACH(ti) EACH(td) EACH(lead)

// `MEMBER VALUE` sets one, and `show MEMBER` prints it.
static bool callTuning(PidRig::Tuning &tuning) {
    const bool shows = is("show") && nextWord();
#define ACCESS(member)                                                                             \
    if (is(#member)) {                                                                             \
        shows ? say(tuning.member) : void(tuning.member = number());                               \
        return true;                                                                               \
    }
    MEMBERS(ACCESS)
    return false;
}

#endif
