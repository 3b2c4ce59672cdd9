/* A hobby servo. It goes where the width of the last pulse says, and stays there without pulses. */
#include <math.h>

#include "../circuit/part.h"

/* It takes no other pulse for a command. */
#define SHORTEST MICROSECONDS(400)
#define LONGEST MICROSECONDS(2800)

typedef struct {
    part base;
    leg pin;
    double middle, reach;
    uint64_t rose;
    bool high;
} servo;

/* A trouble is a pulse of another length. */
static void on_pulse(servo *self, double cycles, bool driven) {
    if (cycles < SHORTEST || cycles > LONGEST) {
        self->base.troubles++;
        return;
    }
    const double share = fmin(fmax((cycles - self->middle) / self->reach, -1), 1);
    actuator_set(&self->base, driven ? share : self->base.share, share);
}

static void on_drive(void *owner) {
    servo *const self = owner;
    const pin_drive *const drive = wire_drive(self->pin.pin);
    const bool high = !drive->period && drive->duty > 0;
    if (drive->period) {
        on_pulse(self, (double)drive->duty * drive->period, drive->output);
    } else if (high && !self->high) {
        self->rose = engine_now();
    } else if (!high && self->high) {
        on_pulse(self, (double)(engine_now() - self->rose), drive->output);
    }
    self->high = high;
}

static void attach(const order *given) {
    servo *const self = actuator_new(sizeof *self, given);
    const double low = order_number(given, "low_us"), high = order_number(given, "high_us");
    self->middle = (low + high) / 2 * MICROSECONDS(1);
    self->reach = (high - low) / 2 * MICROSECONDS(1);
    leg_attach(&self->pin, order_int(given, "pin"), LETS_GO, on_drive, self);
}

ORDER("servo", attach);
