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

// `MEMBER VALUE` sets one, and `show MEMBER` prints it.
static bool callTuning(PidRig::Tuning &tuning) {
    const bool shows = is("show") && nextWord();
#define ACCESS(member)                                                                             \
    (is(#member) && (shows ? say(tuning.member) : void(tuning.member = number()), true))
    return ACCESS(low) || ACCESS(high) || ACCESS(feed_forward) || ACCESS(kf) ||
           ACCESS(rate_limit) || ACCESS(ts) || ACCESS(kp) || ACCESS(ki) || ACCESS(kd) ||
           ACCESS(setpoint_weight) || ACCESS(derivative_filter) || ACCESS(tracking_time) ||
           ACCESS(reverse) || ACCESS(anti_windup) || ACCESS(external_reset) || ACCESS(no_jump) ||
           ACCESS(band) || ACCESS(ti) || ACCESS(td) || ACCESS(lead);
}

#endif
