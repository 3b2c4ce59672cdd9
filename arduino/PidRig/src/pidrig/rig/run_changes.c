/* A change is prepared in the spare program, which takes over between two samples. */
#include "../control/unfused.h"

#include "../control/laws.h"
#include "../control/runaway.h"
#include "own.h"
#include "run.h"

PIDRIG_APART void pidrig_run_prepare(pidrig_program *program) {
    pidrig_settings *const settings = pidrig_opaque(&pidrig_run_settings);
    pidrig_sampler_keep_up();
    pidrig_prepare(program, settings);
    pidrig_sampler_keep_up();
    pidrig_law_prepare(program, settings);
#if PIDRIG_WITH_GUARD_OPTIONS
    pidrig_runaway_prepare(program, settings, &pidrig_run_setup.guards);
    program->dropouts = pidrig_guards_dropouts(&pidrig_run_setup.guards, settings->period_us);
#endif
    pidrig_sampler_keep_up();
}

__attribute__((noinline)) void pidrig_run_look_at_change(void) {
    const int32_t ahead = (int32_t)(run.staged_for - run.sample.n);
    run.change_is_due = ahead <= 0;
#if CAN_OVERLAP
    if (run.has_new_period) { /* The next sample may have set its alarm already. */
        run.repeats = run.overlaps && ahead > 1;
    }
#endif
}

__attribute__((noinline)) void pidrig_run_apply_change(void) {
    pidrig_program *const staged = run.spare;
    pidrig_run_note_period(staged);
    run.spare = &programs[staged == &programs[0]];
    pidrig_controller_change(&controller, staged);
    pidrig_own_apply_parameters();
    run.trip = controller.state.guards.trip;
    run.applied_at = run.sample.n;
    run.sample.changes++;
    run.staged = run.change_is_due = false;
}

void pidrig_sampler_stage(uint32_t at) {
    PIDRIG_BARRIER();
    pidrig_run_prepare(run.spare);
    run.staged_for = at;
#if CAN_OVERLAP
    run.has_new_period = run.spare->period_us != controller.program->period_us;
    if (run.has_new_period) {
        run.repeats = false;
    }
#endif
    PIDRIG_BARRIER();
    run.staged = true;
}

PIDRIG_APART bool pidrig_sampler_apply(void) {
    if (run.staged) {
        pidrig_sampler_hold();
        if (run.staged) {
            pidrig_run_look_at_change();
        }
        if (run.change_is_due) {
            pidrig_run_apply_change();
        }
        pidrig_sampler_release();
    }
    return !run.staged;
}
