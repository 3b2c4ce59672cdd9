/* What lies between the chip and the parts: a wire on each pin, the analog inputs and the I2C bus.
 */
#ifndef WIRES_H
#define WIRES_H

#include "../engine.h"

#define PINS 70
#define FIRST_FREE_PIN 2 /* after the serial port's */
#define SUPPLY_VOLTS 5.0

/* What the chip does to a pin. */
typedef struct {
    bool output, pulled_up;
    float duty;      /* the share of the time that it is high, or would be as an output */
    uint32_t period; /* in cycles, if a timer makes its pulses. Otherwise 0 */
} pin_drive;

/* What a part does to a wire, from the weakest to the strongest. The chip's output beats them all.
 */
typedef enum {
    LETS_GO,
    PULLS_DOWN,
    PULLS_UP,
    HOLDS_HIGH,
    HOLDS_LOW,
    PULL_KINDS
} pull;

/* One leg of a part. */
typedef struct leg {
    uint8_t pin;
    pull pulls;
    void (*on_drive)(void *owner);
    void *owner;
    struct leg *next;
} leg;

/* `on_drive`, if given, hears of each change of what the chip does to the pin. */
void leg_attach(leg *self, int pin, pull pulls, void (*on_drive)(void *owner), void *owner);
void leg_pull(leg *self, pull pulls);
void leg_hold(leg *self, bool level);

/* A wire that nothing pulls reads low, unless the host has let inputs float. */
bool wire_level(uint8_t pin);
bool wire_floats(uint8_t pin);
const pin_drive *wire_drive(uint8_t pin);

/* Whether the chip itself holds the wire low, as a master does on a shared line. */
bool wire_is_sunk(uint8_t pin);

/* For the chip, and for the host. */
void wire_set_drive(uint8_t pin, pin_drive drive);
void wire_force(uint8_t pin, bool level);
void wires_settle(void);
void wires_clear(void);
void wires_report(void);

/* analog.c. A channel is the n of An. */
void analog_attach(int channel, double (*volts)(void *owner, double reference), void *owner);
double analog_volts(uint8_t channel, uint8_t pin, double reference);
double analog_aref(void);
void analog_set_aref(double volts);
void analog_clear(void);
void analog_report(void);

/* floating.c */
bool floating_is_on(void);
double floating_volts(uint8_t pin);
void floating_resume(void); /* after all alarms were cancelled */

/* i2c.c */
void i2c_attach(uint8_t address);
bool i2c_answers(uint8_t address);
void i2c_clear(void);
void i2c_report(void);

/* host_wiring.c: the host sees each pin's duty, and gives the counts where no part does. */
void host_wiring_cut(void);
bool host_wiring_is_cut(void);
void host_wiring_on_hold(uint64_t cycle);
void host_wiring_on_drive(uint8_t pin, const pin_drive *drive);
void host_wiring_on_output_mode(uint8_t pin);
/* False for a pin that the host does not reach. */
bool host_wiring_counts(uint8_t channel, uint16_t *counts);

#endif
