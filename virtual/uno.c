/* The virtual Uno: hex files on libsimavr's atmega328p, or its atmega2560 for a Mega, run in steps
 * that the host asks for.
 *
 *     uno CHIP HEX...
 *
 * If one of the files fills the boot section, a reset starts there, as the Uno's fuses have it. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include <avr_eeprom.h>
#include <avr_extint.h>
#include <sim_hex.h>

#include "channel.h"
#include "uno.h"

#define BOOT_SECTION 0x7E00
/* The most cycles between two looks at the host's deadline. */
#define STRIDE 256

static avr_t *avr;
static bool was_reset;

/* simavr logs to standard output, which is the channel. */
static void log_errors(avr_t *chip, const int level, const char *format, va_list arguments) {
    (void)chip;
    if (level == LOG_ERROR) {
        vfprintf(stderr, format, arguments);
    }
}

static void never_wait(avr_t *chip, avr_cycle_count_t cycles) {
    (void)chip, (void)cycles;
}

static void on_reset(avr_io_t *io) {
    (void)io;
    was_reset = true;
}

/* Runs after simavr's own parts have reset, whether by the watchdog or by the reset pin. */
static void finish_reset(void) {
    was_reset = false;
    usart_reset(avr);
    pins_reset(avr);
    /* Otherwise simavr polls a low pin 2 or 3 on every cycle. */
    for (int line = 0; line < (is_mega(avr) ? 8 : 2); line++) {
        avr_extint_set_strict_lvl_trig(avr, line, 0);
    }
    avr->run_cycle_limit = probe_is_attached() ? 1 : STRIDE;
}

void target_press_reset(void) {
    avr_reset(avr);
    avr_regbit_set(avr, avr->reset_flags.extrf);
    finish_reset();
}

void target_probe(uint32_t address) {
    probe_attach(avr, address);
    avr->run_cycle_count = avr->run_cycle_limit = 1;
}

void target_set_input(uint8_t pin, bool level) {
    pins_set_input(avr, pin, level);
}

uint8_t *target_memory(uint8_t memory, uint16_t *size) {
    if (memory == MEMORY_RAM) {
        *size = avr->ramend - avr->ioend;
        return avr->data + avr->ioend + 1;
    }
    avr_eeprom_desc_t whole = {.size = *size = (uint16_t)(avr->e2end + 1)};
    avr_ioctl(avr, AVR_IOCTL_EEPROM_GET, &whole);
    return whole.ee;
}

static bool load(const char *path) {
    ihex_chunk_p chunks = NULL;
    const int count = read_ihex_chunks(path, &chunks);
    for (int i = 0; i < count; i++) {
        if (chunks[i].baseaddr + chunks[i].size > avr->flashend + 1) {
            return false;
        }
        avr_loadcode(avr, chunks[i].data, chunks[i].size, chunks[i].baseaddr);
        if (chunks[i].baseaddr == BOOT_SECTION && !is_mega(avr)) {
            avr->pc = avr->reset_pc = BOOT_SECTION;
        }
    }
    return count > 0;
}

int main(int count, char **arguments) {
    static avr_io_t reset_watch = {.kind = "reset watch", .reset = on_reset};
    avr_global_logger_set(log_errors);
    avr = count > 1 ? avr_make_mcu_by_name(arguments[1]) : NULL;
    if (!avr) {
        fputs("usage: uno CHIP HEX...\n", stderr);
        return 1;
    }
    avr_init(avr);
    avr->frequency = CYCLES_PER_SECOND;
    avr->sleep = never_wait;
    for (int i = 2; i < count; i++) {
        if (!load(arguments[i])) {
            fprintf(stderr, "%s is not a hex file for the %s\n", arguments[i], arguments[1]);
            return 1;
        }
    }
    avr_register_io(avr, &reset_watch);
    usart_attach(avr);
    pins_attach(avr);
    finish_reset();

    for (;;) {
        channel_serve(avr->cycle);
        usart_feed(avr);
        const bool probing = probe_is_attached();
        while (!channel_is_due(avr->cycle)) {
            if (avr->state != cpu_Running && avr->state != cpu_Sleeping) {
                avr->cycle = channel_due(); /* Halted or crashed: silent until the next reset. */
                break;
            }
            avr->run(avr);
            if (was_reset) {
                finish_reset();
            }
            if (probing) {
                probe_watch(avr);
            }
        }
    }
}
