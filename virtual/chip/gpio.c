/* The ports: from their registers to the wires, and back. */
#include <string.h>

#include "../watch/survey.h"
#include "chip.h"

#define PORTS 12
#define NO_PIN 0xFF

/* The port and the bit of each Arduino pin. */
static const char uno_pins[] = "D0D1D2D3D4D5D6D7B0B1B2B3B4B5C0C1C2C3C4C5";
static const char mega_pins[] = "E0E1E4E5G5E3H3H4H5H6B4B5B6B7J1J0H1H0D3D2D1D0A0A1A2A3A4A5A6A7"
                                "C7C6C5C4C3C2C1C0D7G2G1G0L7L6L5L4L3L2L1L0B3B2B1B0"
                                "F0F1F2F3F4F5F6F7K0K1K2K3K4K5K6K7";

/* PINx, for A to L. There is no port I. DDRx and PORTx follow it. */
static const uint16_t port_addresses[PORTS] = {0x20, 0x23,  0x26, 0x29,  0x2C,  0x2F,
                                               0x32, 0x100, 0,    0x103, 0x106, 0x109};
enum {
    PIN,
    DDR,
    PORT
};

typedef struct {
    uint16_t address;
    uint8_t levels, pins[8];
} port;

static port ports[PORTS];
static const char *places;
static uint8_t pin_count;

void gpio_refresh(uint8_t pin) {
    const uint8_t *const registers = chip->data + ports[places[2 * pin] - 'A'].address;
    const int bit = places[2 * pin + 1] - '0';
    pin_drive drive = {.output = registers[DDR] >> bit & 1, .duty = registers[PORT] >> bit & 1};
    drive.pulled_up = !drive.output && drive.duty;
    if (!host_wiring_is_cut()) {
        pin_drive written = drive;
        timers_drive(pin, &written, true);
        spi_drive(pin, &written);
        host_wiring_on_drive(pin, &written);
    }
    timers_drive(pin, &drive, false);
    spi_drive(pin, &drive);
    wire_set_drive(pin, drive);
}

void engine_pin_changed(uint8_t pin, bool level) {
    if (pin < pin_count) {
        const uint8_t index = (uint8_t)(places[2 * pin] - 'A');
        const uint8_t bit = (uint8_t)(places[2 * pin + 1] - '0');
        ports[index].levels = (uint8_t)((ports[index].levels & ~(1 << bit)) | level << bit);
        pin_interrupts_on_edge(pin, index, bit, level);
        timers_on_edge(pin, level);
    }
}

static uint8_t read_levels(avr_t *avr, avr_io_addr_t address, void *owner) {
    (void)address;
    survey_on_read(((const port *)owner)->pins, avr->flash + avr->pc);
    return ((const port *)owner)->levels;
}

static void write_port(avr_t *avr, avr_io_addr_t address, uint8_t value, void *owner) {
    const port *const written = owner;
    if (address == written->address + PIN) { /* A 1 here toggles PORTx. */
        address += PORT;
        value = avr->data[address] ^ register_ones(value);
    }
    const uint8_t changed = avr->data[address] ^ value;
    avr->data[address] = value;
    for (int bit = 0; changed >> bit; bit++) {
        if (changed >> bit & 1 && written->pins[bit] != NO_PIN) {
            gpio_refresh(written->pins[bit]);
        }
    }
}

void gpio_attach(void) {
    places = is_mega(chip) ? mega_pins : uno_pins;
    pin_count = (uint8_t)(strlen(places) / 2);
    for (int index = 0; index < PORTS; index++) {
        ports[index].address = port_addresses[index];
        memset(ports[index].pins, NO_PIN, sizeof ports[index].pins);
    }
    for (uint8_t pin = 0; pin < pin_count; pin++) {
        port *const owner = &ports[places[2 * pin] - 'A'];
        owner->pins[places[2 * pin + 1] - '0'] = pin;
        register_take(owner->address + PIN, read_levels, write_port, owner);
        register_take(owner->address + DDR, NULL, write_port, owner);
        register_take(owner->address + PORT, NULL, write_port, owner);
        register_allow_reread(owner->address + PIN);
        register_allow_rewrite(owner->address + DDR);
        register_allow_rewrite(owner->address + PORT);
    }
}

void gpio_reset(void) {
    for (uint8_t pin = 0; pin < pin_count; pin++) {
        gpio_refresh(pin);
    }
}
