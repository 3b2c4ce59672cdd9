/* Telemetry in little RAM: each sample is a frame of its own, and two can wait for the link. */
#include "single_rows.h"

#if !PIDRIG_WITH_BUFFERS
#include <stddef.h>
#include <string.h>

#include "../board/board.h"
#include "../link/frame.h"
#include "../parts/parts.h"
#include "setup.h"

#define EVERY_FIELD                                                                                \
    (PIDRIG_HAS_FLAGS | PIDRIG_HAS_CLOCK | PIDRIG_HAS_TIMES | PIDRIG_HAS_SETPOINT |                \
     PIDRIG_HAS_CHANGES | PIDRIG_HAS_SKIPPED)
#define MOST_MORE (PIDRIG_WITH_FEEDBACK + PIDRIG_MAX_EXTRAS)
#define CHECKSUM_BYTES 2

typedef struct __attribute__((packed)) {
    volatile uint8_t size; /* of the payload, which follows. 0 once that is sent */
    uint32_t n;
    uint8_t has;
    uint16_t flags;
    uint32_t clock;
    uint16_t compute, latency;
    float setpoint;
    uint8_t changes, skipped;
    float measurement, output;
    uint8_t more[MOST_MORE * sizeof(float) + CHECKSUM_BYTES];
} frame;

static struct {
    frame frames[2];
    bool filled, sent; /* Which of the two is next. */
    uint32_t dropped;
} out;

void pidrig_telemetry_start(bool eager) {
    (void)eager;
    memset(&out, 0, sizeof out);
}

static uint8_t *append(uint8_t *to, const void *from, uint8_t size) {
    return (uint8_t *)memcpy(to, from, size) + size;
}

PIDRIG_APART bool pidrig_telemetry_add(const pidrig_sample *sample,
                                       const pidrig_controller *controller) {
    frame *const row = pidrig_opaque(&out.frames[out.filled]);
    if (row->size) {
        out.dropped++;
        return true;
    }
    out.filled ^= 1;
    row->n = sample->n;
    row->has = EVERY_FIELD;
    row->flags = sample->flags & ~PIDRIG_FLAG_WHOLE; /* Whole numbers go as floats too. */
    row->clock = sample->clock;
    row->compute = sample->compute;
    row->latency = sample->latency;
    row->setpoint = controller->setpoint.real;
    row->changes = sample->changes;
    row->skipped = sample->skipped;
    const uint8_t flags = (uint8_t)sample->flags;
    row->measurement = controller->measurement.real;
    row->output = PIDRIG_DRIVE(controller).real;
    uint8_t *to = row->more;
    if (PIDRIG_WITH_FEEDBACK && flags & PIDRIG_FLAG_FEEDBACK) {
        to = append(to, &controller->feedback, sizeof(float));
    }
    to = append(to, &controller->extras, (flags >> PIDRIG_EXTRAS_SHIFT) * sizeof(float));
    PIDRIG_BARRIER();
    row->size = (uint8_t)(to - (uint8_t *)row - offsetof(frame, n));
    return true;
}

bool pidrig_telemetry_send(void) {
    frame *const row = pidrig_opaque(&out.frames[out.sent]);
    const uint8_t size = row->size;
    if (size) {
        PIDRIG_BARRIER();
        pidrig_frame_send(PIDRIG_SYSEX_SAMPLES, (uint8_t *)row + offsetof(frame, n), size);
        out.sent ^= 1;
        PIDRIG_BARRIER();
        row->size = 0;
    }
    return size;
}

uint32_t pidrig_telemetry_dropped(void) {
    return out.dropped;
}

bool pidrig_telemetry_is_pressed(void) {
    return out.frames[out.sent].size && !out.dropped;
}

/* The longest row may take half of a period on the wire. The other half is for a reply or a state.
 */
#define PERIOD_BYTES (2 * PIDRIG_FRAME_BYTES(sizeof(frame) - 1 - CHECKSUM_BYTES))

uint8_t pidrig_single_rows_check_period(uint8_t byte_us, pidrig_reply_message *reply) {
    const uint32_t period_us = pidrig_run_settings.period_us;
    const uint8_t mode = pidrig_run_setup.mode;
    uint16_t shortest = PIDRIG_MIN_PERIOD_US;
    uint8_t outcome = PIDRIG_OUTCOME_PERIOD_TIMER;
    if (period_us > PIDRIG_MAX_PERIOD_US) {
        reply->detail = PIDRIG_MAX_PERIOD_US;
        return outcome;
    }
    if (mode != PIDRIG_MODE_LOCKSTEP) {
        const uint16_t link_us = (uint16_t)(PERIOD_BYTES * byte_us);
        shortest = PIDRIG_SLOW_SENSOR && mode == PIDRIG_MODE_PINS ? PIDRIG_SENSOR_PERIOD_US
                                                                  : PIDRIG_SMALL_MIN_PERIOD_US;
        outcome = link_us > shortest ? PIDRIG_OUTCOME_PERIOD_LINK : PIDRIG_OUTCOME_PERIOD_CPU;
        shortest = link_us > shortest ? link_us : shortest;
    }
    if (period_us >= shortest) {
        return PIDRIG_OUTCOME_DONE;
    }
    reply->detail = shortest;
    return outcome;
}

#endif
