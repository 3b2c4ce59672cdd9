/* Anything on the I2C bus that acknowledges and ignores, as a display does. It reads as zeros. */
#include "../circuit/part.h"

typedef struct {
    part base;
    leg sda, scl;
} i2c_device;

static void attach(const order *given) {
    i2c_device *const self = part_new(sizeof *self);
    i2c_attach((uint8_t)order_int(given, "address"));
    leg_attach(&self->sda, order_int(given, "sda"), PULLS_UP, NULL, NULL);
    leg_attach(&self->scl, order_int(given, "scl"), PULLS_UP, NULL, NULL);
}

ORDER("i2c", attach);
