// `hook PART...`: the native board with a law of the sketch's own, and with these parts: start,
// sensor, actuator, and full, which offers more parameters and signals than fit. With lawless, it
// begins without giving its law.
#include <PidRig.h>
#include <stdlib.h>

extern "C" {
#include "channel.h"
void sketch_spend(uint32_t ticks);
}

static float gain = 2, poison, error, starts, startedFrom, accepted, spare[8], readings;

static bool has(const char *part);

// With `slow_step` and the like, that part takes 20 ms.
static void spend(const char *part) {
    sketch_spend(has(part) ? 40000 : 0);
}

static float step(float setpoint, float measurement) {
    spend("slow_step");
    error = setpoint - measurement;
    return poison ? NAN : gain * error;
}

static void start(float measurement, float output) {
    starts++;
    startedFrom = 1000 * measurement + output;
}

static float sense() {
    spend("slow_sensor");
    return ++readings;
}

static void actuate(float output) {
    spend("slow_actuator");
    channel_drive(uint64_t(pidrig_board_now()) * 8, 100, output);
}

static char **arguments;

static __attribute__((constructor)) void keep(int, char **given) {
    arguments = given;
}

static bool has(const char *part) {
    char **at = arguments + 1;
    while (*at && strcmp(*at, part)) {
        at++;
    }
    return *at;
}

extern "C" void sketch_setup() {
    if (has("lawless")) {
        return PidRig::begin();
    }
    accepted += PidRig::parameter("gain", gain) + PidRig::parameter("poison", poison);
    accepted += PidRig::signal("error", error) + PidRig::signal("starts", starts);
    accepted += PidRig::signal("from", startedFrom);
    if (has("full")) {
        static const char *const names[] = {"a", "b", "c", "d", "e", "f", "g", "h"};
        for (int i = 0; i < 8; i++) {
            accepted += PidRig::parameter(names[i], spare[i]);
        }
        accepted += PidRig::signal("accepted", accepted);
        accepted += PidRig::signal("fifth", error);
    }
    if (has("sensor")) {
        PidRig::sensor(sense);
    }
    if (has("actuator")) {
        PidRig::actuator(actuate);
    }
    PidRig::begin(step, has("start") ? start : nullptr);
}

extern "C" void sketch_loop() {
    PidRig::poll();
    PidRig::sleep();
}
