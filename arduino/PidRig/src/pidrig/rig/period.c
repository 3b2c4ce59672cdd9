/* The shortest period that the timer, the CPU and the link can hold. */
#include "period.h"

#include "../board/board.h"
#include "../link/frame.h"
#include "../parts/parts.h"
#include "telemetry.h"

/* Periods on an ATmega328P at 16 MHz. hil/test_timing.py runs the heaviest settings of each. */
#define PLAIN_FIXED_US 250
#define PLAIN_FLOAT_US 500
/* The same in a packed run, with no sketch beside the rig. */
#define QUICK_FIXED_US 200
#define QUICK_FLOAT_US 400
/* The least that a short row spares. Only the quickest link counts on that: at a slower one's
 * periods, hum or a step can move the measurement too far for such rows. */
#define QUICK_BAUD 500000
#define SHORT_ROW_SAVING 3
#define ANYTHING_US 1000
#define MANY_COLUMNS_US 1250
#define REALTIME_EXTRA_US 500
#define EXTRA_US 250
/* A thermistor's logarithm, or a speed's division, takes about as long as conditioning does. That
 * counts twice beside `terms`, whose rows the main loop must have the time to send. */
#if defined(PIDRIG_THERMISTOR) || (defined(PIDRIG_ENCODER) && PIDRIG_SENSOR_SPEED)
#define SENSOR_BURDENS 1
#else
#define SENSOR_BURDENS 0
#endif
/* ANYTHING_US has room for this many, and each EXTRA_US for as many more. */
#define BURDENS 2

/* With what the usual firmware does not have. */
static uint16_t extended(uint16_t cpu_us, const pidrig_settings *settings, uint8_t more) {
#if PIDRIG_EXTENDED
    const bool conditioned =
        pidrig_any(&settings->conditioning.deadband, sizeof settings->conditioning / sizeof(float));
    const bool driven = PIDRIG_WIRING && pidrig_run_setup.mode == PIDRIG_MODE_PINS;
    const uint8_t burdens = SENSOR_BURDENS * (1 + (more > 2)) + conditioned + (more > 0) +
                            pidrig_any(&settings->conditioning.wrap, 1);
    if (driven && burdens > 2 * BURDENS) {
        cpu_us = ANYTHING_US + 2 * EXTRA_US;
    } else if (cpu_us > ANYTHING_US && (conditioned || driven)) {
        cpu_us += EXTRA_US;
    } else if (driven && burdens > BURDENS) {
        cpu_us = ANYTHING_US + EXTRA_US;
    }
    /* Even unused, those features cost a sample some cycles. */
    const uint16_t least = driven        ? PIDRIG_SENSOR_PERIOD_US
                           : conditioned ? ANYTHING_US
                                         : 2 * PLAIN_FIXED_US;
    return cpu_us > least ? cpu_us : least;
#else
    (void)settings, (void)more;
    return cpu_us;
#endif
}

PIDRIG_APART uint8_t pidrig_check_period(uint8_t byte_us, pidrig_reply_message *reply) {
    const pidrig_setup *const setup = pidrig_opaque(&pidrig_run_setup);
    const pidrig_settings *const settings = pidrig_opaque(&pidrig_run_settings);
    const pidrig_tuning *const tuning = pidrig_opaque(&settings->tuning);
    const bool fixed = settings->fixed && !settings->autotune;
    const bool realtime = setup->mode == PIDRIG_MODE_REALTIME;
    /* The floats in a row beside the measurement and the output. */
    const uint8_t more = (settings->profile || pidrig_any(&settings->ramp, 1)) + 3 * setup->terms +
                         (tuning->external_reset || setup->feedback_pin != PIDRIG_NO_PIN);
    uint16_t cpu_us = fixed ? PLAIN_FIXED_US : PLAIN_FLOAT_US;
    uint8_t signal_bytes = (2 - fixed + more) * sizeof(float);
    if (more || settings->autotune || settings->law || setup->window_ms ||
        !pidrig_fits_fixed(tuning)) {
        cpu_us = more > 3 ? MANY_COLUMNS_US : ANYTHING_US;
    } else if (pidrig_fixed_has_options(tuning) || pidrig_setup_scales()) {
        cpu_us *= 2;
    } else if (!realtime && setup->packed && pidrig_board_is_alone()) {
        cpu_us = fixed ? QUICK_FIXED_US : QUICK_FLOAT_US;
        if (byte_us <= PIDRIG_BYTE_US(QUICK_BAUD)) {
            signal_bytes -= SHORT_ROW_SAVING;
        }
    }
    cpu_us = pidrig_board_period_for(extended(cpu_us, settings, more) +
                                     (realtime ? REALTIME_EXTRA_US : 0));
    const uint16_t link_us = pidrig_telemetry_shortest_period_us(realtime, signal_bytes, byte_us);

    uint16_t shortest = PIDRIG_MIN_PERIOD_US;
    uint8_t outcome = PIDRIG_OUTCOME_PERIOD_TIMER;
    if (settings->period_us > PIDRIG_MAX_PERIOD_US) {
        reply->detail = PIDRIG_MAX_PERIOD_US;
        return outcome;
    }
    if (setup->mode != PIDRIG_MODE_LOCKSTEP && cpu_us > shortest) {
        shortest = cpu_us;
        outcome = PIDRIG_OUTCOME_PERIOD_CPU;
    }
    if (setup->mode != PIDRIG_MODE_LOCKSTEP && link_us > shortest) {
        shortest = link_us;
        outcome = PIDRIG_OUTCOME_PERIOD_LINK;
    }
    if (settings->period_us >= shortest) {
        return PIDRIG_OUTCOME_DONE;
    }
    reply->detail = shortest;
    return outcome;
}
