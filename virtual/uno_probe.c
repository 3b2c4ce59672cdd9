/* The cycles that one function of the firmware takes, by the simulator's counter. */
#include "channel.h"
#include "uno.h"

/* The firmware's clock: reading it starts with this register. */
#define TCNT1L 0x84
#define MAX_NESTING 8
#define CALL_CYCLES 4

static struct {
    uint32_t address, returns_to;
    uint16_t stack; /* at the function's entry; 0 outside it */
    uint8_t depth;  /* of interrupts, at the entry */
    bool returned;  /* and the clock has not been read since */
    uint64_t entered;
    uint64_t clock_read[MAX_NESTING]; /* the last, at each depth of interrupts */
    avr_io_read_t read_clock;
} probe;

static uint8_t on_clock_read(avr_t *avr, avr_io_addr_t address, void *param) {
    const uint8_t depth = avr->interrupts.running_ptr % MAX_NESTING;
    if (probe.returned && depth == probe.depth) {
        const uint64_t around = avr->cycle - probe.clock_read[depth];
        channel_probed(avr->cycle, (uint32_t)around, true);
        probe.returned = false;
    }
    probe.clock_read[depth] = avr->cycle;
    return probe.read_clock(avr, address, param);
}

void probe_attach(avr_t *avr, uint32_t address) {
    probe.address = address;
    if (!probe.read_clock) {
        probe.read_clock = avr->io[AVR_DATA_TO_IO(TCNT1L)].r.c;
        avr->io[AVR_DATA_TO_IO(TCNT1L)].r.c = on_clock_read;
    }
}

bool probe_is_attached(void) {
    return probe.address;
}

/* From the call of the function until its return has popped the stack. */
void probe_watch(const avr_t *avr) {
    const uint16_t stack = (uint16_t)(avr->data[R_SPH] << 8 | avr->data[R_SPL]);
    if (!probe.stack && avr->pc == probe.address) {
        probe.stack = stack;
        probe.returns_to = 2u * (avr->data[stack + 1] << 8 | avr->data[stack + 2]);
        probe.depth = avr->interrupts.running_ptr % MAX_NESTING;
        probe.entered = avr->cycle;
    } else if (probe.stack && stack > probe.stack && avr->pc == probe.returns_to) {
        probe.stack = 0;
        probe.returned = true;
        channel_probed(avr->cycle, (uint32_t)(avr->cycle - probe.entered) + CALL_CYCLES, false);
    }
}
