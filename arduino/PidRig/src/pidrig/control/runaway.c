/* Which outputs the runaway guard takes for driving hard. Noise makes a hard output dip, so the
 * guard's time runs on for as long as the samples that drive outweigh those that dip. */
#include "runaway.h"
#include "unfused.h"

/* The balance grows while more than two samples in five drive. */
#define DRIVE_WEIGHT 3
#define DIP_WEIGHT 2
/* As a count of responses: sure ones, and a dip after them. */
#define SURE_AND_DIPPING (PIDRIG_SURE_RESPONSES + 1)

PIDRIG_APART void pidrig_runaway_drive(pidrig_controller *controller, bool falling, bool hard) {
    const float measurement = controller->measurement.real;
    pidrig_guard_state *const guards = pidrig_opaque(&controller->state.guards);
    if (pidrig_guards_follow(controller->guards.settings, guards,
                             falling ? -measurement : measurement)) {
        controller->effort.balance /= 4;
        if (guards->responses == PIDRIG_SURE_RESPONSES) {
            controller->effort.proven = true;
        }
    }
    if (!hard && guards->responses == PIDRIG_SURE_RESPONSES) {
        guards->responses = SURE_AND_DIPPING;
    }
    const pidrig_time millisecond = {1, 0};
    const pidrig_time *const period = &controller->program->period;
    uint32_t limit_ms = controller->guards.settings->runaway_ms;
    if (guards->responses == SURE_AND_DIPPING) { /* A plant on less power needs longer. */
        limit_ms += hard ? limit_ms / 2 : limit_ms;
    } else if (!hard) {
        limit_ms += limit_ms / 2;
    }
    if (!pidrig_time_exceeds(&guards->driven, period->ms ? period : &millisecond, limit_ms)) {
        return;
    }
    if (hard) {
        guards->trip = PIDRIG_TRIP_RUNAWAY;
    } else {
        pidrig_guards_ease(guards);
    }
}

bool pidrig_runaway_looks(pidrig_controller *controller) {
    const pidrig_time *const period = &controller->program->period;
    if (!period->ms) {
        const uint16_t waited_us = controller->effort.waited_us += period->us;
        if (waited_us < 1000) {
            return false;
        }
        controller->effort.waited_us = waited_us - 1000;
    }
    return controller->guards.settings->runaway_ms;
}

static bool is_near(const pidrig_controller *controller) {
    return pidrig_size_bits(controller->setpoint.real - controller->measurement.real) <=
           pidrig_bits(controller->guards.settings->runaway_rise);
}

/* A loop without an integral may rest short of its setpoint, once its plant has responded. One
 * that still approaches may not: its output stays the same however far the measurement falls. */
static bool may_rest(const pidrig_controller *controller) {
#if PIDRIG_WITH_APPROACH
    return controller->effort.proven &&
           (controller->program->kind != PIDRIG_LAW_APPROACH ||
            controller->state.law.approach.working == controller->setpoint.real);
#else
    return controller->effort.proven;
#endif
}

/* False if the dips have won. */
static bool weigh(pidrig_effort *effort, bool drives) {
    if (drives) {
        const uint16_t more = effort->balance + DRIVE_WEIGHT;
        effort->balance = more < DRIVE_WEIGHT ? UINT16_MAX : more;
    } else if (effort->balance > DIP_WEIGHT) {
        effort->balance -= DIP_WEIGHT;
    } else {
        return false;
    }
    return true;
}

#if PIDRIG_WITH_GUARD_OPTIONS
void pidrig_runaway_prepare(pidrig_program *program, const pidrig_settings *settings,
                            const pidrig_guard_settings *guards) {
    const pidrig_run_tuning *const tuning = &settings->tuning;
    const bool any_output = program->integrates && PIDRIG_IS_LAW(settings->law, INCREMENTAL);
    const float usual = any_output ? 0 : PIDRIG_DRIVING_SHARE;
    const float driving = pidrig_is_zero(guards->runaway_drive) ? usual : guards->runaway_drive;
    for (uint8_t back = 0; back < 2; back++) {
        const float end = back ? -tuning->low : tuning->high;
        const float other = back ? -tuning->high : tuning->low;
        const float from = guards->both_ways && other < 0 ? 0 : other, span = end - from;
        program->sides[back].hard =
            span > 0 ? pidrig_rank_of(from + PIDRIG_HARD_SHARE * span) : INT32_MAX;
        program->sides[back].driving = span > 0 ? pidrig_rank_of(from + driving * span) : INT32_MAX;
    }
}

/* Whether the output's negative side is the one to watch: the one that would shrink the error. */
static bool looks_back(pidrig_controller *controller, int8_t error_sign) {
    const pidrig_program *const program = controller->program;
    const bool back =
        controller->guards.settings->both_ways &&
        (program->manual ? controller->output.real < 0 : error_sign == (program->reverse ? 1 : -1));
    if (back != controller->more.backwards) {
        controller->more.backwards = back;
        pidrig_guards_ease(&controller->state.guards);
    }
    return back;
}
#endif

PIDRIG_APART void pidrig_runaway_watch(pidrig_controller *controller, int8_t error_sign) {
    const pidrig_program *const program = controller->program;
    pidrig_guard_state *const guards = pidrig_opaque(&controller->state.guards);
#if PIDRIG_WITH_GUARD_OPTIONS
    const bool back = looks_back(controller, error_sign);
    const bool by_law = pidrig_is_zero(controller->guards.settings->runaway_drive);
    const pidrig_rank output =
        pidrig_rank_of(back ? 0 - controller->output.real : controller->output.real + 0);
    const bool full = output >= program->sides[back].hard;
    bool drives = output >= program->sides[back].driving;
#define FALLING (program->reverse != back)
#else
    const bool by_law = true;
    const pidrig_rank output = pidrig_rank_of(controller->output.real);
    const bool full = output >= program->hard;
    bool drives = output >= program->driving;
#define FALLING program->reverse
#endif
    bool hard = full;
    if (!by_law) {
        hard = drives;
    } else if (!program->integrates && !program->manual) {
        hard = drives = may_rest(controller) ? full : drives;
    }
    if (!pidrig_guards_are_timing(guards)) {
        if (!hard) {
            return;
        }
        controller->effort.balance = 0;
    }
    if (program->manual ? !hard
                        : error_sign != (FALLING ? -1 : 1) || (!full && is_near(controller)) ||
                              !weigh(&controller->effort, drives)) {
        pidrig_guards_ease(guards);
    } else if (!program->manual || guards->responses < PIDRIG_SURE_RESPONSES) {
        /* In manual the measurement will level off, so it need only respond beyond doubt. */
        pidrig_runaway_drive(controller, FALLING, hard);
    }
}
