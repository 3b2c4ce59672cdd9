/* Rows and batches of telemetry. A batch's first row is complete, so each frame stands alone. The
 * others have only what has changed. In a packed run, most batches go on from the one before. */
#include "telemetry.h"

#if PIDRIG_WITH_BUFFERS /* single_rows.c has these functions instead. */
#include <string.h>

#include "../board/board.h"
#include "../link/frame.h"
#include "setup.h"

/* At the top rate, a batch must last while a change is checked and the batch before it is sent. */
#if defined(PIDRIG_EVERY_LAW) && !PIDRIG_EXTENDED
#define BATCH_BYTES 130
#else
#define BATCH_BYTES 118
#endif
/* From here on, at the top rates, a state would keep the next batch waiting too long. */
#define PRESSED_BYTES 68
/* How long a sample may wait for others to share its frame: 20 ms. */
#define BATCH_TICKS 40000L

/* Without their signals: a row with no optional field, and one with all. */
#define BARE_HEAD (1 + 2)
#define FULL_HEAD (1 + 2 + 4 + 4 + 4 + 1 + 1)
/* What a batch has beside its rows' bare heads and signals, and the mean of that if packed. */
#define BATCH_HEAD (sizeof(pidrig_samples_message) + FULL_HEAD - BARE_HEAD)
#define PACKED_HEAD (sizeof(pidrig_samples_message) + 2)
#define SHORT_BYTES (3 + sizeof(float))
#define SHORT_OUTPUTS 1024
/* A STATE frame, shared among the batches that it follows. */
#define STATE_SHARE ((PIDRIG_EXTENDED ? 100 : 80) / PIDRIG_STATE_EVERY)

static uint8_t batches[2][BATCH_BYTES + 2];

typedef struct {
    uint8_t *open, *closed;       /* samples go to the open batch */
    volatile uint8_t size;        /* of the open batch */
    volatile uint8_t closed_size; /* 0 once that batch is sent */
    volatile bool full;           /* the open batch has no room for a row like its last */
    bool eager;
    uint8_t sequels; /* the batches still to come that may go on from the one before */
    uint32_t opened_at, dropped;
    /* As in the row before. */
    uint32_t clock, setpoint_bits;
    uint16_t elapsed, compute, latency, flags, counts;
    uint8_t changes;
} stream;
static stream out;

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
    out.full = false;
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

PIDRIG_INLINE bool fits_a_byte(uint16_t growth) {
    return (uint16_t)(growth + 128) < 256;
}

/* `signals` is what a row like this one has of them at the most. */
PIDRIG_INLINE void end_row(stream *self, const uint8_t *end, uint8_t signals) {
    const uint8_t size = self->size = (uint8_t)(end - self->open);
    self->full = (uint8_t)(size + signals) > BATCH_BYTES - FULL_HEAD;
}

/* A `complete` row has each field, whether it has changed or not. */
static PIDRIG_APART void add_row(const pidrig_sample *sample, const pidrig_controller *controller,
                                 bool complete) {
    stream *const self = pidrig_opaque(&out);
    uint8_t *const row = self->open + self->size, *to = row + 1;
    uint8_t has = 0;
    if (complete || sample->flags != self->flags) {
        has |= PIDRIG_HAS_FLAGS;
        PUT(to, uint16_t, self->flags = sample->flags);
    }
    const uint32_t elapsed = sample->clock - self->clock;
    self->clock = sample->clock;
    if (complete || elapsed > UINT16_MAX) {
        has |= PIDRIG_HAS_CLOCK;
        PUT(to, uint32_t, self->clock);
    } else if ((uint16_t)elapsed != self->elapsed) {
        has |= PIDRIG_HAS_ELAPSED;
        PUT(to, uint16_t, self->elapsed = (uint16_t)elapsed);
    }
    const uint16_t compute_growth = sample->compute - self->compute;
    const uint16_t latency_growth = sample->latency - self->latency;
    self->compute = sample->compute;
    self->latency = sample->latency;
    if (complete || !fits_a_byte(compute_growth) || !fits_a_byte(latency_growth)) {
        has |= PIDRIG_HAS_TIMES;
        PUT(to, uint16_t, self->compute);
        PUT(to, uint16_t, self->latency);
    } else {
        *to++ = (uint8_t)compute_growth;
        *to++ = (uint8_t)latency_growth;
    }
    const uint32_t setpoint_bits = pidrig_bits(controller->setpoint.real);
    if (complete || setpoint_bits != self->setpoint_bits) {
        has |= PIDRIG_HAS_SETPOINT;
        PUT(to, uint32_t, self->setpoint_bits = setpoint_bits);
    }
    if (complete || sample->changes != self->changes) {
        has |= PIDRIG_HAS_CHANGES;
        *to++ = self->changes = sample->changes;
    }
    if (sample->skipped) {
        has |= PIDRIG_HAS_SKIPPED;
        *to++ = sample->skipped;
    }
    *row = has;
    self->counts = sample->counts;
    const uint8_t flags = (uint8_t)sample->flags, *const signals = to;
    if (flags & PIDRIG_FLAG_WHOLE) {
        PUT(to, int16_t, controller->measurement.whole);
        PUT(to, int16_t, controller->output.whole);
    } else {
        PUT(to, float, controller->measurement.real);
        PUT(to, float, PIDRIG_DRIVE(controller).real);
    }
    if (flags & PIDRIG_FLAG_FEEDBACK) {
        PUT(to, float, controller->feedback);
    }
    if (flags & PIDRIG_FLAG_EXTRAS) {
        const uint8_t size = (flags >> PIDRIG_EXTRAS_SHIFT) * sizeof(float);
        memcpy(to, &controller->extras, size);
        to += size;
    }
    end_row(self, to, (uint8_t)(to - signals));
}

