/* The cycles that one function of the firmware takes, by the simulator's counter. */
#include "channel.h"
#include "uno.h"

/* The firmware's clock: reading it starts with this register. */
#define TCNT1L 0x84
#define MAX_NESTING 8

static struct {
    uint32_t address;
    uint16_t stack; /* at the function's entry; 0 outside it */
    uint8_t depth;  /* of interrupts, at the entry */
    uint64_t entered, inside;
    uint64_t clock_read[MAX_NESTING]; /* the last, at each depth of interrupts */
    avr_io_read_t read_clock;
} probe;

static uint8_t on_clock_read(avr_t *avr, avr_io_addr_t address, void *param) {
    const uint8_t depth = avr->interrupts.running_ptr % MAX_NESTING;
    if (probe.inside && depth == probe.depth) {
        const uint64_t around = avr->cycle - probe.clock_read[depth];
        channel_probed(avr->cycle, (uint32_t)probe.inside, (uint32_t)around);
        probe.inside = 0;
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

/* From the function's first instruction until its return has popped the stack. */
void probe_watch(const avr_t *avr) {
    const uint16_t stack = (uint16_t)(avr->data[R_SPH] << 8 | avr->data[R_SPL]);
    if (!probe.stack && avr->pc == probe.address) {
        probe.stack = stack;
        probe.depth = avr->interrupts.running_ptr % MAX_NESTING;
        probe.entered = avr->cycle;
    } else if (probe.stack && stack > probe.stack) {
        probe.stack = 0;
        probe.inside = avr->cycle - probe.entered;
    }
}
