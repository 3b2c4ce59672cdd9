/* A virtual Uno, Nano or Mega: hex files on a simulated chip, run in steps that the host asks for.
 *
 *     uno CHIP HEX...
 *
 * If one of the files fills the boot section, a reset starts there, as the Uno's fuses have it. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include <avr_uart.h>
#include <sim_hex.h>

#include "../circuit/alarms.h"
#include "../circuit/orders.h"
#include "chip.h"

#define BOOT_SECTION 0x7E00
#define MOST_COMPLAINTS 20

avr_t *chip;
static bool was_reset;

/* simavr logs to standard output, which is the channel. */
static void log_errors(avr_t *avr, const int level, const char *format, va_list arguments) {
    static int complaints;
    (void)avr;
    if (level == LOG_ERROR && complaints < MOST_COMPLAINTS) {
        complaints++;
        vfprintf(stderr, format, arguments);
    }
}

static void on_reset(avr_io_t *io) {
    (void)io;
    was_reset = true;
}

/* Runs after simavr's own parts have reset, whether by the watchdog or by the reset pin. */
static void finish_reset(void) {
    was_reset = false;
    interrupts_reset();
    usart_reset(chip);
    timers_reset();
    adc_reset();
    eeprom_reset();
    spi_reset();
    twi_reset();
    gpio_reset();
    cpu_reset();
    trace_reset();
    alarms_ring(); /* A reset drops simavr's timers, and the circuit lives on. */
}

uint64_t engine_now(void) {
    return chip->cycle;
}

static avr_cycle_count_t on_wake(avr_t *avr, avr_cycle_count_t when, void *unused) {
    (void)avr, (void)when, (void)unused;
    alarms_ring();
    return 0;
}

void engine_wake_at(uint64_t cycle) {
    avr_cycle_timer_register(chip, cycle > chip->cycle ? cycle - chip->cycle : 0, on_wake, NULL);
}

uint8_t *engine_ram(void) {
    return chip->data;
}

void target_press_reset(void) {
    avr_reset(chip);
    avr_regbit_set(chip, chip->reset_flags.extrf);
    finish_reset();
}

void target_probe(uint32_t address) {
    stopwatch_attach(chip, address);
    cpu_step_singly();
}

void target_set_input(uint8_t pin, bool level) {
    wire_force(pin, level);
}

void target_order(const char *text) {
    orders_take(text);
}

uint8_t *target_memory(uint8_t memory, uint16_t *size) {
    if (memory == MEMORY_RAM) {
        *size = chip->ramend - chip->ioend;
        return chip->data + chip->ioend + 1;
    }
    *size = (uint16_t)(chip->e2end + 1);
    return eeprom_bytes();
}

static bool load(const char *path) {
    ihex_chunk_p chunks = NULL;
    const int count = read_ihex_chunks(path, &chunks);
    for (int i = 0; i < count; i++) {
        if (chunks[i].baseaddr + chunks[i].size > chip->flashend + 1) {
            return false;
        }
        avr_loadcode(chip, chunks[i].data, chunks[i].size, chunks[i].baseaddr);
        if (chunks[i].baseaddr == BOOT_SECTION && !is_mega(chip)) {
            chip->pc = chip->reset_pc = BOOT_SECTION;
        }
    }
    return count > 0;
}

/* By default simavr's own serial ports print, and put the process to sleep while they are polled.
 */
static void silence_serial_ports(void) {
    for (char name = '0'; name <= '3'; name++) {
        uint32_t no_flags = 0;
        avr_ioctl(chip, AVR_IOCTL_UART_SET_FLAGS(name), &no_flags);
    }
}

int main(int count, char **arguments) {
    static avr_io_t reset_watch = {.kind = "reset watch", .reset = on_reset};
    avr_global_logger_set(log_errors);
    chip = count > 1 ? avr_make_mcu_by_name(arguments[1]) : NULL;
    if (!chip) {
        fputs("usage: uno CHIP HEX...\n", stderr);
        return 1;
    }
    avr_init(chip);
    chip->frequency = CYCLES_PER_SECOND;
    for (int i = 2; i < count; i++) {
        if (!load(arguments[i])) {
            fprintf(stderr, "%s is not a hex file for the %s\n", arguments[i], arguments[1]);
            return 1;
        }
    }
    avr_register_io(chip, &reset_watch);
    silence_serial_ports();
    cpu_attach();
    usart_attach(chip);
    gpio_attach();
    pin_interrupts_attach();
    timers_attach();
    adc_attach();
    eeprom_attach();
    spi_attach();
    twi_attach();
    finish_reset();

    for (;;) {
        channel_serve(chip->cycle);
        usart_feed(chip);
        const bool timing = stopwatch_is_attached();
        while (!channel_is_due(chip->cycle)) {
            chip->run(chip); /* cpu_run, until the watchdog puts its reset there. */
            if (was_reset) {
                finish_reset();
            }
            if (timing) {
                stopwatch_watch(chip);
            }
        }
    }
}
