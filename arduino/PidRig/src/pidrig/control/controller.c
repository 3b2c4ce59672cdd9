/* Manual and automatic modes around a law. */
#include "controller.h"

#include <math.h>
#include <string.h>

void pidrig_default_settings(pidrig_settings *settings) {
    memset(settings, 0, sizeof *settings);
    settings->period_us = 100000;
    settings->manual_output = NAN;
    settings->high = 255;
}

bool pidrig_prepare(pidrig_program *program, const pidrig_settings *settings) {
    program->period_us = settings->period_us;
    program->setpoint = settings->setpoint;
    program->manual = settings->manual;
    program->manual_output = settings->manual_output;
    program->limits.low = settings->low;
    program->limits.high = settings->high;
    return settings->period_us > 0 && settings->manual <= 1 && settings->reverse <= 1 &&
           pidrig_is_signal(settings->setpoint) && pidrig_is_signal(settings->low) &&
           pidrig_is_signal(settings->high) && settings->low < settings->high &&
           (isnan(settings->manual_output) ||
            (settings->manual && pidrig_is_signal(settings->manual_output))) &&
           pidrig_parallel_prepare(&program->law, settings);
}

void pidrig_controller_start(pidrig_controller *controller, const pidrig_program *program) {
    memset(controller, 0, sizeof *controller);
    pidrig_controller_change(controller, program);
}

void pidrig_controller_change(pidrig_controller *controller, const pidrig_program *program) {
    pidrig_state *state = &controller->state;
    if (program->manual) {
        controller->engaged = false;
        if (!isnan(program->manual_output)) {
            state->output = program->manual_output;
        }
    }
    state->output = pidrig_clamp(state->output, &program->limits);
    state->law.integral = pidrig_clamp(state->law.integral, &program->limits);
}

/* Not inlined, so that the board's compute time and a simulator's probe cover the same code. */
__attribute__((noinline, used)) float pidrig_controller_step(pidrig_controller *controller,
                                                             const pidrig_program *program,
                                                             float setpoint, float measurement) {
    pidrig_state *state = &controller->state;
    if (!program->manual) {
        if (!controller->engaged) {
            pidrig_parallel_start(&state->law, measurement, state->output);
            controller->engaged = true;
        }
        state->output = pidrig_parallel_step(&program->law, &program->limits, &state->law, setpoint,
                                             measurement);
    }
    return state->output;
}
