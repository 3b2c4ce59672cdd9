/* The ATmega328P and ATmega2560. simavr gives the CPU, the watchdog and a Mega's further serial
 * ports. The other peripherals are here, written from the datasheet. */
#ifndef CHIP_H
#define CHIP_H

#include <sim_avr.h>

#include "../circuit/wires.h"
#include "../engine.h"

extern avr_t *chip;

static inline bool is_mega(const avr_t *avr) {
    return avr->flashend > 0xFFFF;
}

/* registers.c: take a register from simavr. Without a function, it is plain memory. */
void register_take(uint16_t address, avr_io_read_t read, avr_io_write_t write, void *owner);

/* For skip.c: reading this register again, or writing the value that it has, does nothing. That is
 * so for plain memory, and for the registers that are allowed here. */
void register_allow_reread(uint16_t address);
void register_allow_rewrite(uint16_t address);
bool register_can_reread(uint16_t address);
bool register_can_rewrite(uint16_t address);

/* The bits that this write sets to 1. SBI and CBI touch one bit, where simavr writes all eight. */
uint8_t register_ones(uint8_t value);

/* An interrupt with its flag and its enable bit. `flags` is 0 if it has no flag. */
void interrupt_define(avr_int_vector_t *vector, uint8_t number, uint16_t flags, uint8_t flag,
                      uint16_t enables, uint8_t enable);
void interrupt_clear(avr_int_vector_t *vector);

/* After its enable bit was written: a flag that was already set interrupts now. */
void interrupt_refresh(avr_int_vector_t *vector);
void interrupts_reset(void);

/* cpu.c */
void cpu_attach(void);
void cpu_run(avr_t *avr);
void cpu_step_singly(void);
void cpu_reset(void);

/* trace.c: run instructions until a timer or an interrupt is due, if the watcher wants to see them.
 */
bool trace_is_on(void);
void trace_run(void);
void trace_reset(void);
bool trace_watches(uint16_t address);

/* skip.c. `horizon` is the next of simavr's timers or the end of the host's turn. Before it, only
 * the program changes the chip, and nothing that was learnt of a pass outlasts it. */
bool skip_is_on(void);

/* After a jump backwards. */
void skip_on_loop(uint64_t horizon);

/* Before each instruction. Returns whether it wants to see the one after, too. */
bool skip_follow(void);

/* countdown.c. At the start of such a loop, the skip returns the cycles that it stands for. */
bool countdown_is_at(uint32_t place);
uint64_t countdown_skip(uint64_t horizon);

/* gpio.c. Call gpio_refresh when a peripheral takes a pin, changes it, or gives it back. */
void gpio_attach(void);
void gpio_reset(void);
void gpio_refresh(uint8_t pin);

/* pin_interrupts.c. `port` counts from 0 for A. */
void pin_interrupts_attach(void);
void pin_interrupts_on_edge(uint8_t pin, uint8_t port, uint8_t bit, bool level);

/* timers.c */
void timers_attach(void);
void timers_reset(void);
void timers_on_edge(uint8_t pin, bool level);
void timers_replan(void);

/* Stop the timers that do not run in this sleep mode. SLEEP_IDLE lets all run. */
void timers_on_sleep(uint8_t mode);

/* TIFRn, as it is now. */
uint8_t timers_flags(uint8_t number);

/* What a register will read from now on: the same, or with `counts` one more at each tick. */
typedef struct {
    uint64_t until; /* the first cycle for which this does not hold */
    bool counts;
    uint8_t count, shift; /* A tick has 2 to the power of `shift` cycles. */
    uint16_t phase;       /* cycles since the last tick */
} timer_forecast;

/* False unless this is a TIFRn, or the count of an 8-bit timer that only counts up. */
bool timers_forecast(uint16_t address, timer_forecast *forecast);

/* Each of these changes `drive` if its peripheral has the pin. With `written`, a timer gives the
 * duty that was written last, which may still wait for the end of the period. */
void timers_drive(uint8_t pin, pin_drive *drive, bool written);
void spi_drive(uint8_t pin, pin_drive *drive);

/* adc.c */
void adc_attach(void);
void adc_reset(void);
void adc_on_sleep(uint8_t mode);

/* Before INT0's flag is set. */
void adc_on_int0(void);

/* The flags of this timer that start a conversion, and the start by one that rose at this cycle.
 */
uint8_t adc_triggers(uint8_t timer);
void adc_trigger(uint64_t cycle);

void eeprom_attach(void);
void eeprom_reset(void);
uint8_t *eeprom_bytes(void);

void spi_attach(void);
void spi_reset(void);
void twi_attach(void);
void twi_reset(void);

void usart_attach(avr_t *avr);
void usart_reset(avr_t *avr);

/* Start the host's bytes down the line, if it is idle. */
void usart_feed(avr_t *avr);

/* stopwatch.c: time each call of the function at this address. Watch after every instruction. */
void stopwatch_attach(avr_t *avr, uint32_t address);
bool stopwatch_is_attached(void);
void stopwatch_watch(const avr_t *avr);

enum {
    SLEEP_IDLE,
    SLEEP_ADC,
    SLEEP_POWER_DOWN,
    SLEEP_POWER_SAVE,
    SLEEP_STANDBY = 6,
    SLEEP_EXTENDED_STANDBY
};

#endif
