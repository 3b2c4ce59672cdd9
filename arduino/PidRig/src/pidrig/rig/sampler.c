/* Each sample from measurement to output. In the timed modes this runs in an interrupt. */
#include "sampler.h"

#include <stddef.h>

#include "../board/board.h"
#include "telemetry.h"

/* From START to the first sample: 100 ms, for the host to queue the changes that come early. */
#define FIRST_SAMPLE_TICKS 200000UL

static struct {
    uint8_t mode, analog_pin, pwm_bits;
    bool scaled_input, scaled_output;
    float scale, offset, level_per_output;
    uint16_t top_level;
} io;

static struct {
    volatile uint8_t phase;
    pidrig_controller controller;
    pidrig_program *program, *spare;
    volatile bool staged;
    uint32_t staged_for, applied_at;
    pidrig_sample sample; /* its n is the next sample's */
    uint32_t due, left;   /* left is 0 in a run without an end */
    float input;
    bool input_is_fresh;
} run;

static pidrig_program programs[2];
static volatile bool held, waiting;
static volatile uint16_t waiting_counts;

bool pidrig_sampler_setup(const pidrig_setup_message *setup) {
    if (setup->mode > PIDRIG_MODE_PINS || setup->analog_pin >= PIDRIG_ANALOG_PINS ||
        (setup->pwm_bits != 8 && setup->pwm_bits != 10) || !pidrig_is_signal(setup->offset) ||
        !pidrig_is_signal(setup->scale * 1023 + setup->offset) || setup->full_scale == 0 ||
        !pidrig_is_gain(setup->full_scale)) {
        return false;
    }
    io.mode = setup->mode;
    io.analog_pin = setup->analog_pin;
    io.pwm_bits = setup->pwm_bits;
    io.scale = setup->scale;
    io.offset = setup->offset;
    io.scaled_input = io.scale != 1 || io.offset != 0;
    io.top_level = (uint16_t)((1u << io.pwm_bits) - 1);
    io.level_per_output = io.top_level / setup->full_scale;
    io.scaled_output = io.level_per_output != 1;
    run.program = &programs[0];
    run.spare = &programs[1];
    run.staged = false;
    run.input = 0;
    run.input_is_fresh = false;
    run.phase = PIDRIG_PHASE_READY;
    return true;
}

static void swap_programs(void) {
    pidrig_program *const old = run.program;
    run.program = run.spare;
    run.spare = old;
    run.applied_at = run.sample.n;
}

uint32_t pidrig_sampler_start(const pidrig_start_message *start) {
    const uint32_t clock = start->clock & ~(uint32_t)PIDRIG_STAMP_MASK;
    const uint32_t first_due = clock + FIRST_SAMPLE_TICKS;
    run.sample = (pidrig_sample){.n = start->first};
    run.left = start->count;
    run.due = first_due;
    swap_programs();
    pidrig_controller_start(&run.controller, run.program);
    pidrig_telemetry_start(io.mode == PIDRIG_MODE_REALTIME);
    pidrig_board_restart(clock, io.pwm_bits);
    run.phase = PIDRIG_PHASE_RUNNING;
    if (io.mode != PIDRIG_MODE_LOCKSTEP) {
        pidrig_board_sample_at(first_due, io.analog_pin);
    }
    return first_due;
}

static void end_run(uint8_t phase) {
    run.phase = phase;
    pidrig_board_cancel_sample();
    if (io.mode == PIDRIG_MODE_PINS) {
        pidrig_board_output(0);
    }
}

void pidrig_sampler_stop(uint8_t phase) {
    pidrig_sampler_hold();
    if (run.phase == PIDRIG_PHASE_RUNNING) {
        end_run(phase);
    } else if (run.phase == PIDRIG_PHASE_READY) {
        run.phase = phase;
    }
    pidrig_sampler_release();
}

static void apply_if_due(void) {
    if (run.staged && (int32_t)(run.sample.n - run.staged_for) >= 0) {
        swap_programs();
        pidrig_controller_change(&run.controller, run.program);
        run.sample.changes++;
        run.staged = false;
    }
}

/* The nearest PWM level. */
static uint16_t level_of(float output) {
    const float level = io.scaled_output ? output * io.level_per_output : output;
    if (!(level >= 0.5f)) {
        return 0;
    }
    const uint16_t rounded = level < 1024.0f ? (uint16_t)(level + 0.5f) : 1024;
    return rounded < io.top_level ? rounded : io.top_level;
}

