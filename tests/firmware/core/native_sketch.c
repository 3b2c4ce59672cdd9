/* The native board, with a sketch's setup() and loop() in place of its own. */
#include "pidrig/rig/rig.h"

void sketch_setup(void);
void sketch_loop(void);

#define pidrig_begin sketch_setup
#define pidrig_poll sketch_loop
#define pidrig_sleep()
#include "native.c"

void sketch_spend(uint32_t ticks) {
    clock_offset += ticks;
}