/* False if this sample differs too much from the last. A row that it leaves half written does no
 * harm, as nothing counts it. */
PIDRIG_INLINE bool add_short_row(const pidrig_sample *sample, const pidrig_controller *controller) {
    stream *const self = pidrig_opaque(&out);
    const uint8_t flags = (uint8_t)sample->flags;
    if (!(sample->counts & PIDRIG_STEADY) || sample->skipped ||
        (sample->flags ^ self->flags) & ~PIDRIG_FLAG_SETTLED || flags >= PIDRIG_FLAG_FEEDBACK ||
        sample->changes != self->changes ||
        (uint16_t)(sample->clock - self->clock) != self->elapsed ||
        self->size > BATCH_BYTES - SHORT_BYTES) {
        return false;
    }
    uint8_t *to = self->open + self->size;
    const uint16_t moved = sample->counts - self->counts + PIDRIG_SHORT_COUNTS / 2;
    const uint16_t compute_growth = sample->compute - self->compute;
    const uint16_t beyond =
        sample->latency - self->latency - compute_growth + PIDRIG_SHORT_TICKS / 2;
    if (moved >= PIDRIG_SHORT_COUNTS || !fits_a_byte(compute_growth) ||
        beyond >= PIDRIG_SHORT_TICKS) {
        return false;
    }
    uint8_t first = PIDRIG_SHORT_ROW | (uint8_t)moved;
    if (flags & PIDRIG_FLAG_SETTLED) {
        first |= PIDRIG_SHORT_SETTLED;
    }
    *to++ = first;
    *to++ = (uint8_t)compute_growth;
    if (flags & PIDRIG_FLAG_WHOLE) {
        const uint16_t output = (uint16_t)controller->output.whole;
        if (output >= SHORT_OUTPUTS) {
            return false;
        }
        PUT(to, uint16_t, (uint8_t)((uint8_t)beyond * 4) * 256u | output);
    } else {
        *to++ = (uint8_t)beyond;
        PUT(to, float, PIDRIG_DRIVE(controller).real);
    }
    end_row(self, to, flags & PIDRIG_FLAG_WHOLE ? 2 * sizeof(int16_t) : 2 * sizeof(float));
    PIDRIG_RELOAD();
    self->flags = sample->flags;
    self->clock = sample->clock;
    self->compute = sample->compute;
    self->latency = sample->latency;
    self->counts = sample->counts;
    return true;
}

/* True if its first row has to be complete. */
static PIDRIG_APART bool open_batch(const pidrig_sample *sample) {
    stream *const self = pidrig_opaque(&out);
    ((pidrig_samples_message *)self->open)->n = sample->n;
    self->size = sizeof(pidrig_samples_message);
    self->opened_at = sample->clock;
    if (self->sequels--) {
        return false;
    }
    self->sequels = pidrig_run_setup.packed ? PIDRIG_PACKED_EVERY - 1 : 0;
    self->elapsed = 0;
    return true;
}

/* Other flags can mean more signals, for which there may be no room. */
PIDRIG_INLINE bool has_room(const pidrig_sample *sample) {
    const bool grown = (uint8_t)(sample->flags ^ out.flags) >= PIDRIG_FLAG_WHOLE;
    return !out.full && !(grown && out.size > BATCH_BYTES / 2);
}

bool pidrig_telemetry_add(const pidrig_sample *sample, const pidrig_controller *controller) {
    bool closed = false;
    do {
        const bool complete = !out.size && open_batch(sample);
        if (!complete && add_short_row(sample, controller)) { /* A full batch has room for a few. */
            return closed;
        }
        if (has_room(sample)) {
            add_row(sample, controller, complete);
            return closed || out.full || out.eager;
        }
    } while ((closed = pidrig_telemetry_close()));
    /* A batch has no gap in it, so this one takes no more rows of either kind. */
    out.full = true;
    out.elapsed = out.sequels = 0;
    out.dropped++;
    return true;
}

/* A sample may write opened_at meanwhile. At worst, that closes a batch early. */
bool pidrig_telemetry_is_ripe(uint32_t now) {
    const uint8_t size = out.size;
    PIDRIG_BARRIER();
    return size && (out.eager || out.full || (int32_t)(now - out.opened_at) >= BATCH_TICKS);
}

bool pidrig_telemetry_is_pressed(void) {
    return out.size > PRESSED_BYTES && !out.dropped;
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
uint16_t pidrig_telemetry_shortest_period_us(bool eager, uint8_t signal_bytes, uint8_t byte_us) {
    const bool packed = pidrig_run_setup.packed && !eager;
    const uint8_t row = BARE_HEAD + signal_bytes, head = packed ? PACKED_HEAD : BATCH_HEAD;
    const uint8_t rows = eager ? 1 : (uint8_t)(BATCH_BYTES - FULL_HEAD - head) / row;
    const uint8_t payload = head + rows * row + (packed ? STATE_SHARE / 2 : STATE_SHARE);
    /* A quarter more, for replies and pin reports. Rounded up to 10 us. */
    return ((uint8_t)PIDRIG_FRAME_BYTES((uint16_t)payload) * (uint16_t)byte_us / (8u * rows) + 1) *
           10;
}

#endif
