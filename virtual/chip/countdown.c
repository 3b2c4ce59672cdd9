/* The loops of delayMicroseconds() and _delay_ms(), which only count registers down to 0. */
#include "opcodes.h"

#define MAX_BYTES 4
#define BRNE 0xF401
#define TAKEN_BRANCH_CYCLES 2

/* Which registers the loop counts in, lowest first. Returns how many, or 0 for any other loop. Each
 * takes one cycle. */
static size_t find_counter(const uint8_t *code, uint8_t registers[MAX_BYTES]) {
    const uint16_t first = word_at(code);
    size_t count = 1, words = 1;
    if ((first & 0xFFCF) == 0x9701) { /* SBIW 1 */
        registers[0] = 24 + (first >> 3 & 6);
        registers[count++] = registers[0] + 1;
    } else if ((first & 0xFE0F) == 0x940A) { /* DEC */
        registers[0] = first >> 4 & 31;
    } else if ((first & 0xFF0F) == 0x5001) { /* SUBI 1, and an SBCI 0 for each further byte */
        uint32_t taken = 0;
        for (count = 0; count < MAX_BYTES; words = ++count) {
            const uint16_t opcode = word_at(code + 2 * count);
            registers[count] = 16 + (opcode >> 4 & 15);
            if ((count && (opcode & 0xFF0F) != 0x4000) || taken >> registers[count] & 1) {
                break;
            }
            taken |= 1u << registers[count];
        }
    } else {
        return 0;
    }
    const uint16_t last = word_at(code + 2 * words);
    return (last & 0xFC07) == BRNE && opcode_jump(last) == -1 - (int)words ? count : 0;
}

bool countdown_is_at(uint32_t place) {
    uint8_t registers[MAX_BYTES];
    return place + 2 * MAX_BYTES < chip->flashend && find_counter(chip->flash + place, registers);
}

/* One pass is left to run before the horizon. It sets the flags. */
uint64_t countdown_skip(uint64_t horizon) {
    uint8_t registers[MAX_BYTES];
    const size_t count = find_counter(chip->flash + chip->pc, registers);
    const uint64_t cycles = count + TAKEN_BRANCH_CYCLES, room = (horizon - chip->cycle) / cycles;
    uint64_t left = 0;
    for (size_t i = 0; i < count; i++) {
        left |= (uint64_t)chip->data[registers[i]] << 8 * i;
    }
    if (!left || !room) {
        return 0;
    }
    const uint64_t passes = (left < room ? left : room) - 1;
    for (size_t i = 0; i < count; i++) {
        chip->data[registers[i]] = (uint8_t)((left - passes) >> 8 * i);
    }
    return passes * cycles;
}
