// `fuzz SEED FRAMES` sends the probe wild frames between its samples, and prints its counts.
#include <stdio.h>
#include <stdlib.h>

// As source, so that its state can be seen, and set back as by a reset.
#include "pidrig/cpp/probe.cpp"

extern "C" {
#include "../fuzz.h"
}

Port Serial;

static unsigned long clockUs, valid, damaged, answers, samples;
static uint32_t rate;
static message incoming;
static size_t taken;

// What frames.c asks of the firmware.
extern "C" uint8_t pidrig_sampler_phase() {
    return status.phase == PIDRIG_PHASE_RUNNING ? status.phase : uint8_t(PIDRIG_PHASE_READY);
}

extern "C" uint32_t pidrig_sampler_next() {
    return status.n;
}

extern "C" bool pidrig_key_is_live(uint8_t) {
    return true;
}

unsigned long micros() {
    return clockUs;
}

unsigned long millis() {
    return clockUs / 1000;
}

void Port::begin(uint32_t baud) {
    require(baud >= PIDRIG_BOOT_BAUD && baud <= 1000000, "the baud rate is one of the USART's");
    rate = baud;
}

int Port::read() {
    return taken < incoming.size ? incoming.bytes[taken++] : -1;
}

int Port::availableForWrite() {
    return chance_below(10) ? 63 : 0;
}

void Port::write(const uint8_t *bytes, size_t count) {
    if (count == 2 && bytes[0] == PIDRIG_SYSEX_START) {
        ++(bytes[1] == PIDRIG_SYSEX_SAMPLES ? samples : answers);
    }
}

static void deliver(const message &wire) {
    incoming = wire;
    taken = 0;
    serve();
}

static void sendDamaged() {
    message wire = framed(wild_command());
    damage(&wire);
    deliver(message{1, {PIDRIG_SYSEX_END}});
    const pidrig_status_message before = status;
    const unsigned long answersBefore = answers, rateBefore = rate;
    deliver(wire);
    if (!holds_valid_frame(&wire)) {
        damaged++;
        require(!memcmp(&before, &status, sizeof status) && rate == rateBefore &&
                    answers == answersBefore,
                "a damaged frame changes nothing and gets no answer");
    }
}

int main(int count, char **arguments) {
    require(count == 3, "the arguments are a seed and a number of frames");
    chance_seed(strtoull(arguments[1], NULL, 10));
    for (const unsigned long frames = strtoul(arguments[2], NULL, 10); frame < frames; frame++) {
        if (!chance_below(status.phase == PIDRIG_PHASE_BOOTED ? 50 : 5)) {
            status = pidrig_status_message();
            replied = false;
        }
        const uint32_t kind = chance_below(10);
        if (kind < 6) {
            valid++;
            deliver(framed(wild_command()));
        } else if (kind < 9) {
            sendDamaged();
        } else {
            deliver(wild_firmata());
        }
        clockUs += chance_below(chance_below(100) ? 20000 : 5000000);
        incoming = wild_firmata();
        taken = 0;
        PidRigProbe::sample(1, 2, 3);
        require(!taken, "a sample leaves the sketch's input alone");
    }
    printf("{\"valid\": %lu, \"damaged\": %lu, \"answers\": %lu, \"samples\": %lu}\n", valid,
           damaged, answers, samples);
}
