/* All that the rig needs from a board. A port implements these functions. */
#ifndef PIDRIG_BOARD_H
#define PIDRIG_BOARD_H

#include <stdbool.h>
#include <stdint.h>

#include "../../pidrig_options.h"

/* These chips have a port of their own. Any other board gets the one in portable.cpp. */
#if (defined(__AVR_ATmega328P__) || defined(__AVR_ATmega2560__)) && F_CPU == 16000000 &&           \
    !defined(PIDRIG_PORTABLE_BOARD)
#define PIDRIG_AVR_PORT
#endif

#ifdef __AVR__
#include <avr/pgmspace.h>
#define PIDRIG_ROM PROGMEM
#define PIDRIG_ROM_BYTE(address) pgm_read_byte(address)
#else
#define PIDRIG_ROM
#define PIDRIG_ROM_BYTE(address) (*(const uint8_t *)(address))
#endif

/* The compiler moves no memory access across this. */
#define PIDRIG_BARRIER() __asm__ volatile("" ::: "memory")

void pidrig_board_begin(void);

/* Whether no code of a sketch's runs beside the rig, which then has the ADC and every timer to
 * itself. Only the rig's own sketch says so. */
bool pidrig_board_is_alone(void);

/* For a board without interrupts of its own: start the sample and the tick that are due. */
void pidrig_board_poll(void);

/* Return once there may be work: a byte, a sample, or about a millisecond gone. */
void pidrig_board_sleep(void);

extern const char pidrig_board_name[] PIDRIG_ROM;

/* The program in flash, as its size and byte by byte. */
uint32_t pidrig_board_program_size(void);
uint8_t pidrig_board_program_byte(uint32_t address);

/* --- The clock, in ticks of 0.5 us --- */

#define PIDRIG_STAMP_MASK 0x7FFFu

uint32_t pidrig_board_now(void);

/* Whether the clock is known to have lost count since it was restarted. */
bool pidrig_board_clock_slipped(void);

/* A stamp notes the time in a few cycles. pidrig_board_ticks makes it the clock's bits under
 * PIDRIG_STAMP_MASK; the other bits are undefined. */
#ifdef PIDRIG_AVR_PORT
#include "avr_stamp.h"
#else
uint16_t pidrig_board_stamp(void);
uint16_t pidrig_board_ticks(uint16_t stamp);

/* Switch interrupts off, for a few cycles, and put them back as they were. */
uint8_t pidrig_board_lock(void);
void pidrig_board_unlock(uint8_t interrupts);
#endif

/* Set the clock to a multiple of PIDRIG_STAMP_MASK + 1, and the PWM to 8 or 10 bits. */
void pidrig_board_restart(uint32_t clock, uint8_t pwm_bits);

/* One of PIDRIG_VREF_*. Until one is chosen, nothing inside the chip is connected to AREF. */
void pidrig_board_adc_reference(uint8_t reference);

/* Start a conversion when the clock reaches `due`, then call pidrig_on_sample once. False if
 * that time has passed. */
bool pidrig_board_sample_at(uint32_t due, uint8_t analog_pin);
void pidrig_board_cancel_sample(void);

/* The same for the same pin, at far less cost. Only at the start of pidrig_on_sample, and for a
 * time within 400 us of that sample's. The sample is taken at the last multiple of
 * PIDRIG_ROUNDED_TICKS, but reported at `due`. False if the board cannot do that now. */
#ifdef PIDRIG_AVR_PORT
bool pidrig_board_sample_soon(uint32_t due);
#else
#define pidrig_board_sample_soon(due) false
#endif

/* Called by the board, from an interrupt, with other interrupts enabled. True if
 * pidrig_board_sleep is to return. */
bool pidrig_on_sample(uint32_t clock, uint16_t counts);

/* Called by the board about every millisecond, from an interrupt, once the watchdog has been on. */
void pidrig_on_tick(void);

/* Whether interrupts serve the link while loop() is slow. 0 suits a loop() that only polls. */
#ifndef PIDRIG_AVR_PORT
#undef PIDRIG_STANDBY
#define PIDRIG_STANDBY 0
#elif !defined(PIDRIG_STANDBY)
#define PIDRIG_STANDBY 1
#endif

/* With that, called by the board at the end of each sample and of a `tick` in each millisecond, if
 * it has interrupted nothing but the sketch. Interrupts are on. */
void pidrig_on_standby(bool tick);

/* The period that this board needs for what takes an ATmega328P at 16 MHz this long. */
uint16_t pidrig_board_period_for(uint16_t uno_us);

/* --- The watchdog, which resets the board if it is not fed for 2 s --- */

void pidrig_board_watchdog(bool on);
void pidrig_board_feed_watchdog(void);

/* Whether that is why the board has just reset. */
bool pidrig_board_watchdog_fired(void);

/* --- 1 KB of EEPROM --- */

bool pidrig_board_eeprom_is_ready(void);
uint8_t pidrig_board_eeprom_read(uint16_t address);

/* Only when it is ready. Returns before the byte is written. */
void pidrig_board_eeprom_write(uint16_t address, uint8_t byte);

/* --- The loop's output --- */

/* `level` is 0 to 255 or 1023, for off to fully on. Until the first call the pin is not driven.
 * Returns the stamp of the write. */
uint16_t pidrig_board_output(uint16_t level);

/* --- The serial port --- */

/* As in the Arduino core. Only a SET of many keys is longer, and it is parsed as it arrives. */
#define PIDRIG_RECEIVE_BYTES 63

/* Send what is queued at the old rate, then switch. */
void pidrig_board_baud(uint32_t baud);

/* The next byte, or -1. */
int16_t pidrig_board_read(void);

/* 1 to 8 bytes. Waits for room, so never call it from a sample. */
void pidrig_board_write(const uint8_t *bytes, uint8_t count);

/* --- The other pins, for Firmata --- */

#if defined(PIDRIG_AVR_PORT) && defined(__AVR_ATmega2560__)
#define PIDRIG_PIN_COUNT 62 /* as far as A7 */
#define PIDRIG_FIRST_ANALOG_PIN 54
#else
#define PIDRIG_PIN_COUNT 20
#define PIDRIG_FIRST_ANALOG_PIN 14
#endif
#define PIDRIG_ANALOG_PINS (PIDRIG_PIN_COUNT - PIDRIG_FIRST_ANALOG_PIN)

/* False for the pins of the serial port and for the loop's output. */
bool pidrig_board_pin_is_free(uint8_t pin);
bool pidrig_board_pin_has_pwm(uint8_t pin);
void pidrig_board_pin_input(uint8_t pin, bool pull_up);

/* `level` is 0 to 255. A pin without PWM is high for any level but 0. */
void pidrig_board_pin_output(uint8_t pin, uint8_t level);
bool pidrig_board_pin_read(uint8_t pin);

/* Counts, or -1 if a sample needs the ADC too soon. Chooses the supply if no reference is chosen.
 */
int16_t pidrig_board_analog_read(uint8_t analog_pin);

#endif
