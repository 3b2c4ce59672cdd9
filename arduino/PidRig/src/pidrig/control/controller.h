/* A law with manual and automatic modes around it, and changes of settings between two samples. */
#ifndef PIDRIG_CONTROLLER_H
#define PIDRIG_CONTROLLER_H

#include "parallel.h"

/* Settings, checked and turned into what a step needs. */
typedef struct {
    uint32_t period_us;
    float setpoint, manual_output;
    pidrig_limits limits;
    pidrig_parallel law;
    bool manual;
} pidrig_program;

/* All that a host needs to resume its comparison after lost samples. */
typedef struct {
    float output;
    pidrig_parallel_state law;
} pidrig_state;

typedef struct {
    pidrig_state state;
    bool engaged; /* the law has run since the start, or since manual */
} pidrig_controller;

void pidrig_default_settings(pidrig_settings *settings);

/* False if the settings are not valid. Slow: keep it out of the sample. */
bool pidrig_prepare(pidrig_program *program, const pidrig_settings *settings);

void pidrig_controller_start(pidrig_controller *controller, const pidrig_program *program);

/* Call between the last step of the old program and the first of this one. */
void pidrig_controller_change(pidrig_controller *controller, const pidrig_program *program);

float pidrig_controller_step(pidrig_controller *controller, const pidrig_program *program,
                             float setpoint, float measurement);

#endif
