/* A sensor and an actuator of the sketch's own, in place of the ADC and the output pin. */
#include "../board/board.h"
#include "../link/frame.h"
#include "../link/protocol.h"
#include "own.h"
#include "setup.h"

static float (*sensor)(void);
static void (*actuator)(float);
static uint32_t spent_ticks;

void pidrig_own_sensor(float (*read)(void)) {
    sensor = read;
}

void pidrig_own_actuator(void (*write)(float)) {
    actuator = write;
}

bool pidrig_own_sense(float *measurement) {
    spent_ticks = 0;
    if (sensor) {
        const uint32_t start = pidrig_board_now();
        *measurement = sensor();
        spent_ticks = pidrig_board_now() - start;
    }
    return sensor;
}

bool pidrig_own_actuate(const float *output) {
    if (actuator) {
        const uint32_t start = pidrig_board_now();
        actuator(*output);
        spent_ticks += pidrig_board_now() - start;
    }
    return actuator;
}

uint32_t pidrig_own_io_ticks(void) {
    return pidrig_run_setup.mode == PIDRIG_MODE_PINS ? spent_ticks : 0;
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
