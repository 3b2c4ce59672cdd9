/* The cycles that one function of the firmware takes, by the simulator's counter. */
#include "chip.h"

/* The firmware's clock: reading it starts with this register. */
#define TCNT1L 0x84
#define MAX_NESTING 8
#define CALL_CYCLES 4

static struct {
    uint32_t address, returns_to;
    uint16_t stack; /* at the function's entry; 0 outside it */
    uint8_t depth;  /* of interrupts, at the entry */
    bool returned;  /* and the clock has not been read since */
    bool interrupted;
    uint64_t entered, looked;
    uint32_t own;                     /* the cycles since the entry that were no interrupt's */
    uint64_t clock_read[MAX_NESTING]; /* the last, at each depth of interrupts */
    avr_io_read_t read_clock;
} timed;

static uint8_t on_clock_read(avr_t *avr, avr_io_addr_t address, void *param) {
    const uint8_t depth = avr->interrupts.running_ptr % MAX_NESTING;
    if (timed.returned && depth == timed.depth) {
        const uint64_t around = avr->cycle - timed.clock_read[depth];
        channel_probed(avr->cycle, (uint32_t)around, 0, true);
        timed.returned = false;
    }
    timed.clock_read[depth] = avr->cycle;
    return timed.read_clock(avr, address, param);
}

void stopwatch_attach(avr_t *avr, uint32_t address) {
    timed.address = address;
    if (!timed.read_clock) {
        timed.read_clock = avr->io[AVR_DATA_TO_IO(TCNT1L)].r.c;
        avr->io[AVR_DATA_TO_IO(TCNT1L)].r.c = on_clock_read;
    }
}

bool stopwatch_is_attached(void) {
    return timed.address;
}

/* From the call of the function until its return has popped the stack. */
void stopwatch_watch(const avr_t *avr) {
    const uint16_t stack = (uint16_t)(avr->data[R_SPH] << 8 | avr->data[R_SPL]);
    const bool interrupted = avr->interrupts.running_ptr % MAX_NESTING != timed.depth;
    timed.own += interrupted || timed.interrupted ? 0 : (uint32_t)(avr->cycle - timed.looked);
    timed.looked = avr->cycle;
    timed.interrupted = interrupted;
    if (!timed.stack && avr->pc == timed.address) {
        timed.own = timed.interrupted = 0;
        timed.stack = stack;
        timed.returns_to = 2u * (avr->data[stack + 1] << 8 | avr->data[stack + 2]);
        timed.depth = avr->interrupts.running_ptr % MAX_NESTING;
        timed.entered = avr->cycle;
    } else if (timed.stack && stack > timed.stack && avr->pc == timed.returns_to) {
        timed.stack = 0;
        timed.returned = true;
        const uint32_t cycles = (uint32_t)(avr->cycle - timed.entered) + CALL_CYCLES;
        channel_probed(avr->cycle, cycles, timed.own, false);
    }
}
