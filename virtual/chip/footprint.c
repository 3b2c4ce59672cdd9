/* The inputs of a pass, with their values at its start. */
#include "footprint.h"

#include <string.h>

#define MAX_LOADS 512

static uint64_t pass_number, touched_in[RAM_BYTES];
/* For a byte that this pass has touched: its slot if it depends on the clock, or else 0. */
static uint8_t slot_of[RAM_BYTES];

static struct {
    uint64_t inputs, written, clocked;
    uint8_t registers[32], flags;
    size_t load_count, slot_end;
    struct {
        uint16_t address;
        uint8_t value;
    } loads[MAX_LOADS];
    uint16_t slots[PLACES];
} pass;

void footprint_begin(void) {
    pass_number++;
    pass.inputs = pass.written = pass.clocked = pass.load_count = 0;
    pass.slot_end = FIRST_SLOT;
    memcpy(pass.registers, chip->data, sizeof pass.registers);
    pass.flags = footprint_flags(0xFF).value;
}

void footprint_read(uint64_t set) {
    pass.inputs |= set & ~pass.written;
}

void footprint_write(uint64_t set, bool clocked) {
    pass.written |= set;
    pass.clocked = clocked ? pass.clocked | set : pass.clocked & ~set;
}

uint64_t footprint_clocked(void) {
    return pass.clocked;
}

operand footprint_register(uint8_t number) {
    return (operand){number, pass.clocked & REGISTER(number) ? 0xFF : 0, chip->data[number]};
}

/* simavr keeps each flag in a byte of its own. */
operand footprint_flags(uint8_t flags) {
    uint8_t value = 0;
    for (unsigned left = flags; left; left &= left - 1) {
        value |= (uint8_t)(chip->sreg[__builtin_ctz(left)] << __builtin_ctz(left));
    }
    return (operand){PLACE_SREG, FLAGS_IN(pass.clocked), value};
}

static operand touched_byte(uint16_t address) {
    return (operand){slot_of[address], slot_of[address] ? 0xFF : 0, chip->data[address]};
}

static void touch(uint16_t address) {
    touched_in[address] = pass_number;
    slot_of[address] = 0;
}

bool footprint_load(uint16_t address, operand *value) {
    if (touched_in[address] != pass_number) {
        if (pass.load_count == MAX_LOADS) {
            return false;
        }
        touch(address);
        pass.loads[pass.load_count].address = address;
        pass.loads[pass.load_count++].value = chip->data[address];
    }
    *value = touched_byte(address);
    return true;
}

bool footprint_store(uint16_t address, operand value) {
    touch(address);
    if (value.varying) {
        if (pass.slot_end == PLACES) {
            return false;
        }
        pass.slots[pass.slot_end] = address;
        slot_of[address] = (uint8_t)pass.slot_end++;
        lanes_move(slot_of[address], value);
    }
    return true;
}

/* If it is as it was, the further passes must leave it so too. */
static bool is_as_before(operand now, uint8_t bits, uint8_t before) {
    if (now.varying & bits) {
        lanes_expect(now, bits);
    }
    return !((now.value ^ before) & bits);
}

bool footprint_repeats(void) {
    const uint64_t reused = pass.inputs & pass.written;
    bool same = is_as_before(footprint_flags(FLAGS_IN(reused)), FLAGS_IN(reused), pass.flags);
    for (uint32_t left = (uint32_t)reused; same && left; left &= left - 1) {
        const uint8_t number = (uint8_t)__builtin_ctz(left);
        same = is_as_before(footprint_register(number), 0xFF, pass.registers[number]);
    }
    for (size_t i = 0; same && i < pass.load_count; i++) {
        same = is_as_before(touched_byte(pass.loads[i].address), 0xFF, pass.loads[i].value);
    }
    return same;
}

void footprint_take_results(void) {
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
