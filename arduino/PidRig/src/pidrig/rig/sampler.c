/* Each sample from measurement to output. In the timed modes this runs in an interrupt. */
#include "../control/unfused.h"

#include <math.h>

#include "../parts/parts.h"
#include "actuator.h"
#include "own.h"
#include "run.h"

#define OVERLAP_BELOW_US 600
#define PERIOD_TICKS(program) ((program)->period_us * PIDRIG_TICKS_PER_US)
#if CAN_OVERLAP
#define ALARM_TICKS run.period
#else
#define ALARM_TICKS PERIOD_TICKS(controller.program)
#endif
/* Up to this period, a sample may come a few ticks early to save the CPU its wait for the very one.
 * There is little time for another conversion then, and there will be none. */
#define ROUND_UP_TO_US 400

static volatile bool held;

/* A conversion that waits for its turn. */
static volatile struct {
    bool present;
    uint8_t skipped;
#if CAN_OVERLAP
    bool alarm_is_set;
    uint8_t flags;
#endif
    uint16_t counts;
    uint32_t clock;
} waiting;

#if CAN_OVERLAP
/* While the alarm `repeats`, this writes the period that is there already. */
PIDRIG_APART void pidrig_run_note_period(const pidrig_program *program) {
    run.period = PERIOD_TICKS(program);
    PIDRIG_BARRIER();
    run.repeats = run.overlaps = run.period < OVERLAP_BELOW_US * PIDRIG_TICKS_PER_US &&
                                 pidrig_run_setup.mode != PIDRIG_MODE_LOCKSTEP;
    if (CAN_ROUND) {
        run.rounds =
            (uint16_t)run.period <= ROUND_UP_TO_US * PIDRIG_TICKS_PER_US && pidrig_run_setup.packed;
    }
    const bool steady = run.period <= INT16_MAX && pidrig_run_setup.packed && !program->moving;
    run.steady = steady ? PIDRIG_STEADY >> 8 : 0;
}
#endif

/* A measurement that is not a number stays as it is, for the guards and the record to see. */
static __attribute__((noinline)) void measure(float measurement) {
    controller.measurement.real = measurement;
    if (PIDRIG_IS_FIXED(controller.program) && pidrig_is_signal(measurement)) {
        pidrig_round(&controller.measurement);
    }
}

/* Each sample is due a whole number of periods after the last was due, so lateness never adds up.
 * Periods that have passed are skipped: catching up would starve the link. */
static PIDRIG_APART void set_alarm(void) {
    while (!pidrig_board_sample_at(run.due += ALARM_TICKS, pidrig_run_setup.analog_pin)) {
        run.skipped += run.skipped < UINT8_MAX;
    }
}

/* The rig's own sketch has no use for these two, and only an inlined function is then left out. */
#ifdef PIDRIG_EVERY_LAW
#define UNWRAPPING PIDRIG_INLINE
#else
#define UNWRAPPING static PIDRIG_APART
#endif

UNWRAPPING uint16_t long_form(uint32_t ticks) {
    const bool fits = ticks < PIDRIG_LONG_TIME * PIDRIG_LONG_TIME_TICKS;
    return fits ? PIDRIG_LONG_TIME | (uint16_t)(ticks / PIDRIG_LONG_TIME_TICKS) : UINT16_MAX;
}

/* Stamps wrap after 16 ms. What the sketch's sensor and actuator did not take was the step's. */
UNWRAPPING void unwrap_times(pidrig_sample *sample) {
    const uint32_t latency = pidrig_board_now() - sample->clock;
    if (latency > PIDRIG_STAMP_MASK) {
        sample->latency = long_form(latency);
        const int32_t unseen = (int32_t)(latency - pidrig_own_io_ticks() - sample->compute);
        if (unseen > (int32_t)PIDRIG_STAMP_MASK) {
            sample->compute = long_form((unseen & ~(int32_t)PIDRIG_STAMP_MASK) | sample->compute);
        }
    }
}

