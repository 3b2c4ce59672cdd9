/* simavr has no hook for memory accesses, calls or loops. So each word of the flash is sorted
 * beforehand, and simavr stops short of those that matter. */
#ifndef STRETCHES_H
#define STRETCHES_H

#include "opcodes.h"

/* Why simavr stops at a word. DIRECT, DISPLACED and INDEXED are reasons too. */
enum {
    PLAIN = NO_ADDRESS,
    LOOPS = INDEXED + 1, /* a jump backwards, if waits are skipped */
    STACKS,              /* PUSH, and the write that completes a new stack pointer */
    CALLS,
    STARTS
};

typedef struct {
    uint8_t kind;
    uint8_t stretch; /* No path comes to a word that is not PLAIN in fewer cycles than this. */
} sorted_word;

/* One for each word. The next call overwrites them. */
const sorted_word *stretches_sort(void);

#endif
