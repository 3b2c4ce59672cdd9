/* A sensor and an actuator of the sketch's own, in place of the ADC and the output pin. */
#include "../link/frame.h"
#include "../link/protocol.h"
#include "own.h"

static float (*sensor)(void);
static void (*actuator)(float);

void pidrig_own_sensor(float (*read)(void)) {
    sensor = read;
}

void pidrig_own_actuator(void (*write)(float)) {
    actuator = write;
}

bool pidrig_own_sense(float *measurement) {
    if (sensor) {
        *measurement = sensor();
    }
    return sensor;
}

bool pidrig_own_actuate(const float *output) {
    if (actuator) {
        actuator(*output);
    }
    return actuator;
}

uint8_t pidrig_own_describe_io(void) {
    if (sensor) {
        pidrig_frame_describe(PIDRIG_OWN_SENSOR, 0, "");
    }
    if (actuator) {
        pidrig_frame_describe(PIDRIG_OWN_ACTUATOR, 0, "");
    }
    return !!sensor + !!actuator;
}
