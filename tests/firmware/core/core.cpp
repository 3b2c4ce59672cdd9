// A virtual board for a sketch that keeps its own loop. Time passes only while the sketch waits.
#include <Arduino.h>
#include <stdlib.h>

extern "C" {
#include "channel.h"
}

Port Serial;

namespace {

const uint64_t STEP_CYCLES = 160;
const unsigned BUFFER_BYTES = 63;

struct Ring {
    uint8_t bytes[BUFFER_BYTES];
    unsigned first, count;
    void push(uint8_t byte) { bytes[(first + count++) % BUFFER_BYTES] = byte; }
    uint8_t pop() { return count--, bytes[first++ % BUFFER_BYTES]; }
} sending, received;

uint64_t now, sentAt, arrivesAt;
uint32_t rate;

uint64_t byteCycles() {
    return uint64_t(CYCLES_PER_SECOND) * BITS_PER_BYTE / rate;
}

void step() {
    if (channel_is_due(now)) {
        channel_serve(now);
    }
    now += STEP_CYCLES;
    if (sending.count && now >= sentAt) {
        channel_send(now, sending.pop(), rate);
        sentAt += byteCycles();
    }
    if (channel_has_input() && now >= arrivesAt) {
        uint8_t byte;
        if (channel_receive(&byte, rate) && received.count < BUFFER_BYTES) {
            received.push(byte);
        }
        arrivesAt = now + channel_byte_cycles();
    }
}

} // namespace

unsigned long micros() {
    return now / (CYCLES_PER_SECOND / 1000000);
}

unsigned long millis() {
    return micros() / 1000;
}

void delay(unsigned long ms) {
    for (const unsigned long since = micros(); micros() - since < 1000 * ms;) {
        step();
    }
}

void Port::begin(uint32_t baud) {
    rate = baud;
}

int Port::read() {
    if (received.count) {
        return received.pop();
    }
    step();
    return -1;
}

int Port::availableForWrite() {
    return BUFFER_BYTES - sending.count;
}

void Port::write(uint8_t byte) {
    while (!availableForWrite()) {
        step();
    }
    if (!sending.count) {
        sentAt = now + byteCycles();
    }
    sending.push(byte);
}

void Port::write(const uint8_t *bytes, size_t count) {
    while (count--) {
        write(*bytes++);
    }
}

void Port::flush() {
    while (sending.count) {
        step();
    }
}

// It has no pins, no memory and no parts to ask for.
void target_press_reset() {
    abort();
}

void target_probe(uint32_t) {
    abort();
}

void target_set_input(uint8_t, bool) {
    abort();
}

void target_order(const char *) {
    abort();
}

uint8_t *target_memory(uint8_t, uint16_t *) {
    abort();
}

int main() {
    setup();
    for (;;) {
        loop();
    }
}
