/* What each instruction of a pass means for skipping it. */
#include "pass.h"

#include <avr_watchdog.h>

#include "../circuit/orders.h"
#include "footprint.h"

#define ALL_FLAGS FLAGS(0xFF)
#define INTERRUPT_FLAG FLAGS(1 << S_I)

/* One for each word of the flash, decoded when it is first followed. */
static instruction *instructions;
static struct {
    uint64_t horizon, fed_at;
    uint16_t stack;
    uint8_t rampz; /* ELPM changes it without naming it. */
    int interrupt_state;
} pass;

static uint8_t rampz(void) {
    return chip->rampz ? chip->data[chip->rampz] : 0;
}

void pass_begin(uint64_t horizon) {
    if (!instructions) {
        instructions = allocate((chip->flashend + 1) / 2 * sizeof *instructions);
    }
    pass.horizon = horizon;
    pass.fed_at = 0;
    pass.stack = stack_pointer();
    pass.rampz = rampz();
    pass.interrupt_state = chip->interrupt_state;
    lanes_clear();
    footprint_begin();
    footprint_read(INTERRUPT_FLAG);
}

static operand constant(uint8_t value) {
    return (operand){.value = value};
}

static bool is_ram(uint16_t address) {
    return address > chip->ioend && address <= chip->ramend;
}

static void copy(uint8_t to, operand from) {
    if (from.varying) {
        lanes_move(to, from);
    }
    footprint_write(REGISTER(to), from.varying);
}

static bool load(uint8_t to, uint16_t address) {
    if (is_ram(address)) {
        operand value = constant(0);
        const bool noted = footprint_load(address, &value);
        copy(to, value);
        return noted;
    }
    if (address == R_SREG) {
        footprint_read(ALL_FLAGS);
        copy(to, footprint_flags(0xFF));
        return true;
    }
    timer_forecast clock = {.until = pass.horizon};
    if (!register_can_reread(address) && !timers_forecast(address, &clock)) {
        return false;
    }
    pass.horizon = clock.until < pass.horizon ? clock.until : pass.horizon;
    if (clock.counts) { /* No count is in the reach of SBIC, which has no register. */
        lanes_read_clock(to, &clock);
        footprint_write(REGISTER(to), true);
    }
    return true;
}

static bool store(uint16_t address, operand value) {
    if (is_ram(address)) {
        return !(value.varying && trace_watches(address)) && footprint_store(address, value);
    }
    if (address == R_SREG) {
        footprint_write(ALL_FLAGS, false);
        if (value.varying) {
            lanes_expect(value, 1 << S_I);
            lanes_move(PLACE_SREG, value);
            footprint_write(ALL_FLAGS & ~INTERRUPT_FLAG, true);
        }
        return true;
    }
    const bool same = register_can_rewrite(address) && value.value == chip->data[address];
    return !value.varying && (same || address == R_SPL || address == R_SPH);
}

static bool follow_return_address(bool pushes) {
    bool plain = true;
    for (int byte = 0; plain && byte < chip->address_size; byte++) {
        const uint16_t address = (uint16_t)(stack_pointer() + (pushes ? -byte : 1 + byte));
        operand value = constant(0);
        plain = is_ram(address) && (pushes ? footprint_store(address, value)
                                           : footprint_load(address, &value) && !value.varying);
    }
    return plain;
}

static bool follow_access(const instruction *next) {
    const uint8_t *const code = chip->flash + chip->pc;
    const uint16_t address = opcode_address(next->addressing, code);
    if (next->pointer && footprint_clocked() >> next->pointer & 3) {
        return false;
    }
    if (next->operation == OP_CHANGE_BIT) {
        const uint8_t old = chip->data[address];
        const uint8_t value = code[1] & 2 ? old | next->second : old & ~next->second;
        return store(address, constant(value));
    }
    footprint_write(next->writes, false);
    return next->operation == OP_LOAD ? load(next->first, address)
                                      : store(address, footprint_register(next->first));
}

/* An instruction that touches only registers, of which some depend on the clock. */
static bool follow_clocked(const instruction *next) {
    const operand first = footprint_register(next->first);
    const operand second =
        next->immediate ? constant(next->second) : footprint_register(next->second);
    switch (next->operation) {
    case OP_OTHER:
        return false;
    case OP_MOVE_PAIR:
        copy(next->first + 1, footprint_register(next->second + 1));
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
        lanes_expect(footprint_flags(next->second), next->second);
        break;
    default:
        lanes_compute(next, first, second, footprint_flags(FLAGS_IN(next->reads)));
        footprint_write(next->writes, true);
    }
    return true;
}

bool pass_follow(void) {
    instruction *const next = &instructions[chip->pc / 2];
    if (!next->decoded) {
        *next = opcode_decode(word_at(chip->flash + chip->pc));
    }
    footprint_read(next->reads);
    if (next->operation < OP_LOAD) {
        if (next->reads & footprint_clocked()) {
            return follow_clocked(next);
        }
        footprint_write(next->writes, false);
        return true;
    }
    switch (next->operation) {
    case OP_CALL:
    case OP_RETURN:
        return !(next->reads & footprint_clocked()) &&
               follow_return_address(next->operation == OP_CALL);
    case OP_WATCHDOG:
        pass.fed_at = chip->cycle;
        return true;
    default:
        return next->operation != OP_ACTS && follow_access(next);
    }
}

bool pass_depends_on_clock(void) {
    return footprint_clocked();
}

bool pass_repeats(void) {
    return chip->cycle < pass.horizon && stack_pointer() == pass.stack && rampz() == pass.rampz &&
           chip->interrupt_state == pass.interrupt_state && footprint_repeats();
}

uint64_t pass_skip(uint32_t cycles) {
    const uint64_t now = chip->cycle, most = (pass.horizon - 1 - now) / cycles;
    const uint64_t passes = most ? lanes_run(cycles, most) : 0;
    if (passes) {
        footprint_take_results();
    }
    if (passes && pass.fed_at) {
        chip->cycle = pass.fed_at + passes * cycles;
        avr_ioctl(chip, AVR_IOCTL_WATCHDOG_RESET, NULL);
        chip->cycle = now;
    }
    return passes;
}
