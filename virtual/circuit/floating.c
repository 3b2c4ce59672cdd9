/* Inputs that nothing drives. Each picks up the mains, in a phase of its own, on a slow drift. */
#include <math.h>

#include "alarms.h"
#include "orders.h"
#include "wires.h"

#define MAINS_HZ 50
#define HUM_VOLTS 1.2
#define DRIFT_HZ 0.13
#define DRIFT_VOLTS 1.0
#define LOOK_EVERY MILLISECONDS(2.3)

static bool floating;

bool floating_is_on(void) {
    return floating;
}

double floating_volts(uint8_t pin) {
    const double turns = 2 * M_PI * (double)engine_now() / CYCLES_PER_SECOND;
    return SUPPLY_VOLTS / 2 + HUM_VOLTS * sin(MAINS_HZ * turns + pin) +
           DRIFT_VOLTS * sin(DRIFT_HZ * turns + 3.0 * pin);
}

static void look(void *unused);
static alarm next_look = {.ring = look};

static void look(void *unused) {
    (void)unused;
    wires_settle();
    floating_resume();
}

void floating_resume(void) {
    if (floating) {
        alarm_after(&next_look, LOOK_EVERY);
    }
}

static void let_float(const order *unused) {
    (void)unused;
    floating = true;
    look(NULL);
}

ORDER("float", let_float);
