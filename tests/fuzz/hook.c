/* A sketch with its own law, sensor and actuator, all of which misbehave now and then. */
#include <math.h>

#include "fuzz.h"
#include "pidrig/control/numbers.h"
#include "pidrig/link/protocol.h"
#include "pidrig/rig/own.h"

static float parameters[PIDRIG_MAX_PARAMETERS], signals[PIDRIG_MAX_EXTRAS];

static float now_and_then_wild(float value) {
    static const float wild[] = {NAN, INFINITY, -INFINITY, 3e38f, -1e9f};
    return chance_below(100) ? value : wild[chance_below(sizeof wild / sizeof *wild)];
}

static float step(float setpoint, float measurement) {
    require(pidrig_is_signal(setpoint) && pidrig_is_signal(measurement),
            "the law gets only numbers");
    signals[0] = now_and_then_wild(setpoint - measurement);
    return signals[0] * (1 + parameters[chance_below(PIDRIG_MAX_PARAMETERS)]);
}

static float sense(void) {
    return now_and_then_wild((float)chance_below(1024));
}

static void actuate(float output) {
    require(pidrig_is_signal(output), "the actuator gets only numbers");
    board_seen.outputs++;
}

static __attribute__((constructor)) void hook_in(void) {
    static const char name[] = "a name that is too long for its frame";
    pidrig_own_law(step, NULL);
    for (int i = 0; pidrig_own_parameter(name, parameters + i % PIDRIG_MAX_PARAMETERS); i++) {
    }
    for (int i = 0; pidrig_own_signal(name, signals + i % PIDRIG_MAX_EXTRAS); i++) {
    }
    pidrig_own_sensor(sense);
    pidrig_own_actuator(actuate);
}