/* The sample's clock and measurement are set. True if that leaves work for the main loop. */
static bool take_sample(uint8_t flags, bool alarm_is_set) {
    pidrig_sample *const sample = &run.sample;
    const uint8_t mode = pidrig_run_setup.mode;
    const uint16_t started = pidrig_board_stamp();
    pidrig_controller_step(&controller);
    const uint16_t computed = pidrig_board_stamp();

    const uint8_t trip = controller.state.guards.trip;
    /* A missing reading that has not yet tripped has no whole number to stand for it. */
    const bool whole =
        PIDRIG_IS_FIXED(controller.program) && !trip &&
        (!PIDRIG_WITH_GUARD_OPTIONS || pidrig_is_signal(controller.measurement.real));
    uint16_t written = computed;
    if (mode == PIDRIG_MODE_PINS) {
        written = trip ? pidrig_actuator_make_safe()
                       : pidrig_actuator_write(&PIDRIG_DRIVE(&controller), whole);
    }
    if (trip != run.trip) {
        pidrig_sampler_latch(trip);
    }
    sample->compute =
        (pidrig_board_ticks(computed) - pidrig_board_ticks(started)) & PIDRIG_STAMP_MASK;
    sample->latency = (pidrig_board_ticks(written) - (uint16_t)sample->clock) & PIDRIG_STAMP_MASK;
    /* Only a sketch's code takes that long. At the shortest periods, it then skips some. */
    if (!pidrig_board_is_alone() && (!alarm_is_set || run.skipped)) {
        unwrap_times(pidrig_opaque(sample));
    }
    if (!alarm_is_set && mode != PIDRIG_MODE_LOCKSTEP) {
        set_alarm();
    }
    flags |= run.flags;
    if (whole) {
        flags |= PIDRIG_FLAG_WHOLE;
    } else if (pidrig_controller_has_tested(&controller)) {
        flags |= PIDRIG_FLAG_TESTED;
    }
    if (controller.settled) {
        flags |= PIDRIG_FLAG_SETTLED;
    }
    const uint8_t slipped =
        pidrig_board_clock_slipped() ? PIDRIG_FLAG_SLIPPED >> PIDRIG_TRIP_SHIFT : 0;
    sample->flags = flags | (uint16_t)(trip | slipped) << PIDRIG_TRIP_SHIFT;
#if PIDRIG_SENSOR_DRIVER
    sample->flags |= mode == PIDRIG_MODE_PINS ? (uint16_t)run.lapse << PIDRIG_LAPSE_SHIFT : 0;
#endif
    const bool ready = run.recorded && pidrig_telemetry_add(sample, &controller);
    if (++sample->n == run.end && run.ends) {
        pidrig_run_end(PIDRIG_PHASE_FINISHED);
    }
    if (run.staged) {
        pidrig_run_look_at_change();
    }
    return ready || run.change_is_due;
}

/* Samples are held meanwhile. */
static bool take_waiting_sample(void) {
    const pidrig_setup *const setup = &pidrig_run_setup;
    if (!waiting.present) { /* An interrupt took it just before the hold. */
        return false;
    }
    const uint16_t counts = waiting.counts;
    bool alarm_is_set = false;
    uint8_t flags = 0;
#if CAN_OVERLAP
    alarm_is_set = waiting.alarm_is_set;
    flags = waiting.flags;
#endif
    run.sample.clock = waiting.clock;
    run.sample.skipped = waiting.skipped;
    waiting.present = false;
    if (run.phase != PIDRIG_PHASE_RUNNING) {
        return false;
    }
#if CAN_OVERLAP
    if (!alarm_is_set) { /* A change can take longer than the next sample may wait. */
        if (run.change_is_due) {
            pidrig_run_note_period(run.spare);
        }
        if (run.overlaps) {
            alarm_is_set = true;
            set_alarm();
        }
    }
#endif
    if (run.change_is_due) {
        pidrig_run_apply_change();
    }
    if (setup->mode != PIDRIG_MODE_PINS) {
        measure(run.input);
        flags = !PIDRIG_WITH_REALTIME || run.input_is_fresh ? 0 : PIDRIG_FLAG_STALE;
        run.input_is_fresh = false;
#if PIDRIG_SENSOR_DRIVER
    } else {
        run.lapse = pidrig_sensor_read(counts, &run.input);
        measure(run.lapse ? NAN : run.input + setup->offset);
#else
    } else if (pidrig_own_sense(&run.input)) {
        measure(run.input);
#if PIDRIG_WITH_BUFFERS /* For the shortest periods. */
    } else if (!run.scaled_input) {
        run.sample.counts = counts | (uint16_t)run.steady << 8;
        controller.measurement.whole = (int16_t)counts;
        controller.measurement.real = (int16_t)counts;
#endif
    } else {
        measure(counts * setup->scale + setup->offset);
#endif
    }
    return take_sample(flags, alarm_is_set);
}

static bool take_what_waits(void) {
    bool work = false;
    do {
        pidrig_sampler_hold();
        work |= take_waiting_sample();
        PIDRIG_BARRIER();
        held = false;
    } while (waiting.present);
    return work;
}

#if CAN_OVERLAP
/* At the shortest periods, the next alarm must not wait for this sample's turn: a burst of
 * interrupts or a change can hold that up for most of a period. */
PIDRIG_INLINE void repeat_alarm(void) {
    const uint32_t due = run.due + run.period;
    if (CAN_ROUND && run.rounds && pidrig_board_sample_soon(due)) {
        run.due = due;
        run.next_flags = PIDRIG_FLAG_ROUNDED;
    } else {
        set_alarm();
    }
}
#endif

bool pidrig_on_sample(uint32_t clock, uint16_t counts) {
    if (waiting.present) {
        run.skipped += run.skipped < UINT8_MAX;
    } else {
        waiting.clock = clock;
        waiting.counts = counts;
        waiting.skipped = run.skipped;
#if CAN_OVERLAP
        waiting.alarm_is_set = run.repeats;
        waiting.flags = run.next_flags;
#endif
        waiting.present = true;
        run.skipped = 0;
    }
#if CAN_OVERLAP
    run.next_flags = 0;
    if (run.repeats) {
        repeat_alarm();
    }
#endif
    return !held && take_what_waits();
}

void pidrig_on_tick(void) {
    pidrig_actuator_tick();
    pidrig_sensor_tick();
}

void pidrig_sampler_hold(void) {
    held = true;
    PIDRIG_BARRIER();
}

void pidrig_sampler_release(void) {
    PIDRIG_BARRIER();
    held = false;
    if (waiting.present) {
        take_what_waits();
    }
}
