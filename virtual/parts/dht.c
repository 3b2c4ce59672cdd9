/* The DHT11 and DHT22. The master holds the line low to ask. The answer is 40 bits, each told by
 * the length of a high pulse, and it is the measurement that followed the request before. */
#include <math.h>

#include "../circuit/part.h"

#define BITS 40
/* The wait, the two halves of the greeting, each bit's two, and a last low. */
#define STEPS (3 + 2 * BITS + 1)

typedef struct {
    part base;
    leg line;
    alarm timer;
    bool is_dht22, reads_humidity, sunk, has_measured, was_cut_off;
    double other;
    uint64_t fell, measured_at;
    uint8_t measured[BITS / 8], sending[BITS / 8];
    int step;
} dht;

static int within(double value, int low, int high) {
    return (int)fmin(fmax(round(value), low), high);
}

static void measure(dht *self) {
    const double value = sensor_read(&self->base);
    const double humidity = self->reads_humidity ? value : self->other;
    const double degrees = self->reads_humidity ? self->other : value;
    const int tenths = within(10 * degrees, -400, 800);
    const int first =
        self->is_dht22 ? within(10 * humidity, 0, 1000) : within(humidity, 20, 90) << 8;
    const int second = !self->is_dht22 ? within(degrees, 0, 50) << 8
                       : tenths < 0    ? 0x8000 | -tenths
                                       : tenths;
    uint8_t *const bytes = self->measured;
    bytes[0] = (uint8_t)(first >> 8), bytes[1] = (uint8_t)first;
    bytes[2] = (uint8_t)(second >> 8), bytes[3] = (uint8_t)second;
    bytes[4] = (uint8_t)(bytes[0] + bytes[1] + bytes[2] + bytes[3]);
    self->has_measured = true;
    self->measured_at = engine_now();
}

static void let_go(void *owner) {
    dht *const self = owner;
    alarm_cancel(&self->timer);
    leg_pull(&self->line,
             sensor_lasting_fault(&self->base) == FAULT_SHORTED ? HOLDS_LOW : PULLS_UP);
}

/* An answer that is under way goes on, unless the fault is one of the line. */
static void on_fault(void *owner) {
    dht *const self = owner;
    const bool cut_off = sensor_is_cut_off(&self->base);
    if (cut_off || self->was_cut_off) {
        self->has_measured = false;
        let_go(self);
    }
    self->was_cut_off = cut_off;
}

static void next_step(void *owner) {
    dht *const self = owner;
    const int step = ++self->step, bit = (step - 3) / 2;
    if (step == STEPS) {
        let_go(self);
        return;
    }
    const bool low = step % 2;
    const int us = step < 3 ? 80 : low ? 50 : self->sending[bit / 8] << bit % 8 & 0x80 ? 70 : 26;
    leg_pull(&self->line, low ? HOLDS_LOW : PULLS_UP);
    alarm_at(&self->timer, self->timer.at + MICROSECONDS(us));
}

/* A request that comes too soon after the last measurement starts no new one: that is a trouble. */
static void answer(dht *self) {
    const uint64_t rest = MILLISECONDS(self->is_dht22 ? 1900 : 950);
    const bool first = !self->has_measured;
    if (first) {
        measure(self);
    }
    for (size_t i = 0; i < sizeof self->sending; i++) {
        self->sending[i] = self->measured[i];
    }
    if (engine_now() - self->measured_at >= rest) {
        measure(self);
    } else {
        self->base.troubles += !first;
    }
    self->step = 0;
    alarm_after(&self->timer, MICROSECONDS(30));
}

static void on_drive(void *owner) {
    dht *const self = owner;
    if (self->sunk == wire_is_sunk(self->line.pin)) {
        return;
    }
    self->sunk = !self->sunk;
    if (self->sunk) {
        self->fell = engine_now();
        let_go(self);
    } else if (engine_now() - self->fell >= MILLISECONDS(self->is_dht22 ? 0.8 : 17.5)) {
        self->base.uses++;
        if (sensor_fault(&self->base) == FAULT_NONE) {
            answer(self);
        }
    }
}

static void attach(const order *given) {
    dht *const self = sensor_new(sizeof *self, given);
    self->is_dht22 = order_int(given, "model") == 22;
    self->reads_humidity = order_int(given, "humidity");
    self->other = order_number(given, "other");
    self->timer = (alarm){.ring = next_step, .owner = self};
    self->base.on_fault = on_fault;
    leg_attach(&self->line, order_int(given, "pin"), PULLS_UP, on_drive, self);
}

ORDER("dht", attach);
