/* The steps that depend on a timer's count, and their arithmetic. */
#include "lanes.h"

#define LANES 64
#define VECTOR_BYTES 16
#define VECTORS (LANES / VECTOR_BYTES)
#define MAX_STEPS 256
#define NOWHERE PLACES

enum {
    C = 1 << S_C,
    Z = 1 << S_Z
};

typedef uint8_t vector __attribute__((vector_size(VECTOR_BYTES)));
typedef union {
    vector parts[VECTORS];
    uint8_t bytes[LANES];
} lanes;

typedef struct {
    uint8_t operation, to, bits, flags_read;
    operand first, second, flags;
    timer_forecast clock;
} step;

static step steps[MAX_STEPS + 1];
static size_t step_count; /* MAX_STEPS if there were too many */
static lanes places[PLACES + 1];
static size_t last_lane;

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

static vector fetch(operand from, int part) {
    return (places[from.place].parts[part] & from.varying) | (uint8_t)(from.value & ~from.varying);
}

/* The flag, in the lanes where this bit is set. */
static vector flag_if(vector value, int bit, int flag) {
    return (vector)((value & (uint8_t)(1 << bit)) != 0) & (uint8_t)(1 << flag);
}

/* The formulas of the instruction set's manual. */
static void compute(const step self) {
    for (int part = 0; part < VECTORS; part++) {
        const vector a = fetch(self.first, part), b = fetch(self.second, part);
        const vector before = fetch(self.flags, part);
        const vector carry = before & (uint8_t)(self.flags_read & C);
        vector result, carries = {0}, overflows = {0};
        if (self.operation == OP_ADD) {
            result = a + b + carry;
            carries = (a & b) | ((a | b) & ~result);
            overflows = (a ^ result) & (b ^ result);
        } else if (self.operation == OP_SUBTRACT) {
            result = a - b - carry;
            carries = (~a & b) | ((~a | b) & result);
            overflows = (a ^ b) & (a ^ result);
        } else {
            result = self.operation == OP_AND ? a & b : self.operation == OP_OR ? a | b : a ^ b;
        }
        vector flags = flag_if(carries, 7, S_C);
        if (self.bits & ~C) {
            flags |= ((vector)(result == 0) & (before | (uint8_t)~self.flags_read) & Z) |
                     flag_if(carries, 3, S_H) | flag_if(result, 7, S_N) |
                     flag_if(overflows, 7, S_V) | flag_if(result ^ overflows, 7, S_S);
        }
        places[self.to].parts[part] = result;
        places[PLACE_SREG].parts[part] = before ^ ((before ^ flags) & self.bits);
    }
}

static void read_clock(const step self, uint32_t first_pass, uint32_t cycles) {
    uint32_t since_tick = self.clock.phase + first_pass * cycles;
    for (int lane = 0; lane < LANES; lane++, since_tick += cycles) {
        places[self.to].bytes[lane] =
            (uint8_t)(self.clock.count + (since_tick >> self.clock.shift));
    }
}

/* Marks the lanes whose pass would go another way. */
static void check(const step self, lanes *strays) {
    const uint8_t equal = self.first.value == self.second.value ? 0xFF : 0;
    for (int part = 0; part < VECTORS; part++) {
        const vector first = fetch(self.first, part);
        strays->parts[part] |= self.operation == OP_SKIP_ON_BIT
                                   ? (first ^ self.first.value) & self.bits
                                   : (vector)(first == fetch(self.second, part)) ^ equal;
    }
}

static void run_steps(uint32_t first_pass, uint32_t cycles, lanes *strays) {
    for (const step *self = steps; self < steps + step_count; self++) {
        if (self->operation == OP_LOAD) {
            read_clock(*self, first_pass, cycles);
        } else if (self->operation == OP_MOVE) {
            for (int part = 0; part < VECTORS; part++) {
                places[self->to].parts[part] = fetch(self->first, part);
            }
        } else if (self->operation < OP_MOVE) {
            compute(*self);
        } else {
            check(*self, strays);
        }
    }
}

/* Most flags are overwritten before anything reads them, and they are most of the work. */
static void drop_unread_flags(void) {
    uint8_t needed = 0xFF;
    for (step *self = steps + step_count; self-- > steps;) {
        if (self->operation < OP_MOVE) {
            const uint8_t written = self->bits;
            self->bits &= needed;
            needed = (needed & ~written) | (self->flags_read & (C | (self->bits & Z)));
        } else if (self->first.place == PLACE_SREG) {
            needed |= self->operation == OP_MOVE ? 0xFF : self->bits;
        }
    }
}

/* Lane 0 has a pass that is known to repeat, so the last such pass is always in some lane. */
uint64_t lanes_run(uint32_t cycles, uint64_t most) {
    if (!step_count || step_count == MAX_STEPS) {
        return step_count ? 0 : most;
    }
    drop_unread_flags();
    uint32_t passes = 0;
    do {
        lanes strays = {.bytes = {0}};
        run_steps(passes, cycles, &strays);
        const size_t last = most - passes < LANES - 1 ? most - passes : LANES - 1;
        size_t lane = 0;
        while (lane < last && !strays.bytes[lane + 1]) {
            lane++;
        }
        passes += (uint32_t)(last_lane = lane);
    } while (last_lane == LANES - 1 && passes < most);
    return passes;
}

uint8_t lanes_result(uint8_t place) {
    return places[place].bytes[last_lane];
}
