/* What an unknown sketch does with its pins, for `pidrig init`. */
#ifndef SURVEY_H
#define SURVEY_H

#include <stdint.h>

/* The instruction at `code` reads a port. `pins` has the Arduino number of each of its bits. */
void survey_on_read(const uint8_t pins[8], const uint8_t *code);

#endif
