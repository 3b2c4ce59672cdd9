/* The parts that the virtual Uno adds to simavr's ATmega328P. */
#ifndef UNO_H
#define UNO_H

#include <stdbool.h>

#include <sim_avr.h>

static inline bool is_mega(const avr_t *avr) {
    return avr->flashend > 0xFFFF;
}

/* Replace simavr's USART with one that follows the datasheet. */
void usart_attach(avr_t *avr);
void usart_reset(avr_t *avr);

/* Start the host's bytes down the line, if it is idle. */
void usart_feed(avr_t *avr);

/* Connect the pins and the ADC to the host's wiring. */
void pins_attach(avr_t *avr);
void pins_reset(avr_t *avr);
void pins_set_input(avr_t *avr, uint8_t pin, int level);

/* Time each call of the function at this address. Watch after every instruction. */
void probe_attach(avr_t *avr, uint32_t address);
bool probe_is_attached(void);
void probe_watch(const avr_t *avr);

#endif
