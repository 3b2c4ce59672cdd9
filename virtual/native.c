/* The native board: the firmware's portable C on the host, with a CPU that takes no time.
 * Time passes only while the firmware waits. The serial line still has its baud rate. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "channel.h"
#include "pidrig/board/board.h"
#include "pidrig/link/protocol.h"
#include "pidrig/rig/rig.h"

#define CYCLES_PER_TICK 8
#define CYCLES_PER_MS (CYCLES_PER_SECOND / 1000)
#define NEVER UINT64_MAX
#define OUTPUT_PIN 9
#define RING_BYTES 128
#define EEPROM_WRITE_CYCLES (CYCLES_PER_MS * 34 / 10)

typedef struct {
    uint8_t bytes[RING_BYTES];
    unsigned first, count;
} ring;

const char pidrig_board_name[] = "native";

static uint64_t now, next_sent = NEVER, next_arrival = NEVER, next_sample = NEVER, next_wake;
static uint32_t clock_offset, baud;
static uint16_t top_level;
static uint8_t sampled_pin;
static float reported_duty; /* FLOATING after a sample, so that its output is reported */
static ring sending, received;
static uint8_t eeprom[1024];
static uint64_t eeprom_ready;
static bool woken, ticking, inputs[PIDRIG_PIN_COUNT];

static void push(ring *queue, uint8_t byte) {
    if (queue->count < RING_BYTES - 1) {
        queue->bytes[(queue->first + queue->count++) % RING_BYTES] = byte;
    }
}

static uint8_t pop(ring *queue) {
    queue->count--;
    return queue->bytes[queue->first++ % RING_BYTES];
}

static uint64_t byte_cycles(void) {
    return (uint64_t)CYCLES_PER_SECOND * BITS_PER_BYTE / baud;
}

static uint64_t earlier(uint64_t a, uint64_t b) {
    return a < b ? a : b;
}

/* Move time on to the next event, and let it happen. */
static void advance(void) {
    if (channel_is_due(now)) {
        channel_serve(now);
    }
    if (next_arrival == NEVER && channel_has_input()) {
        next_arrival = now + channel_byte_cycles();
    }
    now = earlier(earlier(earlier(next_sent, next_arrival), earlier(next_sample, next_wake)),
                  channel_due());
    if (now == next_sample) {
        next_sample = NEVER;
        reported_duty = FLOATING;
        pidrig_on_sample(pidrig_board_now(), channel_sense(now, sampled_pin));
        woken = true;
    } else if (now == next_sent) {
        channel_send(now, pop(&sending), baud);
        next_sent = sending.count ? now + byte_cycles() : NEVER;
    } else if (now == next_arrival) {
        uint8_t byte;
        if (channel_receive(&byte, baud)) {
            push(&received, byte);
        }
        next_arrival = NEVER;
        woken = true;
    } else if (now == next_wake) {
        next_wake = now + CYCLES_PER_MS;
        if (ticking) {
            pidrig_on_tick();
        }
        woken = true;
    }
}

void pidrig_board_begin(void) {
    top_level = 255;
}

void pidrig_board_poll(void) {}

void pidrig_board_sleep(void) {
    while (!woken) {
        advance();
    }
    woken = false;
}

uint32_t pidrig_board_program_size(void) {
    return 0;
}

uint8_t pidrig_board_program_byte(uint32_t address) {
    (void)address;
    return 0xFF;
}

uint32_t pidrig_board_now(void) {
    return (uint32_t)(now / CYCLES_PER_TICK) + clock_offset;
}

uint16_t pidrig_board_stamp(void) {
    return (uint16_t)pidrig_board_now();
}

uint16_t pidrig_board_ticks(uint16_t stamp) {
    return stamp;
}

bool pidrig_board_clock_slipped(void) {
    return false;
}

void pidrig_board_restart(uint32_t clock, uint8_t pwm_bits) {
    clock_offset += clock - pidrig_board_now();
    top_level = (uint16_t)((1u << pwm_bits) - 1);
}

