/* The EEPROM's registers, and the time that a byte takes. simavr keeps the bytes. */
#include <avr_eeprom.h>
#include <sim_interrupts.h>

#include "chip.h"

#define ENABLE_CYCLES 4
#define READ_HALT_CYCLES 4
#define WRITE_HALT_CYCLES 2

enum {
    EECR = 0x3F,
    EEDR,
    EEARL,
    EEARH
};

enum {
    EERE = 0x01,
    EEPE = 0x02,
    EEMPE = 0x04,
    EERIE = 0x08,
    ERASE_ONLY = 0x10,
    WRITE_ONLY = 0x20,
    EEPM = ERASE_ONLY | WRITE_ONLY
};

static avr_int_vector_t vector;
static uint8_t *bytes;
static uint64_t ready_at;

uint8_t *eeprom_bytes(void) {
    return bytes;
}

/* The interrupt has no flag. It lasts for as long as the EEPROM is ready. */
static void follow_ready(void) {
    if ((chip->data[EECR] & (EERIE | EEPE)) == EERIE) {
        avr_raise_interrupt(chip, &vector);
    } else {
        interrupt_clear(&vector);
    }
}

static void on_handler(avr_irq_t *irq, uint32_t running, void *unused) {
    (void)irq, (void)unused;
    if (!running) {
        follow_ready();
    }
}

static avr_cycle_count_t on_written(avr_t *avr, avr_cycle_count_t when, void *unused) {
    (void)when, (void)unused;
    avr->data[EECR] &= ~EEPE;
    follow_ready();
    return 0;
}

static avr_cycle_count_t on_too_late(avr_t *avr, avr_cycle_count_t when, void *unused) {
    (void)when, (void)unused;
    avr->data[EECR] &= ~EEMPE;
    return 0;
}

static void stay_busy(void) {
    chip->data[EECR] |= EEPE;
    avr_cycle_timer_register(chip, ready_at - chip->cycle, on_written, NULL);
}

static void program(uint8_t *cell) {
    const uint8_t mode = chip->data[EECR] & EEPM, data = chip->data[EEDR];
    *cell = mode == ERASE_ONLY ? 0xFF : mode == WRITE_ONLY ? *cell & data : data;
    ready_at = chip->cycle + MICROSECONDS(mode ? 1800 : 3400);
    chip->cycle += WRITE_HALT_CYCLES;
    stay_busy();
}

static void write_control(avr_t *avr, avr_io_addr_t address, uint8_t value, void *unused) {
    (void)address, (void)unused;
    const uint8_t old = avr->data[EECR], kept = old & EEPE ? EEPE | EEMPE | EEPM : EEMPE;
    uint8_t *const cell = bytes + ((avr->data[EEARH] << 8 | avr->data[EEARL]) & avr->e2end);
    avr->data[EECR] = (old & kept) | (value & ~kept & (EERIE | EEPM));
    if (!(old & EEPE)) {
        if (value & EEPE && old & EEMPE) {
            program(cell);
        } else if (value & EERE) {
            avr->data[EEDR] = *cell;
            avr->cycle += READ_HALT_CYCLES;
        } else if (value & ~old & EEMPE) {
            avr->data[EECR] |= EEMPE;
            avr_cycle_timer_register(avr, ENABLE_CYCLES + 1, on_too_late, NULL);
        }
    }
    follow_ready();
}

static void write_address(avr_t *avr, avr_io_addr_t address, uint8_t value, void *unused) {
    (void)unused;
    if (!(avr->data[EECR] & EEPE)) {
        avr->data[address] = value;
    }
}

void eeprom_attach(void) {
    avr_eeprom_desc_t whole = {.size = chip->e2end + 1};
    avr_ioctl(chip, AVR_IOCTL_EEPROM_GET, &whole);
    bytes = whole.ee;
    interrupt_define(&vector, is_mega(chip) ? 30 : 22, 0, 0, EECR, 3);
    avr_irq_register_notify(vector.irq + AVR_INT_IRQ_RUNNING, on_handler, NULL);
    register_take(EECR, NULL, write_control, NULL);
    register_take(EEARL, NULL, write_address, NULL);
    register_take(EEARH, NULL, write_address, NULL);
}

/* A write that is under way outlasts a reset. */
void eeprom_reset(void) {
    if (ready_at > chip->cycle) {
        stay_busy();
    }
}
