/* How far simavr can run from each word of the flash. */
#include "stretches.h"

#include "../circuit/orders.h"

#define ERASED 0xFFFF
/* Each carries what is known of the stretches across one more jump backwards. */
#define PASSES 3

static sorted_word *words;
static bool ever_watched[RAM_BYTES];

static unsigned stretch_at(uint32_t word) {
    return word <= chip->flashend / 2 ? words[word].stretch : 0;
}

static unsigned least(unsigned one, unsigned other) {
    return one < other ? one : other;
}

/* Too short is always safe, so a jump whose goal is not in its opcode ends a stretch. */
static unsigned stretch_from(uint32_t word) {
    const uint16_t opcode = word_at(chip->flash + 2 * word);
    const unsigned onward = 1 + stretch_at(word + 1);
    if ((opcode & 0xF000) == 0xC000) { /* RJMP */
        return 2 + stretch_at(word + 1 + (uint32_t)opcode_jump(opcode));
    }
    if ((opcode & 0xF800) == 0xF000) { /* a branch */
        return least(onward, 2 + stretch_at(word + 1 + (uint32_t)opcode_jump(opcode)));
    }
    if ((opcode & 0xFC00) == 0x1000 || (opcode & 0xFC00) == 0xFC00 ||
        (opcode & 0xFD00) == 0x9900) { /* a skip, over one word or two */
        return least(onward, least(2 + stretch_at(word + 2), 3 + stretch_at(word + 3)));
    }
    if ((opcode & 0xFE0C) == 0x940C || (opcode & 0xFEEE) == 0x9408) { /* JMP, IJMP, RET, SEC */
        return 1;
    }
    if ((opcode & 0xFFF8) == 0x9AF8 || (opcode & 0xFE0F) == 0xBA0F) { /* SBI or OUT to EECR */
        return 1; /* The EEPROM may halt the CPU, for cycles that simavr does not count. */
    }
    if ((opcode & 0xFC0F) == 0x9000) { /* LDS, STS */
        return 2 + stretch_at(word + 2);
    }
    return onward;
}

/* A write to a register may halt the CPU, and a pointer may lead anywhere. */
static bool is_plain_access(const instruction *found, uint16_t address) {
    const bool plain_register = address <= chip->ioend && found->operation == OP_LOAD;
    const bool in_ram = address > chip->ioend && address <= chip->ramend;
    return found->addressing == DIRECT && (plain_register || (in_ram && !ever_watched[address]));
}

static bool jumps_back(uint32_t word) {
    const uint8_t *const code = chip->flash + 2 * word;
    const bool is_jmp = (word_at(code) & 0xFFFE) == 0x940C;
    const uint32_t goal = (uint32_t)(code[0] & 1) << 16 | word_at(code + 2);
    return is_jmp ? goal <= word : opcode_jump(word_at(code)) < 0;
}

static uint8_t kind_at(uint32_t word) {
    const uint8_t *const code = chip->flash + 2 * word;
    if (word_at(code) == ERASED) {
        return PLAIN;
    }
    const instruction found = opcode_decode(word_at(code));
    const bool sets_stack =
        found.operation == OP_STORE && found.addressing == IO && opcode_address(IO, code) == R_SPL;
    if (found.addressing == PUSHED || sets_stack) {
        return STACKS;
    }
    if (found.operation == OP_CALL) {
        return CALLS;
    }
    if (skip_is_on() && jumps_back(word)) {
        return LOOPS;
    }
    const bool plain = found.addressing > INDEXED || is_plain_access(&found, word_at(code + 2));
    return plain ? PLAIN : found.addressing;
}

const sorted_word *stretches_sort(void) {
    const uint32_t count = (chip->flashend + 1) / 2;
    words = words ? words : allocate(count * sizeof *words);
    words[0].kind = STARTS;
    for (uint32_t word = 1; word + 1 < count; word++) {
        words[word] = (sorted_word){kind_at(word), 0};
    }
    for (int pass = 0; pass < PASSES; pass++) {
        for (uint32_t word = count - 2; word; word--) {
            words[word].stretch =
                words[word].kind ? 0 : (uint8_t)least(stretch_from(word), UINT8_MAX);
        }
    }
    return words;
}

void engine_expect_watch(uint16_t address, size_t size) {
    bool is_new = false;
    for (size_t byte = address; byte < address + size && byte <= chip->ramend; byte++) {
        is_new |= byte > chip->ioend && !ever_watched[byte];
        ever_watched[byte] = true;
    }
    if (is_new && words) {
        stretches_sort();
    }
}
