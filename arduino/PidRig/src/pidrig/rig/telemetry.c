/* Rows and batches of telemetry. A batch's first row is complete, so each frame stands alone. The
 * others have only what has changed. */
#include "telemetry.h"

#include <string.h>

#include "../board/board.h"
#include "../link/frame.h"
#include "../link/protocol.h"

#define BATCH_BYTES 136
/* How long a sample may wait for others to share its frame: 20 ms. */
#define BATCH_TICKS 40000u
/* A batch starts with the controller's state if this many samples have gone without it. */
#define STATE_EVERY 4

#define SIGNAL_BYTES (2 * sizeof(float))
#define SHORT_ROW (1 + 2 + SIGNAL_BYTES)
#define LONG_ROW (1 + 1 + 4 + 4 + 4 + 1 + 1 + SIGNAL_BYTES)
#define FIRST_ROW (sizeof(pidrig_samples_message) + LONG_ROW + 1 + sizeof(pidrig_state))
#define FULL (BATCH_BYTES - LONG_ROW)

static uint8_t batches[2][BATCH_BYTES + 2];

static struct {
    uint8_t *open, *closed;       /* samples go to the open batch */
    volatile uint8_t size;        /* of the open batch */
    volatile uint8_t closed_size; /* 0 once that batch is sent */
    bool eager;
    uint8_t since_state;
    uint32_t opened_at, dropped;
    /* As in the row before. */
    uint32_t clock, setpoint_bits;
    uint16_t elapsed, compute, latency;
    uint8_t changes, flags;
} out;

void pidrig_telemetry_start(bool eager) {
    memset(&out, 0, sizeof out);
    out.open = batches[0];
    out.closed = batches[1];
    out.eager = eager;
}

bool pidrig_telemetry_close(void) {
    if (out.closed_size) {
        return false;
    }
    uint8_t *const full = out.open;
    out.open = out.closed;
    out.closed = full;
    out.closed_size = out.size;
    out.size = 0;
    return true;
}

/* Little-endian, at any address. */
#define PUT(to, type, value)                                                                       \
    do {                                                                                           \
        typedef struct __attribute__((packed, may_alias)) {                                        \
            type field;                                                                            \
        } unaligned;                                                                               \
        ((unaligned *)(to))->field = (value);                                                      \
        (to) += sizeof(type);                                                                      \
    } while (0)

static inline bool fits_a_byte(int16_t growth) {
    return (uint16_t)(growth + 128) < 256;
}

void pidrig_telemetry_add(const pidrig_sample *sample, const pidrig_state *state) {
    if (out.size > FULL && !pidrig_telemetry_close()) {
        out.dropped++;
        return;
    }
    const bool first = out.size == 0;
    uint8_t *to = out.open + out.size;
    uint8_t has = 0;
    if (first) {
        PUT(to, uint32_t, sample->n);
        out.opened_at = sample->clock;
        out.elapsed = 0;
        has = PIDRIG_HAS_FLAGS | PIDRIG_HAS_CLOCK | PIDRIG_HAS_TIMES | PIDRIG_HAS_SETPOINT |
              PIDRIG_HAS_CHANGES;
    }
    uint8_t *const row = to++;
    if (first || sample->flags != out.flags) {
        has |= PIDRIG_HAS_FLAGS;
        *to++ = out.flags = sample->flags;
    }
    const uint32_t elapsed = sample->clock - out.clock;
    out.clock = sample->clock;
    if (first || elapsed > UINT16_MAX) {
        has |= PIDRIG_HAS_CLOCK;
        PUT(to, uint32_t, sample->clock);
    } else if ((uint16_t)elapsed != out.elapsed) {
        has |= PIDRIG_HAS_ELAPSED;
        PUT(to, uint16_t, out.elapsed = (uint16_t)elapsed);
    }
    const int16_t compute_growth = (int16_t)(sample->compute - out.compute);
    const int16_t latency_growth = (int16_t)(sample->latency - out.latency);
    out.compute = sample->compute;
    out.latency = sample->latency;
    if (first || !fits_a_byte(compute_growth) || !fits_a_byte(latency_growth)) {
        has |= PIDRIG_HAS_TIMES;
        PUT(to, uint16_t, out.compute);
        PUT(to, uint16_t, out.latency);
    } else {
        *to++ = (uint8_t)compute_growth;
        *to++ = (uint8_t)latency_growth;
    }
    const union {
        float value;
        uint32_t bits;
    } setpoint = {sample->setpoint};
    if (first || setpoint.bits != out.setpoint_bits) {
        has |= PIDRIG_HAS_SETPOINT;
        PUT(to, uint32_t, out.setpoint_bits = setpoint.bits);
    }
    if (first || sample->changes != out.changes) {
        has |= PIDRIG_HAS_CHANGES;
        *to++ = out.changes = sample->changes;
    }
    if (sample->skipped) {
        has |= PIDRIG_HAS_SKIPPED;
        *to++ = sample->skipped;
    }
    if (++out.since_state >= STATE_EVERY && first) {
        has |= PIDRIG_HAS_STATE;
        *to++ = sizeof *state;
    }
    PUT(to, float, sample->measurement);
    PUT(to, float, state->output);
    if (has & PIDRIG_HAS_STATE) {
        out.since_state = 0;
        memcpy(to, state, sizeof *state);
        to += sizeof *state;
    }
    *row = has;
    out.size = (uint8_t)(to - out.open);
}

/* A sample may write opened_at meanwhile. At worst, that closes a batch early. */
bool pidrig_telemetry_is_ripe(uint32_t now) {
    const uint8_t size = out.size;
    PIDRIG_BARRIER();
    return size &&
           (out.eager || size > FULL || (int32_t)(now - out.opened_at) >= (int32_t)BATCH_TICKS);
}

bool pidrig_telemetry_send(void) {
    const uint8_t size = out.closed_size;
    if (!size) {
        return false;
    }
    PIDRIG_BARRIER();
    pidrig_frame_send(PIDRIG_SYSEX_SAMPLES, out.closed, size);
    PIDRIG_BARRIER();
    out.closed_size = 0;
    return true;
}

uint32_t pidrig_telemetry_dropped(void) {
    return out.dropped;
}

/* A link that falls behind makes batches fill, whatever their age. So full batches set the limit,
 * except where each sample is awaited. */
uint32_t pidrig_telemetry_shortest_period_us(bool eager, uint32_t baud) {
    const uint8_t more_rows = eager ? 0 : (FULL - FIRST_ROW) / SHORT_ROW + 1;
    const uint32_t bytes = PIDRIG_FRAME_BYTES(FIRST_ROW + more_rows * SHORT_ROW);
    /* 10 bits a byte, and a quarter more for replies and pin reports. Rounded up to 10 us. */
    const uint32_t tens_of_us = bytes * 1250000UL / (baud * (more_rows + 1U)) + 1;
    return tens_of_us * 10;
}
