/* The SPI master. A byte takes its 8 clocks, and its edges reach the wires at the end of them. So a
 * part sees no difference between this and a sketch that moves the pins by hand. */
#include <sim_interrupts.h>

#include "chip.h"

enum {
    SPCR = 0x4C,
    SPSR,
    SPDR
};

enum {
    /* SPCR */
    SPE = 0x40,
    DORD = 0x20,
    MSTR = 0x10,
    CPOL = 0x08,
    CPHA = 0x04,
    /* SPSR */
    SPI2X = 0x01
};

static avr_int_vector_t vector;
static uint8_t sck, miso, mosi;
static struct {
    uint8_t sending, received;
    bool busy, clock_active, data;
} spi;

static bool is_master(void) {
    return (chip->data[SPCR] & (SPE | MSTR)) == (SPE | MSTR);
}

void spi_drive(uint8_t pin, pin_drive *drive) {
    if (!is_master()) {
        return;
    }
    if (pin == sck) {
        drive->duty = spi.clock_active != !!(chip->data[SPCR] & CPOL);
    } else if (pin == mosi) {
        drive->duty = spi.data;
    } else if (pin == miso) {
        drive->output = false;
    }
}

/* MISO is taken just before its edge: a part changes it only after one. */
static avr_cycle_count_t on_shifted(avr_t *avr, avr_cycle_count_t when, void *unused) {
    (void)when, (void)unused;
    const uint8_t control = avr->data[SPCR];
    spi.received = 0;
    for (int edge = 0; edge < 16; edge++) {
        const int bit = control & DORD ? edge / 2 : 7 - edge / 2;
        if (edge % 2 == !!(control & CPHA)) {
            spi.data = spi.sending >> bit & 1;
            gpio_refresh(mosi);
            spi.received = (uint8_t)(spi.received | wire_level(miso) << bit);
        }
        spi.clock_active = !spi.clock_active;
        gpio_refresh(sck);
    }
    spi.busy = false;
    avr_raise_interrupt(avr, &vector);
    return 0;
}

static uint8_t read_data(avr_t *avr, avr_io_addr_t address, void *unused) {
    (void)avr, (void)address, (void)unused;
    interrupt_clear(&vector);
    return spi.received;
}

static void write_register(avr_t *avr, avr_io_addr_t address, uint8_t value, void *unused) {
    static const unsigned dividers[] = {4, 16, 64, 128};
    (void)unused;
    if (address == SPCR) {
        avr->data[SPCR] = value;
        interrupt_refresh(&vector);
        gpio_refresh(sck);
        gpio_refresh(mosi);
        gpio_refresh(miso);
    } else if (address == SPSR) {
        avr->data[SPSR] = (avr->data[SPSR] & ~SPI2X) | (value & SPI2X);
    } else if (is_master() && !spi.busy) {
        interrupt_clear(&vector);
        spi.sending = value;
        spi.busy = true;
        const unsigned cycles = 8 * dividers[avr->data[SPCR] & 3] >> (avr->data[SPSR] & SPI2X);
        avr_cycle_timer_register(avr, cycles, on_shifted, NULL);
    }
}

void spi_attach(void) {
    const bool mega = is_mega(chip);
    sck = mega ? 52 : 13, miso = mega ? 50 : 12, mosi = mega ? 51 : 11;
    interrupt_define(&vector, mega ? 24 : 17, SPSR, 7, SPCR, 7);
    register_take(SPCR, NULL, write_register, NULL);
    register_take(SPSR, NULL, write_register, NULL);
    register_take(SPDR, read_data, write_register, NULL);
}

void spi_reset(void) {
    spi.busy = spi.clock_active = spi.data = false;
}
