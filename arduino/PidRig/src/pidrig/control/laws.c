/* Where each law is hooked into the controller. */
#include "laws.h"

#include <stddef.h>

/* A sketch with a law of its own links own_law.c, whose functions replace these. */
#define REPLACEABLE __attribute__((weak))

#if PIDRIG_HAS_LAW
REPLACEABLE bool pidrig_law_is_valid(const pidrig_settings *settings) {
    const pidrig_tuning *const tuning = pidrig_opaque(&settings->tuning);
    if (PIDRIG_WITH_RELAY_TEST && settings->autotune &&
        !pidrig_relay_is_valid(&settings->other.relay, tuning)) {
        return false;
    }
    if (PIDRIG_IS_FIXED(settings)) {
        pidrig_fixed_law unused;
        return settings->law == PIDRIG_LAW_PARALLEL && pidrig_fits_fixed(tuning) &&
               pidrig_fixed_prepare_options(&unused, tuning);
    }
    return settings->law <= PIDRIG_LAW_APPROACH;
}

REPLACEABLE PIDRIG_APART void pidrig_law_prepare(pidrig_program *program,
                                                 const pidrig_settings *settings) {
    const pidrig_tuning *const tuning = pidrig_opaque(&settings->tuning);
    void *const law = pidrig_opaque(&program->law);
    program->kind = settings->law;
    if (PIDRIG_WITH_RELAY_TEST && settings->autotune) {
        program->kind = PIDRIG_KIND_RELAY_TEST;
        pidrig_relay_prepare(law, &settings->other.relay, tuning);
    } else if (PIDRIG_IS_FIXED(settings)) {
        program->kind = PIDRIG_KIND_FIXED + pidrig_fixed_has_options(tuning);
        pidrig_fixed_prepare_options(law, tuning);
    } else if (PIDRIG_IS_LAW(settings->law, PARALLEL)) {
        pidrig_parallel_prepare(law, tuning);
    } else if (PIDRIG_IS_LAW(settings->law, INCREMENTAL)) {
        pidrig_incremental_prepare(law, tuning);
    } else if (PIDRIG_IS_LAW(settings->law, BAND)) {
        pidrig_band_prepare(law, tuning);
    } else if (PIDRIG_IS_LAW(settings->law, APPROACH)) {
        pidrig_approach_prepare(law, tuning);
    }
}

static PIDRIG_APART void start(pidrig_controller *controller) {
    const pidrig_program *const program = controller->program;
    pidrig_state *const state = pidrig_opaque(&controller->state);
    const void *const law = pidrig_opaque(&program->law);
    const bool transfer = state->stage == PIDRIG_TRANSFER;
    state->stage = PIDRIG_ENGAGED;
    state->law.last = (pidrig_signals){controller->output.real, controller->setpoint.real,
                                       controller->measurement.real};
    if (PIDRIG_IS_FIXED(program)) {
        pidrig_fixed *const fixed = pidrig_opaque(&state->law.fixed);
        fixed->law = program->law.fixed;
        fixed->state.output = controller->output.whole;
        pidrig_fixed_start(fixed, controller->measurement.whole);
        pidrig_fixed_clear_filter(fixed);
    } else if (PIDRIG_IS_LAW(program->kind, PARALLEL)) {
        pidrig_parallel_start(law, &state->law.parallel, transfer);
    } else if (PIDRIG_IS_LAW(program->kind, INCREMENTAL)) {
        pidrig_incremental_start(law, &state->law.incremental, transfer);
    } else if (PIDRIG_IS_LAW(program->kind, BAND)) {
        pidrig_band_start(law, &state->law.band, transfer);
    } else if (PIDRIG_IS_LAW(program->kind, APPROACH)) {
        pidrig_approach_start(law, &state->law.approach, transfer);
    } else if (PIDRIG_WITH_RELAY_TEST) {
        pidrig_relay_start(&state->law.relay);
    }
}

static float step_float(pidrig_controller *controller) {
    const pidrig_program *const program = controller->program;
    pidrig_state *const state = &controller->state;
    pidrig_terms *const terms = &controller->extras.terms;
    const float setpoint = controller->setpoint.real, measurement = controller->measurement.real;
    (void)terms; /* Not every build has a law with terms. */
    switch (program->kind) {
#if PIDRIG_WITH_PARALLEL
    case PIDRIG_LAW_PARALLEL:
        /* The short cut is for short periods, which need `buffers`. */
        if (PIDRIG_WITH_BUFFERS && pidrig_parallel_is_plain(&program->law.parallel) &&
            !controller->wants_terms) {
            state->law.last.setpoint = setpoint;
            return pidrig_parallel_step_plain(&program->law.parallel, &state->law.parallel,
                                              measurement);
        }
        return pidrig_parallel_step(&program->law.parallel, &state->law.parallel, setpoint,
                                    measurement,
                                    PIDRIG_WITH_FEEDBACK && pidrig_is_signal(controller->feedback)
                                        ? controller->feedback
                                        : controller->output.real,
                                    terms);
#endif
#if PIDRIG_WITH_INCREMENTAL
    case PIDRIG_LAW_INCREMENTAL:
        return pidrig_incremental_step(&program->law.incremental, &state->law.incremental, setpoint,
                                       measurement);
#endif
#if PIDRIG_WITH_BAND
    case PIDRIG_LAW_BAND:
        return pidrig_band_step_with(&program->law.band, &state->law.band, setpoint, measurement,
                                     &program->law.band.gains, terms);
#endif
#if PIDRIG_WITH_APPROACH
    case PIDRIG_LAW_APPROACH:
        return pidrig_approach_step(&program->law.approach, &state->law.approach, setpoint,
                                    measurement, terms);
#endif
    default:
        if (PIDRIG_WITH_RELAY_TEST && state->law.relay.outcome == PIDRIG_TEST_RUNNING) {
            pidrig_relay_step(&program->law.relay, &state->law.relay, setpoint, measurement);
        }
        return state->law.relay.outcome == PIDRIG_TEST_RUNNING
                   ? state->law.last.output
                   : controller->guards.settings->safe_output;
    }
}

