// All that the library needs of the Arduino core, on the host.
#ifndef ARDUINO_H
#define ARDUINO_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

void setup();
void loop();
unsigned long millis();
unsigned long micros();
void delay(unsigned long ms);

// It has the core's 63 bytes of buffer each way, and they go at the baud rate.
struct Port {
    void begin(uint32_t baud);
    int read();
    int availableForWrite();
    void write(uint8_t byte);
    void write(const uint8_t *bytes, size_t count);
    void flush();
};

extern Port Serial;

#endif
