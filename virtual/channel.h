/* The pipe between a virtual board and the host, which owns the board's time.
 * host/pidrig/targets/virtual.py is the other end. Times are cycles of 16 MHz. */
#ifndef CHANNEL_H
#define CHANNEL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CYCLES_PER_SECOND 16000000
#define BITS_PER_BYTE 10

/* The duty of a pin that nothing drives. */
#define FLOATING (-1.0f)

/* Whether the board has run as far as the host asked, or has sent something and fallen silent. */
bool channel_is_due(uint64_t now);

/* The first cycle at which that can be true, if nothing more is sent. */
uint64_t channel_due(void);

/* Hand over what the board sent, and wait for the host's next turn. Exits when the host is gone.
 * There may be input afterwards. */
void channel_serve(uint64_t now);

/* The serial line. `baud` is the board's: a byte is garbled if the host's differs by too much. */
void channel_send(uint64_t now, uint8_t byte, uint32_t baud);
bool channel_has_input(void);
uint64_t channel_byte_cycles(void);

/* Whether the host is a serial monitor. It follows the board's rate, and types only once the board
 * listens. */
bool channel_is_monitor(void);
void channel_note_baud(uint32_t baud);

/* The next byte from the host. False if it has no stop bit. */
bool channel_receive(uint8_t *byte, uint32_t baud);

/* The wiring: a pin's new duty from 0 to 1, and an analog pin's counts. */
void channel_drive(uint64_t now, uint8_t pin, float duty);
uint16_t channel_sense(uint64_t now, uint8_t analog_pin);

/* The cycles of one call of the probed function or, with `around`, those between the firmware's
 * looks at its clock just before and after that call. `own` is the call's without interrupts. */
void channel_probed(uint64_t now, uint32_t cycles, uint32_t own, bool around);

/* One of the records of circuit/records.h. */
void channel_record(uint64_t now, const double *values, size_t count);

/* Each virtual board implements these. */
void target_press_reset(void);
void target_probe(uint32_t address);
void target_set_input(uint8_t pin, bool level);
void target_order(const char *text);

enum {
    MEMORY_EEPROM,
    MEMORY_RAM
};

/* The host reads and writes this in place. */
uint8_t *target_memory(uint8_t memory, uint16_t *size);

#endif
