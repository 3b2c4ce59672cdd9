/* The inputs of a pass, and which of its values depend on a timer's count. */
#include "pass.h"

#include <string.h>

#include <avr_watchdog.h>

#include "../circuit/orders.h"
#include "lanes.h"

#define MAX_LOADS 512
#define ALL_FLAGS FLAGS(0xFF)
#define INTERRUPT_FLAG FLAGS(1 << S_I)

static instruction *instructions; /* for each word of the flash, decoded when it first runs */
static uint64_t pass_number, touched_in[RAM_BYTES];
/* For a byte that this pass has touched: its slot if it depends on the clock, or else 0. */
static uint8_t slot_of[RAM_BYTES];

static struct {
    uint64_t horizon, fed_at;
    uint64_t inputs, written, clocked; /* sets of registers and flags */
    uint8_t registers[32], flags;
    uint16_t stack;
    int interrupt_state;
    size_t load_count, slot_end;
    struct {
        uint16_t address;
        uint8_t value;
    } loads[MAX_LOADS];
    uint16_t slots[PLACES];
} pass;

static operand constant(uint8_t value) {
    return (operand){.value = value};
}

static inline operand in_register(uint8_t number) {
    return (operand){number, pass.clocked & REGISTER(number) ? 0xFF : 0, chip->data[number]};
}

/* The value has only these flags. simavr keeps each in a byte of its own. */
static inline operand in_sreg(uint8_t flags) {
    uint8_t value = 0;
    for (unsigned left = flags; left; left &= left - 1) {
        value |= (uint8_t)(chip->sreg[__builtin_ctz(left)] << __builtin_ctz(left));
    }
    return (operand){PLACE_SREG, FLAGS_IN(pass.clocked), value};
}

/* Of a byte that the pass has touched. */
static operand in_memory(uint16_t address) {
    return (operand){slot_of[address], slot_of[address] ? 0xFF : 0, chip->data[address]};
}

static void note_writes(uint64_t set, bool clocked) {
    pass.written |= set;
    pass.clocked = clocked ? pass.clocked | set : pass.clocked & ~set;
}

static bool note_load(uint16_t address) {
    if (touched_in[address] != pass_number) {
        if (pass.load_count == MAX_LOADS) {
            return false;
        }
        touched_in[address] = pass_number;
        slot_of[address] = 0;
        pass.loads[pass.load_count].address = address;
        pass.loads[pass.load_count++].value = chip->data[address];
    }
    return true;
}

void pass_begin(uint64_t horizon) {
    if (!instructions) {
        instructions = allocate((chip->flashend + 1) / 2 * sizeof *instructions);
    }
    pass_number++;
    pass.horizon = horizon;
    pass.inputs = INTERRUPT_FLAG;
    pass.written = pass.clocked = pass.fed_at = pass.load_count = 0;
    pass.slot_end = FIRST_SLOT;
    memcpy(pass.registers, chip->data, sizeof pass.registers);
    pass.flags = in_sreg(0xFF).value;
    pass.stack = stack_pointer();
    pass.interrupt_state = chip->interrupt_state;
    if (chip->rampz) { /* ELPM uses it without naming it. */
        note_load(chip->rampz);
    }
    lanes_clear();
}

static bool is_ram(uint16_t address) {
    return address > chip->ioend && address <= chip->ramend;
}

static void copy(uint8_t to, operand from) {
    if (from.varying) {
        lanes_move(to, from);
    }
    note_writes(REGISTER(to), from.varying);
}

static bool load(const instruction *next, uint16_t address) {
    if (is_ram(address)) {
        const bool noted = note_load(address);
        copy(next->first, in_memory(address));
        return noted;
    }
    if (address == R_SREG) {
        pass.inputs |= ALL_FLAGS & ~pass.written;
        copy(next->first, in_sreg(0xFF));
        return true;
    }
    timer_forecast clock = {.until = pass.horizon};
    if (!register_can_reread(address) && !timers_forecast(address, &clock)) {
        return false;
    }
    pass.horizon = clock.until < pass.horizon ? clock.until : pass.horizon;
    if (clock.counts) { /* No count is in the reach of SBIC. */
        lanes_read_clock(next->first, &clock);
        note_writes(REGISTER(next->first), true);
    }
    return true;
}

static bool store_in_ram(uint16_t address, operand value) {
    if (touched_in[address] != pass_number || !value.varying) {
        touched_in[address] = pass_number;
        slot_of[address] = 0;
    }
    if (!value.varying) {
        return true;
    }
    if (pass.slot_end == PLACES || trace_watches(address)) {
        return false;
    }
    pass.slots[pass.slot_end] = address;
    slot_of[address] = (uint8_t)pass.slot_end++;
    lanes_move(slot_of[address], value);
    return true;
}

static bool store(uint16_t address, operand value) {
    if (is_ram(address)) {
        return store_in_ram(address, value);
    }
    if (address == R_SREG) {
        note_writes(ALL_FLAGS, false);
        if (value.varying) {
            lanes_expect(value, 1 << S_I);
            lanes_move(PLACE_SREG, value);
            note_writes(ALL_FLAGS & ~INTERRUPT_FLAG, true);
        }
        return true;
    }
    const bool same = register_can_rewrite(address) && value.value == chip->data[address];
    return !value.varying && (same || address == R_SPL || address == R_SPH);
}

