/* Each change and each read of a pin, up to a limit, and the totals between two "survey" orders.
 * host/pidrig/drafting/activity.py names the fields of the records. */
#include "survey.h"

#include <string.h>

#include "../circuit/orders.h"
#include "../circuit/records.h"
#include "../circuit/wires.h"

/* For each pin between two orders. Enough for a whole read of 32 bits. */
#define MOST_CHANGES 160
#define MOST_READS 70
/* Instructions between the read of a port and the test of its bit. */
#define LOOK_AHEAD 8

enum {
    CHANGE,
    READ,
    TOTALS,
    INTERRUPTS
};

enum {
    R_Y = 28,
    R_Z = 30,
    EIMSK = 0x3D,
    PCICR = 0x68,
    PCMSK0 = 0x6B
};

typedef struct {
    leg tap;
    double duty, high_cycles;
    uint64_t since;
    uint32_t changes, reads, interrupt_reads;
} surveyed;

static surveyed all[PINS];
static bool started;

static void add_up(surveyed *self) {
    self->high_cycles += self->duty * (double)(engine_now() - self->since);
    self->since = engine_now();
    self->duty = wire_drive(self->tap.pin)->duty;
}

static void on_drive(void *owner) {
    surveyed *const self = owner;
    const pin_drive *const drive = wire_drive(self->tap.pin);
    add_up(self);
    if (self->changes++ < MOST_CHANGES) {
        RECORD(RECORD_SURVEY, CHANGE, self->tap.pin, drive->output, drive->duty, drive->period);
    }
}

static uint16_t word_at(const uint8_t *bytes) {
    return (uint16_t)(bytes[0] | bytes[1] << 8);
}

static bool is_lds(uint16_t opcode) {
    return (opcode & 0xFE0F) == 0x9000;
}

/* A port is read whole, so the pin shows only in the mask that the next instructions apply. They
 * may have to load that first. Returns 0 where it cannot be told. */
static uint8_t tested_bits(const uint8_t *code) {
    const uint8_t *const ram = engine_ram();
    uint16_t opcode = word_at(code);
    if ((opcode & 0xFD00) == 0x9900) { /* SBIC, SBIS */
        return (uint8_t)(1 << (opcode & 7));
    }
    const int levels = opcode >> 4 & 31;
    uint8_t registers[32];
    memcpy(registers, ram, sizeof registers);
    for (int i = 0; i < LOOK_AHEAD; i++) {
        code += is_lds(opcode) ? 4 : 2;
        opcode = word_at(code);
        const int to = opcode >> 4 & 31, from = (opcode & 15) | (opcode >> 5 & 16);
        const uint8_t constant = (uint8_t)((opcode & 15) | (opcode >> 4 & 0xF0));
        if ((opcode & 0xFC00) == 0x2000 && (to == levels || from == levels)) { /* AND, TST */
            return to == from ? 0x80 : registers[to == levels ? from : to];
        } else if ((opcode & 0xF000) == 0x7000 && (to | 16) == levels) { /* ANDI */
            return constant;
        } else if (opcode >= 0xFA00 && to == levels) { /* BST, SBRC, SBRS */
            return (uint8_t)(1 << (opcode & 7));
        } else if ((opcode & 0xF000) == 0xE000) { /* LDI */
            registers[to | 16] = constant;
        } else if ((opcode & 0xFC00) == 0x2C00) { /* MOV */
            registers[to] = registers[from];
        } else if ((opcode & 0xFF00) == 0x0100) { /* MOVW */
            memmove(registers + 2 * (to & 15), registers + 2 * (opcode & 15), 2);
        } else if (is_lds(opcode)) {
            registers[to] = ram[word_at(code + 2)];
        } else if ((opcode & 0xD200) == 0x8000) { /* LDD */
            const int offset = (opcode & 7) | (opcode >> 7 & 0x18) | (opcode >> 8 & 0x20);
            const int address = word_at(registers + (opcode & 8 ? R_Y : R_Z)) + offset;
            registers[to] = ram[address % RAM_BYTES];
        } else if ((opcode & 0xF800) != 0xB800 && (opcode & 0xFF0F) != 0x9408) { /* OUT, SEI */
            break;
        }
    }
    return 0;
}

void survey_on_read(const uint8_t pins[8], const uint8_t *code) {
    const uint8_t bits = started ? tested_bits(code) : 0;
    if (bits) {
        engine_note_change();
    }
    for (int bit = 0; bits >> bit; bit++) {
        if (bits >> bit & 1 && pins[bit] < PINS && !wire_drive(pins[bit])->output) {
            surveyed *const self = &all[pins[bit]];
            self->interrupt_reads += engine_in_interrupt();
            if (self->reads++ < MOST_READS) {
                RECORD(RECORD_SURVEY, READ, pins[bit]);
            }
        }
    }
}

static void survey(const order *unused) {
    const uint8_t *const ram = engine_ram();
    (void)unused;
    for (int pin = 0; pin < PINS; pin++) {
        surveyed *const self = &all[pin];
        if (!started) {
            leg_attach(&self->tap, pin, LETS_GO, on_drive, self);
        }
        add_up(self);
        if (self->high_cycles > 0 || self->changes || self->reads) {
            RECORD(RECORD_SURVEY, TOTALS, pin, self->high_cycles, self->changes, self->reads,
                   self->interrupt_reads);
        }
        self->high_cycles = self->changes = self->reads = self->interrupt_reads = 0;
    }
    started = true;
    host_wiring_cut();
    RECORD(RECORD_SURVEY, INTERRUPTS, ram[EIMSK], ram[PCICR], ram[PCMSK0], ram[PCMSK0 + 1],
           ram[PCMSK0 + 2]);
    analog_report();
    i2c_report();
}

ORDER("survey", survey);
