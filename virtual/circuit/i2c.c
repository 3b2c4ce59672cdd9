/* Who answers on the I2C bus, and who was called. */
#include <string.h>

#include "records.h"
#include "wires.h"

#define ADDRESSES 128

static struct {
    bool present;
    uint64_t calls;
} devices[ADDRESSES];

void i2c_attach(uint8_t address) {
    devices[address % ADDRESSES].present = true;
}

bool i2c_answers(uint8_t address) {
    devices[address].calls++;
    return devices[address].present;
}

void i2c_clear(void) {
    memset(devices, 0, sizeof devices);
}

void i2c_report(void) {
    for (int address = 0; address < ADDRESSES; address++) {
        if (devices[address].calls) {
            RECORD(RECORD_I2C, address, (double)devices[address].calls, devices[address].present);
        }
    }
}