/* The host gives counts, whatever their reference. */
void pidrig_board_adc_reference(uint8_t reference) {
    (void)reference;
}

bool pidrig_board_sample_at(uint32_t due, uint8_t analog_pin) {
    const int32_t ticks = (int32_t)(due - pidrig_board_now());
    next_sample = ticks > 0 ? now + (uint64_t)ticks * CYCLES_PER_TICK : NEVER;
    sampled_pin = analog_pin;
    return ticks > 0;
}

void pidrig_board_cancel_sample(void) {
    next_sample = NEVER;
}

uint16_t pidrig_board_period_for(uint16_t uno_us) {
    (void)uno_us;
    return 0;
}

/* A sample comes only while the firmware waits, so nothing needs locking. */
uint8_t pidrig_board_lock(void) {
    return 0;
}

void pidrig_board_unlock(uint8_t interrupts) {
    (void)interrupts;
}

/* No watchdog: where no time passes, nothing can be late. */
void pidrig_board_watchdog(bool on) {
    ticking |= on;
}

void pidrig_board_feed_watchdog(void) {}

bool pidrig_board_watchdog_fired(void) {
    return false;
}

bool pidrig_board_eeprom_is_ready(void) {
    return now >= eeprom_ready;
}

uint8_t pidrig_board_eeprom_read(uint16_t address) {
    return eeprom[address];
}

void pidrig_board_eeprom_write(uint16_t address, uint8_t byte) {
    eeprom[address] = byte;
    eeprom_ready = now + EEPROM_WRITE_CYCLES;
}

uint8_t *target_memory(uint8_t memory, uint16_t *size) {
    *size = memory == MEMORY_EEPROM ? sizeof eeprom : 0;
    return eeprom;
}

uint16_t pidrig_board_output(uint16_t level) {
    const float duty = (float)level / top_level;
    if (duty != reported_duty) {
        channel_drive(now, OUTPUT_PIN, reported_duty = duty);
    }
    return pidrig_board_stamp();
}

void pidrig_board_baud(uint32_t rate) {
    while (sending.count) {
        advance();
    }
    baud = rate;
}

int16_t pidrig_board_read(void) {
    return received.count ? pop(&received) : -1;
}

void pidrig_board_write(const uint8_t *bytes, uint8_t count) {
    while (sending.count + count >= RING_BYTES) {
        advance();
    }
    if (!sending.count) {
        next_sent = now + byte_cycles();
    }
    while (count--) {
        push(&sending, *bytes++);
    }
}

bool pidrig_board_pin_is_free(uint8_t pin) {
    return pin > 1 && pin < PIDRIG_PIN_COUNT && pin != OUTPUT_PIN;
}

bool pidrig_board_pin_has_pwm(uint8_t pin) {
    return pin == 3 || pin == 10 || pin == 11;
}

void pidrig_board_pin_input(uint8_t pin, bool pull_up) {
    inputs[pin] |= pull_up;
    channel_drive(now, pin, FLOATING);
}

void pidrig_board_pin_output(uint8_t pin, uint8_t level) {
    channel_drive(now, pin, pidrig_board_pin_has_pwm(pin) ? level / 255.0f : level != 0);
}

bool pidrig_board_pin_read(uint8_t pin) {
    return inputs[pin];
}

int16_t pidrig_board_analog_read(uint8_t analog_pin) {
    return (int16_t)channel_sense(now, analog_pin);
}

static void refuse(const char *what) {
    fprintf(stderr, "the native board has no %s\n", what);
    exit(1);
}

void target_press_reset(void) {
    refuse("reset pin");
}

void target_probe(uint32_t address) {
    (void)address;
    refuse("cycle counter");
}

void target_set_input(uint8_t pin, bool level) {
    if (pin < PIDRIG_PIN_COUNT) {
        inputs[pin] = level;
    }
}

void target_order(const char *text) {
    (void)text;
    refuse("parts");
}

int main(void) {
    memset(eeprom, 0xFF, sizeof eeprom);
    pidrig_begin();
    for (;;) {
        pidrig_poll();
        pidrig_sleep();
    }
}