/* The sample's clock and measurement are set. */
static void take_sample(const float *setpoint) {
    pidrig_sample *const sample = &run.sample;
    apply_if_due();
    sample->setpoint = setpoint ? *setpoint : run.program->setpoint;

    const uint16_t started = pidrig_board_stamp();
    const float output =
        pidrig_controller_step(&run.controller, run.program, sample->setpoint, sample->measurement);
    const uint16_t computed = pidrig_board_stamp();
    const uint16_t written =
        io.mode == PIDRIG_MODE_PINS ? pidrig_board_output(level_of(output)) : computed;
    sample->compute =
        (pidrig_board_ticks(computed) - pidrig_board_ticks(started)) & PIDRIG_STAMP_MASK;
    sample->latency = (pidrig_board_ticks(written) - (uint16_t)sample->clock) & PIDRIG_STAMP_MASK;

    pidrig_telemetry_add(sample, &run.controller.state);
    sample->n++;
    if (run.left && --run.left == 0) {
        end_run(PIDRIG_PHASE_FINISHED);
    }
}

static void take_timed_sample(uint16_t counts) {
    pidrig_sample *const sample = &run.sample;
    if (run.phase != PIDRIG_PHASE_RUNNING) {
        return;
    }
    if (io.mode == PIDRIG_MODE_PINS) {
        sample->measurement = io.scaled_input ? counts * io.scale + io.offset : counts;
    } else {
        sample->measurement = run.input;
        sample->flags = run.input_is_fresh ? 0 : PIDRIG_FLAG_STALE;
        run.input_is_fresh = false;
    }
    take_sample(NULL);
    if (run.phase != PIDRIG_PHASE_RUNNING) {
        return;
    }
    /* Each sample is due a whole number of periods after the last was due, so lateness never adds
     * up. Periods that have passed are skipped: catching up would starve the link. */
    const uint32_t period = run.program->period_us * PIDRIG_TICKS_PER_US;
    sample->skipped = 0;
    while (!pidrig_board_sample_at(run.due += period, io.analog_pin)) {
        sample->skipped += sample->skipped < UINT8_MAX;
    }
}

void pidrig_on_sample(uint32_t clock, uint16_t counts) {
    run.sample.clock = clock;
    if (held) {
        waiting_counts = counts;
        waiting = true;
    } else {
        take_timed_sample(counts);
    }
}

void pidrig_sampler_hold(void) {
    held = true;
    PIDRIG_BARRIER();
}

/* No race: while a sample waits, the alarm for the next one is not set. */
void pidrig_sampler_release(void) {
    PIDRIG_BARRIER();
    held = false;
    if (waiting) {
        waiting = false;
        PIDRIG_BARRIER();
        take_timed_sample(waiting_counts);
    }
}

void pidrig_sampler_step(const float *setpoint, float measurement) {
    run.sample.clock = pidrig_board_now();
    run.sample.measurement = measurement;
    take_sample(setpoint);
}

void pidrig_sampler_input(float measurement) {
    pidrig_sampler_hold();
    run.input = measurement;
    run.input_is_fresh = true;
    pidrig_sampler_release();
}

pidrig_program *pidrig_sampler_spare(void) {
    if (run.staged) {
        return NULL;
    }
    PIDRIG_BARRIER();
    return run.spare;
}

void pidrig_sampler_stage(uint32_t at) {
    run.staged_for = at;
    PIDRIG_BARRIER();
    run.staged = true;
}

bool pidrig_sampler_apply(void) {
    if (run.staged) {
        pidrig_sampler_hold();
        apply_if_due();
        pidrig_sampler_release();
    }
    return !run.staged;
}

static uint32_t read_held(const uint32_t *shared) {
    pidrig_sampler_hold();
    const uint32_t value = *shared;
    pidrig_sampler_release();
    return value;
}

uint32_t pidrig_sampler_next(void) {
    return read_held(&run.sample.n);
}

uint32_t pidrig_sampler_applied_at(void) {
    return read_held(&run.applied_at);
}

uint8_t pidrig_sampler_phase(void) {
    return run.phase;
}

uint8_t pidrig_sampler_mode(void) {
    return io.mode;
}

uint8_t pidrig_sampler_analog_pin(void) {
    return io.analog_pin;
}
