/* The level of each wire, from the chip and the legs on it. */
#include "wires.h"

#include <string.h>

#include "records.h"

typedef struct {
    pin_drive drive;
    leg *legs, forced;
    bool level, was_output, was_pulled_up, had_pwm;
    uint64_t changes;
} wire;

static wire wires[PINS];

static pull strongest_on(const wire *self) {
    pull strongest = LETS_GO;
    for (const leg *one = self->legs; one; one = one->next) {
        strongest = one->pulls > strongest ? one->pulls : strongest;
    }
    if (strongest == LETS_GO && self->drive.pulled_up) { /* Its 35 kilohms lose to any resistor. */
        strongest = PULLS_UP;
    }
    return strongest;
}

bool wire_floats(uint8_t pin) {
    const wire *const self = &wires[pin];
    const bool open = floating_is_on() && !self->drive.output && strongest_on(self) == LETS_GO;
    return open && self >= &wires[FIRST_FREE_PIN];
}

static void settle(uint8_t pin) {
    wire *const self = &wires[pin];
    const pull strongest = strongest_on(self);
    const bool level = self->drive.output ? self->drive.duty >= 0.5f
                       : wire_floats(pin) ? floating_volts(pin) > SUPPLY_VOLTS / 2
                                          : strongest == PULLS_UP || strongest == HOLDS_HIGH;
    if (level != self->level) {
        self->level = level;
        engine_pin_changed(pin, level);
    }
}

void leg_attach(leg *self, int pin, pull pulls, void (*on_drive)(void *owner), void *owner) {
    *self = (leg){(uint8_t)pin, pulls, on_drive, owner, wires[pin].legs};
    wires[pin].legs = self;
    settle(self->pin);
}

void leg_pull(leg *self, pull pulls) {
    self->pulls = pulls;
    settle(self->pin);
}

void leg_hold(leg *self, bool level) {
    leg_pull(self, level ? HOLDS_HIGH : HOLDS_LOW);
}

bool wire_level(uint8_t pin) {
    return wires[pin].level;
}

const pin_drive *wire_drive(uint8_t pin) {
    return &wires[pin].drive;
}

bool wire_is_sunk(uint8_t pin) {
    return wires[pin].drive.output && !wires[pin].level;
}

void wire_set_drive(uint8_t pin, pin_drive drive) {
    wire *const self = &wires[pin];
    if (drive.output == self->drive.output && drive.duty == self->drive.duty &&
        drive.period == self->drive.period && drive.pulled_up == self->drive.pulled_up) {
        return;
    }
    self->changes += drive.duty != self->drive.duty;
    self->drive = drive;
    self->was_output |= drive.output;
    self->was_pulled_up |= drive.pulled_up;
    self->had_pwm |= drive.output && drive.period;
    settle(pin);
    for (const leg *one = self->legs; one; one = one->next) {
        if (one->on_drive) {
            one->on_drive(one->owner);
        }
    }
}

void wire_force(uint8_t pin, bool level) {
    if (pin >= PINS) {
        return;
    }
    if (wires[pin].forced.pulls == LETS_GO) {
        leg_attach(&wires[pin].forced, pin, LETS_GO, NULL, NULL);
    }
    leg_hold(&wires[pin].forced, level);
}

void wires_settle(void) {
    for (uint8_t pin = 0; pin < PINS; pin++) {
        settle(pin);
    }
}

void wires_clear(void) {
    for (uint8_t pin = 0; pin < PINS; pin++) {
        wires[pin].legs = NULL;
        wires[pin].forced.pulls = LETS_GO;
        settle(pin);
    }
}

void wires_report(void) {
    for (uint8_t pin = 0; pin < PINS; pin++) {
        const wire *const self = &wires[pin];
        if (self->was_output || self->was_pulled_up) {
            RECORD(RECORD_PIN, pin, self->was_output, self->was_pulled_up, self->had_pwm,
                   (double)self->changes);
        }
    }
}
