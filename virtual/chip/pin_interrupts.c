/* The external and pin-change interrupts. */
#include <sim_interrupts.h>

#include "chip.h"

#define LINES 6
#define GROUPS 3

enum {
    PCIFR = 0x3B,
    EIFR = 0x3C,
    EIMSK = 0x3D,
    PCICR = 0x68,
    EICRA = 0x69,
    EICRB = 0x6A,
    PCMSK0 = 0x6B
};

enum {
    WHILE_LOW,
    ON_CHANGE,
    ON_FALL,
    ON_RISE
};

/* The pin of INT0, INT1 and so on. A Mega's INT6 and INT7 reach no header. */
static const uint8_t uno_lines[] = {2, 3}, mega_lines[LINES] = {21, 20, 19, 18, 2, 3};
static const uint8_t *line_pins;
static int line_count;
static avr_int_vector_t lines[LINES], groups[GROUPS];

static int sense_of(int line) {
    return chip->data[EICRA + line / 4] >> 2 * (line % 4) & 3;
}

/* A low level interrupts for as long as it lasts, and leaves no flag behind. */
static void follow_level(int line) {
    if (!wire_level(line_pins[line]) && chip->data[EIMSK] >> line & 1) {
        avr_raise_interrupt(chip, &lines[line]);
    } else {
        interrupt_clear(&lines[line]);
    }
}

static void refresh(void) {
    for (int line = 0; line < line_count; line++) {
        if (sense_of(line) == WHILE_LOW) {
            follow_level(line);
        } else {
            interrupt_refresh(&lines[line]);
        }
    }
    for (int group = 0; group < GROUPS; group++) {
        interrupt_refresh(&groups[group]);
    }
}

static void on_handler(avr_irq_t *irq, uint32_t running, void *vector) {
    const int line = (int)((avr_int_vector_t *)vector - lines);
    (void)irq;
    if (!running && sense_of(line) == WHILE_LOW) {
        follow_level(line);
    }
}

/* The pin-change group of a port, or -1. On a Mega, group 1 is E0 and then port J. */
static int group_of(uint8_t port, uint8_t *bit) {
    if (!is_mega(chip)) {
        return port - 1;
    }
    if (port == 'J' - 'A' || (port == 'E' - 'A' && !*bit)) {
        *bit = (uint8_t)(*bit + (port == 'J' - 'A'));
        return 1;
    }
    return port == 'B' - 'A' ? 0 : port == 'K' - 'A' ? 2 : -1;
}

void pin_interrupts_on_edge(uint8_t pin, uint8_t port, uint8_t bit, bool level) {
    for (int line = 0; line < line_count; line++) {
        if (line_pins[line] != pin) {
            continue;
        }
        const int sense = sense_of(line);
        if (sense == WHILE_LOW) {
            follow_level(line);
        } else if (sense == ON_CHANGE || level == (sense == ON_RISE)) {
            if (!line) {
                adc_on_int0();
            }
            avr_raise_interrupt(chip, &lines[line]);
        }
    }
    const int group = group_of(port, &bit);
    if (group >= 0 && chip->data[PCMSK0 + group] >> bit & 1) {
        avr_raise_interrupt(chip, &groups[group]);
    }
}

static void write_register(avr_t *avr, avr_io_addr_t address, uint8_t value, void *unused) {
    (void)unused;
    const bool flags = address == EIFR || address == PCIFR;
    avr->data[address] = flags ? avr->data[address] & ~register_ones(value) : value;
    refresh();
}

void pin_interrupts_attach(void) {
    const bool mega = is_mega(chip);
    line_pins = mega ? mega_lines : uno_lines;
    line_count = mega ? LINES : (int)COUNT_OF(uno_lines);
    for (uint8_t line = 0; line < line_count; line++) {
        interrupt_define(&lines[line], 1 + line, EIFR, line, EIMSK, line);
        avr_irq_register_notify(lines[line].irq + AVR_INT_IRQ_RUNNING, on_handler, &lines[line]);
    }
    for (uint8_t group = 0; group < GROUPS; group++) {
        interrupt_define(&groups[group], (mega ? 9 : 3) + group, PCIFR, group, PCICR, group);
    }
    const uint16_t taken[] = {PCIFR, EIFR, EIMSK, PCICR, EICRA, EICRB};
    for (size_t i = 0; i < COUNT_OF(taken); i++) {
        register_take(taken[i], NULL, write_register, NULL);
    }
}
