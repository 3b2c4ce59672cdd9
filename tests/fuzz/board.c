/* A board for the fuzzer. It refuses every call that board.h does not allow. */
#include "pidrig/board/board.h"

#include "fuzz.h"
#include "pidrig/link/frame.h"
#include "pidrig/link/protocol.h"
#include "pidrig/rig/rig.h"

#define OUTPUT_PIN 9

const char pidrig_board_name[] = "fuzz";
board_record board_seen;

static uint32_t now, due;
static uint16_t top_level = 255, counts = 500;
static bool armed, ticking, time_stands;
static uint8_t eeprom[1024];
static const uint8_t *incoming;
static size_t incoming_left;

void board_deliver(const message *wire, bool frozen) {
    time_stands = frozen;
    incoming = wire->bytes;
    incoming_left = wire->size;
    do {
        pidrig_poll();
    } while (incoming_left);
    pidrig_poll();
}

void board_wait(uint32_t ticks) {
    if (armed && due - now <= ticks) {
        now = due;
        armed = false;
        counts = (chance_below(16) ? counts + chance_below(9) - 4 : chance_below(1024)) & 1023;
        board_seen.samples++;
        pidrig_on_sample(now, counts);
    } else {
        now += ticks;
    }
    if (ticking) {
        pidrig_on_tick();
    }
}

int16_t pidrig_board_read(void) {
    if (!incoming_left) {
        return -1;
    }
    incoming_left--;
    return *incoming++;
}

/* On a chip, samples interrupt the sending. */
void pidrig_board_write(const uint8_t *bytes, uint8_t count) {
    require(count >= 1 && count <= 8, "a write has 1 to 8 bytes");
    if (count == 2 && bytes[0] == PIDRIG_SYSEX_START) {
        board_seen.answers += bytes[1] == PIDRIG_SYSEX_REPLY || bytes[1] == PIDRIG_SYSEX_STATUS ||
                              bytes[1] == PIDRIG_SYSEX_IDENTITY;
    }
    if (!time_stands) {
        board_wait(count * 20u);
    }
}

void pidrig_board_baud(uint32_t baud) {
    require(baud >= PIDRIG_BOOT_BAUD && baud <= 1000000, "the baud rate is one of the USART's");
    board_seen.baud = baud;
}

bool pidrig_board_clock_slipped(void) {
    return false;
}

void pidrig_board_restart(uint32_t clock, uint8_t pwm_bits) {
    require(pwm_bits == 8 || pwm_bits == 10, "the PWM has 8 or 10 bits");
    now = clock;
    top_level = (uint16_t)((1u << pwm_bits) - 1);
}

void pidrig_board_adc_reference(uint8_t reference) {
    require(reference <= PIDRIG_VREF_UNUSED, "the ADC's reference exists");
}

bool pidrig_board_sample_at(uint32_t at, uint8_t analog_pin) {
    require(analog_pin < PIDRIG_ANALOG_PINS, "the sampled pin exists");
    due = at;
    return armed = (int32_t)(at - now) > 0;
}

void pidrig_board_cancel_sample(void) {
    armed = false;
}

uint16_t pidrig_board_output(uint16_t level) {
    require(level <= top_level, "the output is within the PWM's range");
    board_seen.outputs++;
    return (uint16_t)now;
}

int16_t pidrig_board_analog_read(uint8_t analog_pin) {
    require(analog_pin < PIDRIG_ANALOG_PINS, "the analog pin exists");
    return (int16_t)chance_below(1025) - 1;
}

bool pidrig_board_pin_is_free(uint8_t pin) {
    return pin > 1 && pin < PIDRIG_PIN_COUNT && pin != OUTPUT_PIN;
}

bool pidrig_board_pin_has_pwm(uint8_t pin) {
    return pin == 3 || pin == 10 || pin == 11;
}

void pidrig_board_pin_input(uint8_t pin, bool pull_up) {
    (void)pull_up;
    require(pidrig_board_pin_is_free(pin), "only a free pin becomes an input");
}

void pidrig_board_pin_output(uint8_t pin, uint8_t level) {
    (void)level;
    require(pidrig_board_pin_is_free(pin), "only a free pin is driven");
}

bool pidrig_board_pin_read(uint8_t pin) {
    require(pin < PIDRIG_PIN_COUNT, "the pin that is read exists");
    return chance_below(2);
}

/* The sanitizers check the addresses. */
uint8_t pidrig_board_eeprom_read(uint16_t address) {
    return eeprom[address];
}

void pidrig_board_eeprom_write(uint16_t address, uint8_t byte) {
    board_seen.eeprom_writes++;
    eeprom[address] = byte;
}

bool pidrig_board_eeprom_is_ready(void) {
    return true;
}

uint32_t pidrig_board_now(void) {
    return now;
}

uint16_t pidrig_board_stamp(void) {
    return (uint16_t)now;
}

uint16_t pidrig_board_ticks(uint16_t stamp) {
    return stamp;
}

uint16_t pidrig_board_period_for(uint16_t uno_us) {
    return uno_us;
}

void pidrig_board_watchdog(bool on) {
    ticking |= on;
}

bool pidrig_board_watchdog_fired(void) {
    return false;
}

uint32_t pidrig_board_program_size(void) {
    return 4;
}

uint8_t pidrig_board_program_byte(uint32_t address) {
    return (uint8_t)address;
}

uint8_t pidrig_board_lock(void) {
    return 0;
}

void pidrig_board_unlock(uint8_t interrupts) {
    (void)interrupts;
}

void pidrig_board_begin(void) {}
void pidrig_board_poll(void) {}
void pidrig_board_sleep(void) {}
void pidrig_board_feed_watchdog(void) {}
