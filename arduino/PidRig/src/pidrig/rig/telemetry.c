/* Rows and batches of telemetry. A batch's first row is complete, so each frame stands alone. The
 * others have only what has changed. */
#include "telemetry.h"

#include <string.h>

#include "../board/board.h"
#include "../link/frame.h"
#include "../link/protocol.h"

#define BATCH_BYTES 130
/* How long a sample may wait for others to share its frame: 20 ms. */
#define BATCH_TICKS 40000L
/* Every fourth batch starts with the controller's state, so a lost frame costs few samples more. */
#define STATE_EVERY 4

/* Without their signals: a row with no optional field, and one with all but the state. */
#define SHORT_HEAD (1 + 2)
#define LONG_HEAD (1 + 2 + 4 + 4 + 4 + 1 + 1)
#define FIRST_HEAD (sizeof(pidrig_samples_message) + LONG_HEAD)
#define USUAL_STATE 68
/* Measurement, output and feedback. */
#define MOST_SIGNALS (3 * sizeof(float))

static uint8_t batches[2][BATCH_BYTES + 2];

static struct {
    uint8_t *open, *closed;       /* samples go to the open batch */
    volatile uint8_t size;        /* of the open batch */
    volatile uint8_t closed_size; /* 0 once that batch is sent */
    bool eager;
    uint8_t full; /* a batch of more bytes may have no room for another row */
    uint8_t since_state;
    uint32_t opened_at, dropped;
    /* As in the row before. */
    uint32_t clock, setpoint_bits;
    uint16_t elapsed, compute, latency;
    uint16_t flags;
    uint8_t changes;
} out;

void pidrig_telemetry_start(bool eager, uint8_t extras) {
    memset(&out, 0, sizeof out);
    out.open = batches[0];
    out.closed = batches[1];
    out.eager = eager;
    out.full = BATCH_BYTES - LONG_HEAD - MOST_SIGNALS - extras * sizeof(float);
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

void pidrig_telemetry_add(const pidrig_sample *sample, const pidrig_controller *controller) {
    if (out.size > out.full && !pidrig_telemetry_close()) {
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
        PUT(to, uint16_t, out.flags = sample->flags);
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
    const uint32_t setpoint_bits = pidrig_bits(controller->setpoint.real);
    if (first || setpoint_bits != out.setpoint_bits) {
        has |= PIDRIG_HAS_SETPOINT;
        PUT(to, uint32_t, out.setpoint_bits = setpoint_bits);
    }
    if (first || sample->changes != out.changes) {
        has |= PIDRIG_HAS_CHANGES;
        *to++ = out.changes = sample->changes;
    }
    if (sample->skipped) {
        has |= PIDRIG_HAS_SKIPPED;
        *to++ = sample->skipped;
    }
    uint8_t state_size = 0;
    /* The relay test's state is the largest, and has no room beside the terms. */
    if (first && ++out.since_state % STATE_EVERY == 0 &&
        pidrig_state_size(controller) + sizeof(pidrig_samples_message) < out.full) {
        has |= PIDRIG_HAS_STATE;
        *to++ = state_size = pidrig_state_size(controller);
    }
    const uint8_t flags = (uint8_t)sample->flags;
    if (flags & PIDRIG_FLAG_WHOLE) {
        PUT(to, int16_t, controller->measurement.whole);
        PUT(to, int16_t, controller->output.whole);
    } else {
        PUT(to, float, controller->measurement.real);
        PUT(to, float, controller->output.real);
    }
    if (flags & PIDRIG_FLAG_FEEDBACK) {
        PUT(to, float, controller->feedback);
    }
    if (flags & PIDRIG_FLAG_EXTRAS) {
        const uint8_t size = (flags >> PIDRIG_EXTRAS_SHIFT) * sizeof(float);
        memcpy(to, &controller->terms, size);
        to += size;
    }
    if (state_size) {
        memcpy(to, &controller->state, state_size);
        to += state_size;
    }
    *row = has;
    out.size = (uint8_t)(to - out.open);
}

/* A sample may write opened_at meanwhile. At worst, that closes a batch early. */
bool pidrig_telemetry_is_ripe(uint32_t now) {
    const uint8_t size = out.size;
    PIDRIG_BARRIER();
    return size &&
           (out.eager || size > out.full || (int32_t)(now - out.opened_at) >= BATCH_TICKS);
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
uint16_t pidrig_telemetry_shortest_period_us(bool eager, uint8_t signal_bytes, uint32_t baud) {
    const uint8_t row = SHORT_HEAD + signal_bytes;
    const uint8_t head = FIRST_HEAD - SHORT_HEAD + USUAL_STATE / STATE_EVERY;
    const uint8_t rows = eager ? 1 : (uint8_t)(BATCH_BYTES - LONG_HEAD - signal_bytes - head) / row;
    const uint8_t payload = head + rows * row;
    /* 10 bits a byte, and a quarter more for replies and pin reports. Rounded up to 10 us. */
    return (uint16_t)(PIDRIG_FRAME_BYTES(payload) * 1250000UL / baud / rows + 1) * 10;
}
