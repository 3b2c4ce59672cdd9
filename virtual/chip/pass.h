/* One pass of a loop, followed instruction by instruction to learn whether the next ones would
 * repeat it. They would if it changed nothing outside the CPU and the RAM, and if all that it read
 * before writing is at its end as it was at its start. */
#ifndef PASS_H
#define PASS_H

#include "chip.h"

/* Nothing but the program itself will change the chip before the cycle `horizon`. */
void pass_begin(uint64_t horizon);

/* Before each instruction. False if that will do something that must not be skipped. */
bool pass_follow(void);

/* Whether anything now depends on a timer's count that the pass has read. */
bool pass_depends_on_clock(void);

/* Back at its first instruction: whether the next pass starts as this one did. */
bool pass_repeats(void);

/* If so: leave the CPU and the RAM as they will be after all the passes of this many cycles that
 * repeat it and end before the horizon. Returns how many. The cycle counter stays. */
uint64_t pass_skip(uint32_t cycles);

#endif
