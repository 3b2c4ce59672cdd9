/* What a pass of a loop has read and written, and which of its values depend on a timer's count. */
#ifndef FOOTPRINT_H
#define FOOTPRINT_H

#include "lanes.h"

void footprint_begin(void);

/* These take and give sets of registers and flags. */
void footprint_read(uint64_t set);
void footprint_write(uint64_t set, bool clocked);
uint64_t footprint_clocked(void);

operand footprint_register(uint8_t number);

/* The value has only these flags. */
operand footprint_flags(uint8_t flags);

/* For a byte of the RAM. False if there is no room to note it. */
bool footprint_load(uint16_t address, operand *value);
bool footprint_store(uint16_t address, operand value);

/* Whether all that the pass read before writing it is as it was at the start. */
bool footprint_repeats(void);

/* Give each value that depends on the count its result from the lanes. */
void footprint_take_results(void);

#endif
