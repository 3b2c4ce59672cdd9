/* What the peripherals share: their registers and their interrupts. */
#include <sim_interrupts.h>

#include "chip.h"

#define MAX_VECTORS 64
#define SBI_OR_CBI(opcode) (((opcode)&0xFD00) == 0x9800)

static avr_int_vector_t *vectors[MAX_VECTORS];
static size_t vector_count;
static bool rereads[MAX_IOs], rewrites[MAX_IOs];

void register_take(uint16_t address, avr_io_read_t read, avr_io_write_t write, void *owner) {
    const int io = AVR_DATA_TO_IO(address);
    chip->io[io].r.c = read;
    chip->io[io].w.c = write;
    chip->io[io].r.param = chip->io[io].w.param = owner;
}

void register_allow_reread(uint16_t address) {
    rereads[AVR_DATA_TO_IO(address)] = true;
}

void register_allow_rewrite(uint16_t address) {
    rewrites[AVR_DATA_TO_IO(address)] = true;
}

bool register_can_reread(uint16_t address) {
    const unsigned io = AVR_DATA_TO_IO((unsigned)address);
    return io < MAX_IOs && (!chip->io[io].r.c || rereads[io]);
}

bool register_can_rewrite(uint16_t address) {
    const unsigned io = AVR_DATA_TO_IO((unsigned)address);
    return io < MAX_IOs && (!chip->io[io].w.c || rewrites[io]);
}

uint8_t register_ones(uint8_t value) {
    const uint16_t opcode = (uint16_t)(chip->flash[chip->pc] | chip->flash[chip->pc + 1] << 8);
    return SBI_OR_CBI(opcode) ? value & 1 << (opcode & 7) : value;
}

void interrupt_define(avr_int_vector_t *vector, uint8_t number, uint16_t flags, uint8_t flag,
                      uint16_t enables, uint8_t enable) {
    vector->vector = number;
    vector->raised = (avr_regbit_t){.reg = flags, .bit = flag, .mask = 1};
    vector->enable = (avr_regbit_t){.reg = enables, .bit = enable, .mask = 1};
    vectors[vector_count++] = vector;
}

/* simavr leaves a withdrawn interrupt in its queue, which would fill while interrupts are off. */
static void withdraw(avr_int_vector_t *vector) {
    avr_int_pending_t *const queue = &chip->interrupts.pending;
    const size_t last = COUNT_OF(queue->buffer) - 1;
    size_t kept = queue->read;
    for (size_t next = queue->read; next != queue->write; next = (next + 1) & last) {
        if (queue->buffer[next] != vector) {
            queue->buffer[kept] = queue->buffer[next];
            kept = (kept + 1) & last;
        }
    }
    queue->write = (uint16_t)kept;
    vector->pending = 0;
    if (queue->read == queue->write && chip->interrupt_state > 0) {
        chip->interrupt_state = 0;
    }
}

void interrupt_clear(avr_int_vector_t *vector) {
    if (vector->raised.reg) {
        avr_regbit_clear(chip, vector->raised);
    }
    if (vector->pending) {
        withdraw(vector);
    }
}

void interrupt_refresh(avr_int_vector_t *vector) {
    if (avr_regbit_get(chip, vector->raised) && avr_regbit_get(chip, vector->enable)) {
        avr_raise_interrupt(chip, vector);
    } else if (vector->pending) {
        withdraw(vector);
    }
}

void interrupts_reset(void) {
    for (size_t i = 0; i < vector_count; i++) {
        vectors[i]->pending = 0;
    }
}