static bool follow_return_address(bool pushes) {
    for (int byte = 0; byte < chip->address_size; byte++) {
        const uint16_t address = (uint16_t)(stack_pointer() + (pushes ? -byte : 1 + byte));
        if (!is_ram(address) || (pushes ? !store_in_ram(address, constant(0))
                                        : !note_load(address) || slot_of[address])) {
            return false;
        }
    }
    return true;
}

static bool follow_access(const instruction *next) {
    const uint8_t *const code = chip->flash + chip->pc;
    const uint16_t address = opcode_address(next->addressing, code);
    if (next->pointer && pass.clocked >> next->pointer & 3) {
        return false;
    }
    if (next->operation == OP_CHANGE_BIT) {
        const uint8_t old = chip->data[address];
        const uint8_t value = code[1] & 2 ? old | next->second : old & ~next->second;
        return store(address, constant(value));
    }
    note_writes(next->writes, false);
    return next->operation == OP_LOAD ? load(next, address)
                                      : store(address, in_register(next->first));
}

/* An instruction that touches only registers, of which some depend on the clock. */
static bool follow_clocked(const instruction *next) {
    const operand first = in_register(next->first);
    const operand second = next->immediate ? constant(next->second) : in_register(next->second);
    switch (next->operation) {
    case OP_OTHER:
        return false;
    case OP_MOVE_PAIR:
        copy(next->first + 1, in_register(next->second + 1));
        copy(next->first, second);
        break;
    case OP_MOVE:
        copy(next->first, second);
        break;
    case OP_SKIP_IF_EQUAL:
        lanes_expect_match(first, second);
        break;
    case OP_SKIP_ON_BIT:
        lanes_expect(first, next->second);
        break;
    case OP_BRANCH:
        lanes_expect(in_sreg(next->second), next->second);
        break;
    default:
        lanes_compute(next, first, second, in_sreg(FLAGS_IN(next->reads)));
        note_writes(next->writes, true);
    }
    return true;
}

bool pass_follow(void) {
    instruction *const next = &instructions[chip->pc / 2];
    if (!next->decoded) {
        *next = opcode_decode(word_at(chip->flash + chip->pc));
    }
    pass.inputs |= next->reads & ~pass.written;
    if (next->operation < OP_LOAD) {
        if (next->reads & pass.clocked) {
            return follow_clocked(next);
        }
        note_writes(next->writes, false);
        return true;
    }
    switch (next->operation) {
    case OP_CALL:
    case OP_RETURN:
        return !(next->reads & pass.clocked) && follow_return_address(next->operation == OP_CALL);
    case OP_WATCHDOG:
        pass.fed_at = chip->cycle;
        return true;
    default:
        return next->operation != OP_ACTS && follow_access(next);
    }
}

bool pass_depends_on_clock(void) {
    return pass.clocked;
}

/* If it is as it was, the further passes must leave it so too. */
static bool is_as_before(operand now, uint8_t bits, uint8_t before) {
    if (now.varying & bits) {
        lanes_expect(now, bits);
    }
    return !((now.value ^ before) & bits);
}

bool pass_repeats(void) {
    const uint64_t reused = pass.inputs & pass.written;
    bool same = chip->cycle < pass.horizon && stack_pointer() == pass.stack &&
                chip->interrupt_state == pass.interrupt_state &&
                is_as_before(in_sreg(FLAGS_IN(reused)), FLAGS_IN(reused), pass.flags);
    for (uint32_t left = (uint32_t)reused; same && left; left &= left - 1) {
        const uint8_t number = (uint8_t)__builtin_ctz(left);
        same = is_as_before(in_register(number), 0xFF, pass.registers[number]);
    }
    for (size_t i = 0; same && i < pass.load_count; i++) {
        same = is_as_before(in_memory(pass.loads[i].address), 0xFF, pass.loads[i].value);
    }
    return same;
}

static void take_results(void) {
    for (uint64_t left = pass.clocked; left; left &= left - 1) {
        const uint8_t bit = (uint8_t)__builtin_ctzll(left);
        if (bit < PLACE_SREG) {
            chip->data[bit] = lanes_result(bit);
        } else {
            chip->sreg[bit - PLACE_SREG] = lanes_result(PLACE_SREG) >> (bit - PLACE_SREG) & 1;
        }
    }
    for (uint8_t slot = FIRST_SLOT; slot < pass.slot_end; slot++) {
        if (slot_of[pass.slots[slot]] == slot) {
            chip->data[pass.slots[slot]] = lanes_result(slot);
        }
    }
}

uint64_t pass_skip(uint32_t cycles) {
    const uint64_t now = chip->cycle, most = (pass.horizon - 1 - now) / cycles;
    const uint64_t passes = most ? lanes_run(cycles, most) : 0;
    if (passes) {
        take_results();
    }
    if (passes && pass.fed_at) {
        chip->cycle = pass.fed_at + passes * cycles;
        avr_ioctl(chip, AVR_IOCTL_WATCHDOG_RESET, NULL);
        chip->cycle = now;
    }
    return passes;
}
