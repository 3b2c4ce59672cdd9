/* One sample's control, in order: guards, setpoint, settled flag, soak, law, runaway. */
#include "controller.h"

#include <math.h>
#include <string.h>

#include "laws.h"
#include "runaway.h"

void pidrig_round(pidrig_value *value) {
    value->real = value->whole = pidrig_whole(value->real);
}

static void limit_output(pidrig_controller *controller) {
    controller->output.real = pidrig_clamp(controller->output.real, &controller->program->limits);
    if (controller->program->fixed) {
        pidrig_round(&controller->output);
    }
}

PIDRIG_APART void pidrig_controller_start(pidrig_controller *controller,
                                          const pidrig_program *program) {
    memset(&controller->state, 0, sizeof controller->state);
    pidrig_guards_start(&controller->state.guards);
    controller->output.real = 0;
    controller->settled = false;
    memset(&controller->effort, 0, sizeof controller->effort);
    controller->program = program;
    controller->state.working = program->setpoint.real;
    pidrig_controller_change(controller, program);
}

static PIDRIG_APART void disengage(pidrig_state *state) {
    state->stage = PIDRIG_TRANSFER;
}

void pidrig_controller_change(pidrig_controller *controller, const pidrig_program *program) {
    const pidrig_program *const old = controller->program;
    pidrig_state *const state = pidrig_opaque(&controller->state);
    const bool same_law = old->kind == program->kind || (old->fixed && program->fixed);
    controller->program = program;
    controller->changed = true;
    state->ramp.steps = 0;
    if (program->profile && !old->profile) {
        memset(&state->ramp, 0, sizeof state->ramp);
    }
    if (program->once.clear && state->guards.trip) {
        pidrig_guards_start(&state->guards);
        controller->effort.proven = false;
    }
    if (state->guards.trip) {
        return;
    }
    if (!same_law || program->manual != old->manual || program->reverse != old->reverse) {
        pidrig_guards_ease(&state->guards);
    }
    if (program->manual) {
        disengage(state);
        if (!isnan(program->once.manual_output)) {
            controller->output.real = program->once.manual_output;
        }
    } else if (program->once.reset) {
        state->stage = PIDRIG_FRESH;
        controller->output.real = 0;
    } else if (!same_law && state->stage == PIDRIG_ENGAGED) {
        disengage(state);
    }
    if (pidrig_controller_has_tested(controller)) {
        return;
    }
    limit_output(controller);
    if (state->stage == PIDRIG_ENGAGED) {
        pidrig_law_change(controller, old);
    }
}

/* In manual a moving setpoint waits at the measurement, and goes on from there. */
static PIDRIG_APART bool move_setpoint(pidrig_controller *controller) {
    const pidrig_program *const program = controller->program;
    pidrig_state *const state = pidrig_opaque(&controller->state);
    float target = program->setpoint.real, step = program->ramp_step;
    if (program->profile) {
        const pidrig_segment *const segment =
            pidrig_profile_segment(controller->profile, &state->ramp);
        target = segment->setpoint;
        step = segment->rate * program->ts;
    }
    if (!state->placed || program->manual) {
        state->working = controller->measurement.real;
        state->ramp.steps = 0;
    }
    if (!program->manual) {
        state->working = pidrig_ramp_step(&state->ramp, state->working, target, step);
    }
    return !program->manual && state->working == target;
}

/* Returns whether a profile's soak may count this sample. */
static bool set_setpoint(pidrig_controller *controller, bool usable) {
    const pidrig_program *const program = controller->program;
    pidrig_state *const state = &controller->state;
    bool soaking = false;
    if (controller->given) {
        state->working = controller->setpoint.real;
        controller->changed = true;
    } else if (!program->moving) {
        if (controller->changed) {
            controller->changed = false;
            controller->setpoint = program->setpoint;
            state->working = program->setpoint.real;
        }
        return false;
    } else if (usable) {
        soaking = move_setpoint(controller) && program->profile;
    }
    controller->setpoint.real = state->working;
    if (program->fixed) {
        pidrig_round(&controller->setpoint);
    }
    return soaking;
}

/* Returns the error's sign, which spares the runaway guard a comparison of floats. */
static int8_t check_settled(pidrig_controller *controller) {
    const pidrig_program *const program = controller->program;
    uint32_t distance;
    bool above;
    if (program->fixed) {
        const int16_t setpoint = controller->setpoint.whole;
        const int16_t measurement = controller->measurement.whole;
        const uint16_t error = (uint16_t)setpoint - (uint16_t)measurement;
        above = setpoint < measurement;
        distance = above ? (uint16_t)-error : error;
    } else {
        const float error = controller->setpoint.real - controller->measurement.real;
        above = (int32_t)pidrig_bits(error) < 0;
        distance = pidrig_size_bits(error);
    }
    const int8_t sign = !distance ? 0 : above ? -1 : 1;
    if (distance < program->settled_within) {
        controller->settled = pidrig_time_exceeds(&controller->state.settled_for, &program->period,
                                                  program->settle_ms);
    } else {
        controller->settled = false;
        pidrig_time_clear(&controller->state.settled_for);
    }
    return sign;
}

/* Both levels count as driving hard. The board cannot tell a setpoint that is out of reach from a
 * sensor that has frozen on the way there, so it trips on either. */
static void test_relay(pidrig_controller *controller, bool looks) {
    const pidrig_relay_state *const test = &controller->state.law.relay;
    pidrig_guard_state *const guards = &controller->state.guards;
    const bool was_below = controller->state.stage != PIDRIG_ENGAGED || test->below;
    pidrig_law_step_float(controller);
    if (test->below != was_below) {
        pidrig_guards_ease(guards);
    }
    if (looks && test->outcome == PIDRIG_TEST_RUNNING) {
        pidrig_runaway_drive(controller, !test->below, true);
    }
}

/* Not inlined, so that the board's compute time and a simulator's probe cover the same code. */
PIDRIG_APART void pidrig_controller_step(pidrig_controller *controller) {
    const pidrig_program *const program = controller->program;
    pidrig_state *const state = &controller->state;
    const bool usable =
        pidrig_guards_accept(&controller->guards, &state->guards, controller->measurement.real);
    const bool soaking = set_setpoint(controller, usable);
    if (controller->wants_terms) {
        memset(&controller->extras, 0, sizeof controller->extras);
    }
    if (usable) {
        state->placed = true;
        const int8_t error_sign = check_settled(controller);
        if (soaking) {
            pidrig_profile_soak(controller->profile, &state->ramp, &program->period,
                                controller->settled);
        }
        const bool looks = pidrig_runaway_looks(controller);
        if (program->kind == PIDRIG_KIND_RELAY_TEST && !program->manual) {
            test_relay(controller, looks);
        } else {
            if (!program->manual) {
                pidrig_law_step(controller);
            }
            if (looks) {
                pidrig_runaway_watch(controller, error_sign);
            }
        }
    }
    if (state->guards.trip) {
        controller->output.real = controller->guards.settings->safe_output;
        controller->settled = state->placed = false;
        pidrig_time_clear(&state->settled_for);
        disengage(state);
    }
}
