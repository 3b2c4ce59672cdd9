// All that the probe needs of the Arduino core.
#ifndef ARDUINO_H
#define ARDUINO_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

unsigned long millis();
unsigned long micros();

struct Port {
    void begin(uint32_t baud);
    int read();
    int availableForWrite();
    void write(const uint8_t *bytes, size_t count);
    void write(uint8_t byte) { write(&byte, 1); }
    void flush() {}
};

extern Port Serial;

#endif
