/* The steps that depend on a timer's count, and their arithmetic. */
#include "lanes.h"

#include <string.h>

#define LANES 16
#define MAX_STEPS 256
#define NOWHERE PLACES

typedef uint8_t lanes __attribute__((vector_size(LANES)));

typedef struct {
    uint8_t operation, to, bits, flags_read;
    operand first, second, flags;
    timer_forecast clock;
} step;

static step steps[MAX_STEPS + 1];
static size_t step_count; /* MAX_STEPS if there were too many */
static lanes places[PLACES + 1];
static int last_lane;

void lanes_clear(void) {
    step_count = 0;
}

static step *add(operation kind, uint8_t to, operand first) {
    step *const added = &steps[step_count];
    step_count += step_count < MAX_STEPS;
    added->operation = (uint8_t)kind;
    added->to = to;
    added->first = first;
    return added;
}

void lanes_read_clock(uint8_t to, const timer_forecast *clock) {
    add(OP_LOAD, to, (operand){0})->clock = *clock;
}

void lanes_move(uint8_t to, operand from) {
    add(OP_MOVE, to, from);
}

void lanes_compute(const instruction *what, operand first, operand second, operand flags) {
    const bool keeps = what->writes & REGISTER(what->first);
    step *const added = add(what->operation, keeps ? what->first : NOWHERE, first);
    added->second = second;
    added->flags = flags;
    added->flags_read = FLAGS_IN(what->reads);
    added->bits = FLAGS_IN(what->writes);
}

void lanes_expect(operand what, uint8_t bits) {
    add(OP_SKIP_ON_BIT, NOWHERE, what)->bits = bits;
}

void lanes_expect_match(operand first, operand second) {
    add(OP_SKIP_IF_EQUAL, NOWHERE, first)->second = second;
}

static lanes fetch(operand from) {
    if (from.varying == 0xFF) {
        return places[from.place];
    }
    return (places[from.place] & from.varying) | (uint8_t)(from.value & ~from.varying);
}

/* The flag, in the lanes where this bit is set. */
static lanes flag_if(lanes value, int bit, int flag) {
    return (lanes)((value & (uint8_t)(1 << bit)) != 0) & (uint8_t)(1 << flag);
}

/* The formulas of the instruction set's manual. */
static void compute(const step *self) {
    const lanes a = fetch(self->first), b = fetch(self->second), before = fetch(self->flags);
    const lanes carry = before & (uint8_t)(self->flags_read & 1 << S_C);
    lanes result, carries = {0}, overflows = {0};
    if (self->operation == OP_ADD) {
        result = a + b + carry;
        carries = (a & b) | ((a | b) & ~result);
        overflows = (a ^ result) & (b ^ result);
    } else if (self->operation == OP_SUBTRACT) {
        result = a - b - carry;
        carries = (~a & b) | ((~a | b) & result);
        overflows = (a ^ b) & (a ^ result);
    } else {
        result = self->operation == OP_AND ? a & b : self->operation == OP_OR ? a | b : a ^ b;
    }
    const lanes zero = (lanes)(result == 0) & (before | (uint8_t)~self->flags_read) & 1 << S_Z;
    const lanes flags = zero | flag_if(carries, 7, S_C) | flag_if(carries, 3, S_H) |
                        flag_if(result, 7, S_N) | flag_if(overflows, 7, S_V) |
                        flag_if(result ^ overflows, 7, S_S);
    places[self->to] = result;
    places[PLACE_SREG] = (before & (uint8_t)~self->bits) | (flags & self->bits);
}

static lanes counts(const timer_forecast *clock, uint32_t first_pass, uint32_t cycles) {
    uint8_t values[LANES];
    lanes result;
    for (uint32_t lane = 0; lane < LANES; lane++) {
        const uint32_t since_tick = clock->phase + (first_pass + lane) * cycles;
        values[lane] = (uint8_t)(clock->count + (since_tick >> clock->shift));
    }
    memcpy(&result, values, sizeof result);
    return result;
}

/* Returns a vector that is 0 in the lanes whose pass repeats. */
static lanes run_steps(uint32_t first_pass, uint32_t cycles) {
    lanes strays = {0};
    for (const step *self = steps; self < steps + step_count; self++) {
        switch (self->operation) {
        case OP_LOAD:
            places[self->to] = counts(&self->clock, first_pass, cycles);
            break;
        case OP_MOVE:
            places[self->to] = fetch(self->first);
            break;
        case OP_SKIP_ON_BIT:
            strays |= (fetch(self->first) ^ self->first.value) & self->bits;
            break;
        case OP_SKIP_IF_EQUAL:
            strays |= (lanes)(fetch(self->first) == fetch(self->second)) ^
                      (uint8_t)(self->first.value == self->second.value ? 0xFF : 0);
            break;
        default:
            compute(self);
        }
    }
    return strays;
}

/* Lane 0 has a pass that is known to repeat, so the last such pass is always in the vector. */
uint64_t lanes_run(uint32_t cycles, uint64_t most) {
    if (!step_count || step_count == MAX_STEPS) {
        return step_count ? 0 : most;
    }
    uint32_t passes = 0;
    do {
        const lanes strays = run_steps(passes, cycles);
        for (last_lane = 0; last_lane + 1 < LANES && passes < most && !strays[last_lane + 1];) {
            last_lane++, passes++;
        }
    } while (last_lane + 1 == LANES && passes < most);
    return passes;
}

uint8_t lanes_result(uint8_t place) {
    return places[place][last_lane];
}
