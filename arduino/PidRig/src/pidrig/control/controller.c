/* One sample's control, in order: guards, setpoint, conditioning, settled flag, soak, law,
 * runaway. */
#include "controller.h"
#include "unfused.h"

#include <math.h>
#include <string.h>

#include "laws.h"
#include "runaway.h"

void pidrig_round(pidrig_value *value) {
    value->real = value->whole = pidrig_whole(value->real);
}

static void limit_output(pidrig_controller *controller) {
    controller->output.real = pidrig_clamp(controller->output.real, &controller->program->limits);
    if (PIDRIG_IS_FIXED(controller->program)) {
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
#if PIDRIG_EXTENDED
    memset(&controller->more, 0, sizeof controller->more);
#endif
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
    const bool same_law =
        !PIDRIG_HAS_LAW || old->kind == program->kind || (old->fixed && PIDRIG_IS_FIXED(program));
    controller->program = program;
#if PIDRIG_WITH_GUARD_OPTIONS
    controller->guards.dropouts = program->dropouts;
#endif
    controller->changed = true;
#if PIDRIG_HAS_MOVING_SETPOINT
    state->ramp.steps = 0;
    if (PIDRIG_HAS_PROFILE(program) && !old->profile) {
        memset(&state->ramp, 0, sizeof state->ramp);
    }
#endif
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

#if PIDRIG_HAS_MOVING_SETPOINT
/* In manual a moving setpoint waits at the measurement, and goes on from there. */
static PIDRIG_APART bool move_setpoint(pidrig_controller *controller) {
    const pidrig_program *const program = controller->program;
    pidrig_state *const state = pidrig_opaque(&controller->state);
    float target = program->setpoint.real, step = program->ramp_step;
    if (PIDRIG_HAS_PROFILE(program)) {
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
#else
#define move_setpoint(controller) false
#endif

/* Returns whether a profile's soak may count this sample. */
static bool set_setpoint(pidrig_controller *controller, bool usable) {
    const pidrig_program *const program = controller->program;
    pidrig_state *const state = &controller->state;
    bool soaking = false;
    if (controller->given) {
        state->working = controller->setpoint.real;
        controller->changed = true;
    } else if (!PIDRIG_HAS_MOVING_SETPOINT || !program->moving) {
        if (controller->changed) {
            controller->changed = false;
            controller->setpoint = program->setpoint;
            state->working = program->setpoint.real;
        }
        return false;
    } else if (usable) {
        soaking = move_setpoint(controller) && PIDRIG_HAS_PROFILE(program);
    }
    controller->setpoint.real = state->working;
    if (PIDRIG_IS_FIXED(program)) {
        pidrig_round(&controller->setpoint);
    }
    return soaking;
}

/* Returns the error's sign, which spares the runaway guard a comparison of floats. */
static int8_t check_settled(pidrig_controller *controller) {
    const pidrig_program *const program = controller->program;
    uint32_t distance;
    bool above;
    if (PIDRIG_IS_FIXED(program)) {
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

#if PIDRIG_WITH_RELAY_TEST
/* Both levels count as driving hard. The board cannot tell a setpoint that is out of reach from a
 * sensor that has frozen on the way there, so it trips on either. */
static PIDRIG_APART void test_relay(pidrig_controller *controller, bool looks) {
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
#else
#define test_relay(controller, looks)
#endif

#if PIDRIG_WITH_CONDITIONING
/* What follows works on these in place of the inputs. */
static void condition_inputs(pidrig_controller *controller) {
    const pidrig_conditioning *const conditioning = &controller->program->conditioning;
    pidrig_conditioning_state *const state = &controller->more.conditioning;
    state->primed &= conditioning->on && controller->state.placed;
    if (conditioning->on) {
        const float measurement =
            pidrig_conditioned(conditioning, state, controller->measurement.real);
        controller->measurement.real = measurement;
        controller->setpoint.real =
            pidrig_nearest_setpoint(conditioning, controller->setpoint.real, measurement);
    }
}

/* It also takes the deadband off the error. */
static bool is_within_deadband(pidrig_controller *controller) {
    const float setpoint = controller->setpoint.real;
    const float measurement = controller->measurement.real = pidrig_past_deadband(
        &controller->program->conditioning, setpoint, controller->measurement.real);
    return pidrig_bits(measurement) == pidrig_bits(setpoint);
}

/* A safe output stays as it is. */
static void condition_output(pidrig_controller *controller) {
    const pidrig_program *const program = controller->program;
    controller->drive = controller->output;
    if (!controller->state.guards.trip && !pidrig_controller_has_tested(controller)) {
        controller->drive.real = pidrig_past_dead_zone(&program->conditioning,
                                                       controller->output.real, &program->limits);
    }
}
#else
#define condition_inputs(controller)
#define is_within_deadband(controller) false
#define condition_output(controller)
#endif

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
        const float setpoint = controller->setpoint.real;
        const float measurement = controller->measurement.real;
        condition_inputs(controller);
        state->placed = true;
        int8_t error_sign = check_settled(controller);
#if PIDRIG_WITH_PROFILE
        if (soaking) {
            pidrig_profile_soak(controller->profile, &state->ramp, &program->period,
                                controller->settled);
        }
#else
        (void)soaking;
#endif
        const bool looks = pidrig_runaway_looks(controller);
        if (PIDRIG_IS_RELAY_TEST(program) && !program->manual) {
            test_relay(controller, looks);
        } else {
            if (!program->manual) {
                if (is_within_deadband(controller)) {
                    error_sign = 0;
                }
                pidrig_law_step(controller);
            }
            if (looks) {
                pidrig_runaway_watch(controller, error_sign);
            }
        }
        if (PIDRIG_WITH_CONDITIONING) { /* A row has the inputs as they came. */
            controller->setpoint.real = setpoint;
            controller->measurement.real = measurement;
        }
    }
    if (state->guards.trip) {
        controller->output.real = controller->guards.settings->safe_output;
        controller->settled = state->placed = false;
        pidrig_time_clear(&state->settled_for);
        disengage(state);
    }
    condition_output(controller);
}
