// The port for any other Arduino board, on the core's own functions. micros() times the samples,
// and pidrig_poll starts them, so they are only as punctual as loop() is quick. It has no watchdog,
// saves no settings, and leaves Firmata the digital pins 2 to 13 and A0 to A5.
extern "C" {
#include "../link/protocol.h"
#include "board.h"
}

#if defined(ARDUINO) && !defined(PIDRIG_AVR_PORT)
#include <Arduino.h>

#ifndef PIDRIG_OUTPUT_PIN
#define PIDRIG_OUTPUT_PIN 9
#endif

namespace {

const uint32_t TICK_EVERY = 1000UL * PIDRIG_TICKS_PER_US;

uint32_t clockOffset, due, tickedAt;
uint8_t sampledPin, surplusBits;
bool armed, ticking, inside;

uint8_t boardPin(uint8_t pin) {
    return pin < PIDRIG_FIRST_ANALOG_PIN ? pin : A0 + pin - PIDRIG_FIRST_ANALOG_PIN;
}

} // namespace

extern "C" {

const char pidrig_board_name[] PIDRIG_ROM = "portable";

void pidrig_board_begin(void) {}
void pidrig_board_sleep(void) {}

void pidrig_board_poll(void) {
    if (inside) {
        return;
    }
    inside = true;
    const uint32_t now = pidrig_board_now();
    if (armed && int32_t(now - due) >= 0) {
        armed = false;
        pidrig_on_sample(now, pidrig_board_analog_read(sampledPin));
    } else if (ticking && now - tickedAt >= TICK_EVERY) {
        tickedAt = now;
        pidrig_on_tick();
    }
    inside = false;
}

uint32_t pidrig_board_program_size(void) {
    return 0;
}
uint8_t pidrig_board_program_byte(uint32_t) {
    return 0;
}

uint32_t pidrig_board_now(void) {
    return micros() * PIDRIG_TICKS_PER_US + clockOffset;
}
uint16_t pidrig_board_stamp(void) {
    return pidrig_board_now();
}
uint16_t pidrig_board_ticks(uint16_t stamp) {
    return stamp;
}
uint8_t pidrig_board_lock(void) {
    return 0;
}
void pidrig_board_unlock(uint8_t) {}

bool pidrig_board_clock_slipped(void) {
    return false;
}

void pidrig_board_restart(uint32_t clock, uint8_t pwm_bits) {
    clockOffset += clock - pidrig_board_now();
    surplusBits = pwm_bits - 8;
}

// Where the core has no such name, the sketch calls analogReference itself.
void pidrig_board_adc_reference(uint8_t reference) {
    (void)reference;
#ifdef EXTERNAL
    if (reference == PIDRIG_VREF_EXTERNAL) {
        analogReference(EXTERNAL);
    }
#endif
#ifdef INTERNAL
    if (reference == PIDRIG_VREF_INTERNAL) {
        analogReference(INTERNAL);
    }
#endif
}

bool pidrig_board_sample_at(uint32_t when, uint8_t analog_pin) {
    due = when;
    sampledPin = analog_pin;
    return armed = int32_t(when - pidrig_board_now()) > 0;
}

void pidrig_board_cancel_sample(void) {
    armed = false;
}

// The core's serial driver and analogRead are slower than the AVR port's, on the same chip.
uint16_t pidrig_board_period_for(uint16_t uno_us) {
    return 2 * uno_us;
}

void pidrig_board_watchdog(bool on) {
    ticking |= on;
}
void pidrig_board_feed_watchdog(void) {}
bool pidrig_board_watchdog_fired(void) {
    return false;
}

bool pidrig_board_eeprom_is_ready(void) {
    return true;
}
uint8_t pidrig_board_eeprom_read(uint16_t) {
    return 0xFF;
}
void pidrig_board_eeprom_write(uint16_t, uint8_t) {}

uint16_t pidrig_board_output(uint16_t level) {
    analogWrite(PIDRIG_OUTPUT_PIN, level >> surplusBits);
    return pidrig_board_stamp();
}

void pidrig_board_baud(uint32_t baud) {
    Serial.flush();
    Serial.begin(baud);
}

int16_t pidrig_board_read(void) {
    return Serial.read();
}

// A sample that falls due meanwhile does not wait for the whole frame.
void pidrig_board_write(const uint8_t *bytes, uint8_t count) {
    for (; count; count--) {
        pidrig_board_poll();
        Serial.write(*bytes++);
    }
}

bool pidrig_board_pin_is_free(uint8_t pin) {
    return pin > 1 && pin < PIDRIG_PIN_COUNT && pin != PIDRIG_OUTPUT_PIN;
}
bool pidrig_board_pin_has_pwm(uint8_t) {
    return false;
}
void pidrig_board_pin_input(uint8_t pin, bool pull_up) {
    pinMode(boardPin(pin), pull_up ? INPUT_PULLUP : INPUT);
}

void pidrig_board_pin_output(uint8_t pin, uint8_t level) {
    pinMode(boardPin(pin), OUTPUT);
    digitalWrite(boardPin(pin), level ? HIGH : LOW);
}

bool pidrig_board_pin_read(uint8_t pin) {
    return digitalRead(boardPin(pin)) == HIGH;
}
int16_t pidrig_board_analog_read(uint8_t analog_pin) {
    return analogRead(A0 + analog_pin);
}

} // extern "C"

#endif
