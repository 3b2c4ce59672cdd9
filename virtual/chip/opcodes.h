/* What an instruction reads and writes, from the instruction set's manual. simavr runs it. */
#ifndef OPCODES_H
#define OPCODES_H

#include "chip.h"

/* A set of registers and flags: a bit for each of the 32 registers, and then the 8 of SREG. */
#define REGISTER(number) ((uint64_t)1 << (number))
#define FLAGS(bits) ((uint64_t)(bits) << 32)
#define FLAGS_IN(set) ((uint8_t)((set) >> 32))

typedef enum {
    OP_OTHER, /* Any other that touches only registers, flags and the flash. */
    OP_ADD,
    OP_SUBTRACT,
    OP_AND,
    OP_OR,
    OP_XOR,
    OP_MOVE,
    OP_MOVE_PAIR,
    OP_SKIP_IF_EQUAL,
    OP_SKIP_ON_BIT,
    OP_BRANCH,
    /* From here on, they touch more. */
    OP_LOAD,
    OP_STORE,
    OP_CHANGE_BIT,
    OP_CALL,
    OP_RETURN,
    OP_WATCHDOG,
    OP_ACTS /* SLEEP, RETI, SPM, and what is no instruction */
} operation;

typedef enum {
    NO_ADDRESS,
    DIRECT,    /* LDS and STS */
    DISPLACED, /* LDD and STD */
    INDEXED,   /* LD and ST */
    IO,        /* IN and OUT */
    IO_BIT,    /* SBI, CBI, SBIC and SBIS */
    PUSHED,
    POPPED
} addressing;

typedef struct {
    uint64_t reads, writes;
    uint8_t operation, addressing;
    uint8_t first, second; /* registers: Rd and Rr */
    uint8_t pointer;       /* the lower register of X, Y or Z, or 0 */
    bool immediate;        /* `second` is a constant, or the mask of a bit */
    bool decoded;
} instruction;

instruction opcode_decode(uint16_t opcode);

/* In the data space, if the instruction at `code` were to run now. */
uint16_t opcode_address(addressing mode, const uint8_t *code);

/* In words from the next instruction, for RJMP and the branches. 0 for all else. */
int opcode_jump(uint16_t opcode);

static inline uint16_t word_at(const uint8_t *bytes) {
    return (uint16_t)(bytes[0] | bytes[1] << 8);
}

static inline uint16_t stack_pointer(void) {
    return word_at(chip->data + R_SPL);
}

#endif