REPLACEABLE PIDRIG_APART void pidrig_law_step_float(pidrig_controller *controller) {
    if (controller->state.stage != PIDRIG_ENGAGED) {
        start(controller);
    }
    controller->output.real = step_float(controller);
}

REPLACEABLE void pidrig_law_step(pidrig_controller *controller) {
    const pidrig_program *const program = controller->program;
    if (!PIDRIG_IS_FIXED(program)) {
        pidrig_law_step_float(controller);
        return;
    }
    if (controller->state.stage != PIDRIG_ENGAGED) {
        start(controller);
    }
    controller->output.real = controller->output.whole =
        (program->kind == PIDRIG_KIND_FIXED ? pidrig_fixed_step : pidrig_fixed_step_options)(
            &controller->state.law.fixed, controller->setpoint.whole,
            controller->measurement.whole);
}

REPLACEABLE void pidrig_law_change(pidrig_controller *controller, const pidrig_program *old) {
    const pidrig_program *const program = controller->program;
    pidrig_state *const state = pidrig_opaque(&controller->state);
    if (PIDRIG_IS_FIXED(program)) {
        pidrig_fixed *const fixed = pidrig_opaque(&state->law.fixed);
        if (!fixed->law.memory) {
            pidrig_fixed_clear_filter(fixed);
        }
        pidrig_fixed_change(fixed, &program->law.fixed);
        return;
    }
    const void *const law = pidrig_opaque(&program->law);
    state->law.last.output = controller->output.real;
    if (PIDRIG_IS_LAW(program->kind, PARALLEL)) {
        pidrig_parallel_change(&old->law.parallel, law, &state->law.parallel);
    } else if (PIDRIG_IS_LAW(program->kind, INCREMENTAL)) {
        pidrig_incremental_change(&old->law.incremental, law, &state->law.incremental);
    } else if (PIDRIG_IS_LAW(program->kind, BAND)) {
        pidrig_band_change(&old->law.band, law, &state->law.band);
    } else if (PIDRIG_IS_LAW(program->kind, APPROACH)) {
        pidrig_approach_change(&old->law.approach, law, &state->law.approach);
    }
}

REPLACEABLE uint8_t pidrig_state_size(const pidrig_controller *controller) {
    const pidrig_program *const program = controller->program;
    uint8_t law = sizeof(pidrig_approach_state); /* the largest of the float laws */
    if (controller->state.stage != PIDRIG_ENGAGED) {
        law = 0;
    } else if (PIDRIG_IS_FIXED(program)) {
        law = sizeof(pidrig_fixed_state);
    } else if (PIDRIG_IS_RELAY_TEST(program)) {
        law = offsetof(pidrig_relay_state, below) + 1;
    }
    return offsetof(pidrig_state, law) + law;
}

bool pidrig_controller_has_tested(const pidrig_controller *controller) {
    return PIDRIG_IS_RELAY_TEST(controller->program) && controller->state.stage == PIDRIG_ENGAGED &&
           controller->state.law.relay.outcome != PIDRIG_TEST_RUNNING;
}
#else /* Without a law of the sketch's own, such a build refuses every run. */
#define UNUSED __attribute__((unused))

REPLACEABLE bool pidrig_law_is_valid(UNUSED const pidrig_settings *settings) {
    return false;
}

REPLACEABLE void pidrig_law_prepare(UNUSED pidrig_program *program,
                                    UNUSED const pidrig_settings *settings) {}

REPLACEABLE void pidrig_law_step(UNUSED pidrig_controller *controller) {}

REPLACEABLE void pidrig_law_change(UNUSED pidrig_controller *controller,
                                   UNUSED const pidrig_program *old) {}

bool pidrig_controller_has_tested(UNUSED const pidrig_controller *controller) {
    return false;
}
#endif

REPLACEABLE uint8_t pidrig_law_extras(void) {
    return sizeof(pidrig_terms) / sizeof(float);
}

REPLACEABLE void pidrig_law_defaults(pidrig_settings *settings) {
    (void)settings;
}
