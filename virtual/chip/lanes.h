/* What a loop would make of a timer's count in its coming passes.
 *
 * delay() never repeats itself, as micros() is new in each pass. But few of its instructions depend
 * on the count. Those are worked out here for 64 passes at once, one in each lane of a vector, up
 * to the first pass that would take another path. */
#ifndef LANES_H
#define LANES_H

#include "opcodes.h"

/* Where a value is kept: a register by its number, SREG, or a slot for a byte of the RAM. */
#define PLACE_SREG 32
#define FIRST_SLOT 33
#define PLACES 96

/* The bits in `varying` are those of the place. The others are those of `value`, in every pass. */
typedef struct __attribute__((aligned(4))) {
    uint8_t place, varying, value;
} operand;

void lanes_clear(void);

/* Each of these adds a step. */
void lanes_read_clock(uint8_t to, const timer_forecast *clock);
void lanes_move(uint8_t to, operand from);

/* Of the flags, only C and Z need their values. */
void lanes_compute(const instruction *what, operand first, operand second, operand flags);

/* A pass repeats only if these bits are as in the operand's value. */
void lanes_expect(operand what, uint8_t bits);

/* And only if these two are equal, or unequal, as their values are. */
void lanes_expect_match(operand first, operand second);

/* How many further passes of this many cycles would repeat the one that the steps are from. */
uint64_t lanes_run(uint32_t cycles, uint64_t most);

/* What the last of those would leave there. */
uint8_t lanes_result(uint8_t place);

#endif
