/* The start and the end of a run, and what the host gives it. */
#include "../control/unfused.h"

#include <math.h>

#include "../control/laws.h"
#include "../parts/parts.h"
#include "actuator.h"
#include "own.h"
#include "run.h"

/* From START to the first sample: 100 ms, for the host to queue the changes that come early. */
#define FIRST_SAMPLE_TICKS 200000UL

pidrig_run_state run;
pidrig_controller controller;
pidrig_program programs[2];

void pidrig_sampler_get_ready(void) {
    run.staged = run.change_is_due = run.input_is_fresh = false;
    run.flags = 0;
    run.input = NAN;
    if (PIDRIG_WITH_FEEDBACK) {
        controller.feedback = NAN;
    }
    run.phase = PIDRIG_PHASE_READY;
}

bool pidrig_sampler_keep_up(void) {
#if PIDRIG_WITH_BUFFERS
    if (pidrig_telemetry_is_ripe(pidrig_board_now())) {
        pidrig_sampler_hold();
        pidrig_telemetry_close();
        pidrig_sampler_release();
    }
#endif
    return pidrig_telemetry_send();
}

uint32_t pidrig_sampler_start(const pidrig_start_message *start, bool recorded) {
    const pidrig_setup *const setup = pidrig_opaque(&pidrig_run_setup);
    const uint32_t clock = start->clock & ~(uint32_t)PIDRIG_STAMP_MASK;
    const uint32_t first = start->first, count = start->count;
    run.sample = (pidrig_sample){.n = first};
    run.applied_at = first;
    run.end = first + count;
    run.ends = count != 0;
    const uint32_t first_due =
        clock + FIRST_SAMPLE_TICKS + (setup->mode == PIDRIG_MODE_PINS ? PIDRIG_SENSOR_WAIT : 0);
    run.due = first_due;
    run.trip = run.skipped = 0;
#if CAN_OVERLAP
    run.next_flags = 0;
#endif
    run.recorded = recorded;
    run.scaled_input = PIDRIG_WITH_BUFFERS && pidrig_setup_scales();
    run.flags |= setup->terms ? pidrig_law_extras() << PIDRIG_EXTRAS_SHIFT : 0;
    run.spare = &programs[1];
    controller.wants_terms = setup->terms;
    controller.profile = &setup->profile;
    controller.given = false;
    pidrig_guards_prepare(&controller.guards, &setup->guards);
    pidrig_run_prepare(&programs[0]);
    pidrig_own_apply_parameters();
    pidrig_controller_start(&controller, &programs[0]);
    pidrig_run_note_period(&programs[0]);
    pidrig_telemetry_start(setup->mode == PIDRIG_MODE_REALTIME);
    /* Any other run leaves the pin at the last safe output, and the ADC's reference as it is. */
    const bool on_pins = setup->mode == PIDRIG_MODE_PINS;
    if (on_pins) {
        run.ten_bits = !PIDRIG_OUTPUT_DRIVER && setup->pwm_bits == 10;
    }
    pidrig_board_restart(clock, run.ten_bits ? 10 : 8);
    if (on_pins) {
        pidrig_actuator_start();
        pidrig_sensor_start();
        pidrig_board_adc_reference(setup->adc_reference);
        pidrig_board_watchdog(true);
    }
    run.phase = PIDRIG_PHASE_RUNNING;
    if (setup->mode != PIDRIG_MODE_LOCKSTEP) {
        pidrig_board_sample_at(run.due, setup->analog_pin);
    }
    return first_due;
}

void pidrig_run_end(uint8_t phase) {
    run.phase = phase;
    pidrig_board_cancel_sample();
    if (pidrig_run_setup.mode == PIDRIG_MODE_PINS) {
        pidrig_actuator_make_safe();
        pidrig_board_watchdog(false);
    }
}

void pidrig_sampler_stop(uint8_t phase) {
    pidrig_sampler_hold();
    if (run.phase == PIDRIG_PHASE_RUNNING) {
        pidrig_run_end(phase);
        if (phase == PIDRIG_PHASE_HOST_SILENT && !run.trip) {
            pidrig_sampler_latch(PIDRIG_TRIP_HOST);
        }
    } else if (run.phase == PIDRIG_PHASE_READY) {
        run.phase = phase;
    }
    pidrig_sampler_release();
}

void pidrig_sampler_latch(uint8_t trip) {
    run.trip = trip;
    run.tripped_at = run.sample.n;
}

void pidrig_sampler_step(const float *setpoint, float measurement) {
    controller.given = setpoint;
    if (setpoint) {
        controller.setpoint.real = *setpoint;
    }
    pidrig_sampler_input(measurement);
    pidrig_on_sample(pidrig_board_now(), 0);
}

void pidrig_sampler_input(float measurement) {
    pidrig_sampler_hold();
    run.input = measurement;
    run.input_is_fresh = true;
    pidrig_sampler_release();
}

PIDRIG_APART void pidrig_sampler_feedback(float feedback) {
    pidrig_sampler_hold();
    controller.feedback = feedback;
    run.flags &= ~PIDRIG_FLAG_FEEDBACK;
    run.flags |= pidrig_is_signal(feedback) ? PIDRIG_FLAG_FEEDBACK : 0;
    pidrig_sampler_release();
}
