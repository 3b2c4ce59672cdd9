/* The TWI master, with the datasheet's status codes and the bus's own time. */
#include <sim_interrupts.h>

#include "chip.h"

enum {
    TWBR = 0xB8,
    TWSR,
    TWAR,
    TWDR,
    TWCR
};

enum {
    TWINT = 0x80,
    TWEA = 0x40,
    TWSTA = 0x20,
    TWSTO = 0x10,
    TWEN = 0x04,
    PRESCALER = 0x03
};

/* The code for no acknowledgement is 8 more than each ACK. */
enum {
    STARTED = 0x08,
    RESTARTED = 0x10,
    WRITE_ADDRESS_ACK = 0x18,
    SENT_ACK = 0x28,
    READ_ADDRESS_ACK = 0x40,
    RECEIVED_ACK = 0x50,
    NOT_ACKNOWLEDGED = 0x08,
    NO_STATE = 0xF8
};

static avr_int_vector_t vector;
static enum {
    FREE,
    ADDRESSING,
    WRITING,
    READING
} phase;
static bool answered;

static void set_status(uint8_t status) {
    chip->data[TWSR] = (chip->data[TWSR] & PRESCALER) | status;
}

static avr_cycle_count_t bit_cycles(void) {
    return 16 + ((2u * chip->data[TWBR]) << 2 * (chip->data[TWSR] & PRESCALER));
}

static uint8_t finish_byte(uint8_t *data, bool acknowledge) {
    if (phase == READING) {
        *data = answered ? 0 : 0xFF;
        return RECEIVED_ACK + (acknowledge ? 0 : NOT_ACKNOWLEDGED);
    }
    uint8_t status = SENT_ACK;
    if (phase == ADDRESSING) {
        answered = i2c_answers(*data >> 1);
        phase = *data & 1 ? READING : WRITING;
        status = *data & 1 ? READ_ADDRESS_ACK : WRITE_ADDRESS_ACK;
    }
    return status + (answered ? 0 : NOT_ACKNOWLEDGED);
}

static avr_cycle_count_t on_done(avr_t *avr, avr_cycle_count_t when, void *unused) {
    (void)unused;
    const uint8_t control = avr->data[TWCR];
    if (control & TWSTO) {
        avr->data[TWCR] &= ~TWSTO;
        phase = FREE;
        return control & TWSTA ? when + bit_cycles() : 0;
    }
    if (control & TWSTA) {
        set_status(phase == FREE ? STARTED : RESTARTED);
        phase = ADDRESSING;
    } else {
        set_status(finish_byte(&avr->data[TWDR], control & TWEA));
    }
    avr_raise_interrupt(avr, &vector);
    return 0;
}

static void write_control(avr_t *avr, avr_io_addr_t address, uint8_t value, void *unused) {
    (void)address, (void)unused;
    /* A stop that is under way ends, and a start that is asked for meanwhile follows it. */
    const uint8_t old = avr->data[TWCR], stopping = value & TWEN ? old & TWSTO : 0;
    avr->data[TWCR] = (value & ~TWINT) | (old & ~value & TWINT) | stopping;
    interrupt_refresh(&vector);
    if (!(value & TWEN)) {
        phase = FREE;
        avr->data[TWCR] &= ~TWSTO;
        avr_cycle_timer_cancel(avr, on_done, NULL);
    } else if (!stopping && !(avr->data[TWCR] & TWINT)) {
        const bool condition = value & (TWSTA | TWSTO);
        if ((old & TWINT && phase != FREE) || (condition && phase == FREE)) {
            set_status(NO_STATE);
            avr_cycle_timer_register(avr, (condition ? 1 : 9) * bit_cycles(), on_done, NULL);
        }
    }
}

static void write_prescaler(avr_t *avr, avr_io_addr_t address, uint8_t value, void *unused) {
    (void)address, (void)unused;
    avr->data[TWSR] = (avr->data[TWSR] & ~PRESCALER) | (value & PRESCALER);
}

/* Entering the handler does not clear TWINT. */
static void on_handler(avr_irq_t *irq, uint32_t running, void *unused) {
    (void)irq, (void)unused;
    if (!running) {
        interrupt_refresh(&vector);
    }
}

void twi_attach(void) {
    interrupt_define(&vector, is_mega(chip) ? 39 : 24, TWCR, 7, TWCR, 0);
    vector.raise_sticky = 1;
    avr_irq_register_notify(vector.irq + AVR_INT_IRQ_RUNNING, on_handler, NULL);
    register_take(TWSR, NULL, write_prescaler, NULL);
    register_take(TWDR, NULL, NULL, NULL);
    register_take(TWCR, NULL, write_control, NULL);
}

void twi_reset(void) {
    phase = FREE;
    set_status(NO_STATE);
}
