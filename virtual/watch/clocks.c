/* Starting a sketch's clocks late, so that they wrap soon. Its timestamps move with them. */
#include <stdlib.h>
#include <string.h>

#include "watch.h"

/* The core starts millis() here: after the constructors, and before setup() has read the time. */
#define TIMSK0 0x6E

typedef struct shift {
    struct shift *next;
    uint16_t address;
    number_kind kind;
    double amount;
} shift;

static shift *shifts;

static void apply(const shift *self) {
    uint8_t *const bytes = engine_ram() + self->address;
    const double moved = number_at(bytes, self->kind) + self->amount;
    const float real = (float)moved;
    const int64_t whole = self->kind == F32 ? 0 : (int64_t)moved;
    if (self->kind == F32) {
        memcpy(bytes, &real, sizeof real);
    } else {
        memcpy(bytes, &whole, self->kind < I32 ? 2 : 4);
    }
}

static void on_clock_start(cell *unused) {
    (void)unused;
    while (shifts) {
        shift *const done = shifts;
        apply(done);
        shifts = done->next;
        free(done);
    }
}

static void add(const order *given) {
    static cell clock_start = {.on_store = on_clock_start};
    shift *const self = allocate(sizeof *self);
    *self = (shift){shifts, (uint16_t)order_int(given, "address"),
                    (number_kind)order_int(given, "kind"), order_number(given, "amount")};
    shifts = self;
    cell_watch(&clock_start, TIMSK0, U8);
}

ORDER("shift", add);
