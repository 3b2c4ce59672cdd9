/* The instruction set as a table. */
#include "opcodes.h"

enum {
    C = 1 << S_C,
    Z = 1 << S_Z,
    T = 1 << S_T,
    LOGIC = Z | 1 << S_N | 1 << S_V | 1 << S_S,
    SHIFT = LOGIC | C,
    SUM = SHIFT | 1 << S_H
};

/* Where the opcode has its operands. */
typedef enum {
    ANY_TWO,
    UPPER_AND_CONSTANT,
    UPPER_TWO,
    MIDDLE_TWO, /* r16 to r23 */
    TWO_PAIRS,
    UPPER_PAIR,
    ANY_AND_BIT
} layout;

/* Which of them an instruction reads or writes. */
enum {
    RD = 1,
    RR = 2,
    BOTH = RD | RR,
    R0 = 4,
    PRODUCT = 8, /* r0 and r1 */
    RZ = 16
};

typedef struct {
    uint16_t mask, bits;
    uint8_t operation, layout, reads, writes, flags_read, flags_written, addressing;
} row;

/* The first row that fits counts. */
static const row rows[] = {
    {0xFFFF, 0x0000, OP_OTHER, ANY_TWO, 0, 0, 0, 0, 0},                       /* NOP */
    {0xFF00, 0x0100, OP_MOVE_PAIR, TWO_PAIRS, RR, RD, 0, 0, 0},               /* MOVW */
    {0xFF00, 0x0200, OP_OTHER, UPPER_TWO, BOTH, PRODUCT, 0, Z | C, 0},        /* MULS */
    {0xFF00, 0x0300, OP_OTHER, MIDDLE_TWO, BOTH, PRODUCT, 0, Z | C, 0},       /* MULSU, FMUL */
    {0xFC00, 0x9C00, OP_OTHER, ANY_TWO, BOTH, PRODUCT, 0, Z | C, 0},          /* MUL */
    {0xFC00, 0x0400, OP_SUBTRACT, ANY_TWO, BOTH, 0, Z | C, SUM, 0},           /* CPC */
    {0xFC00, 0x0800, OP_SUBTRACT, ANY_TWO, BOTH, RD, Z | C, SUM, 0},          /* SBC */
    {0xFC00, 0x0C00, OP_ADD, ANY_TWO, BOTH, RD, 0, SUM, 0},                   /* ADD */
    {0xFC00, 0x1000, OP_SKIP_IF_EQUAL, ANY_TWO, BOTH, 0, 0, 0, 0},            /* CPSE */
    {0xFC00, 0x1400, OP_SUBTRACT, ANY_TWO, BOTH, 0, 0, SUM, 0},               /* CP */
    {0xFC00, 0x1800, OP_SUBTRACT, ANY_TWO, BOTH, RD, 0, SUM, 0},              /* SUB */
    {0xFC00, 0x1C00, OP_ADD, ANY_TWO, BOTH, RD, C, SUM, 0},                   /* ADC */
    {0xFC00, 0x2000, OP_AND, ANY_TWO, BOTH, RD, 0, LOGIC, 0},                 /* AND */
    {0xFC00, 0x2400, OP_XOR, ANY_TWO, BOTH, RD, 0, LOGIC, 0},                 /* EOR */
    {0xFC00, 0x2800, OP_OR, ANY_TWO, BOTH, RD, 0, LOGIC, 0},                  /* OR */
    {0xFC00, 0x2C00, OP_MOVE, ANY_TWO, RR, RD, 0, 0, 0},                      /* MOV */
    {0xF000, 0x3000, OP_SUBTRACT, UPPER_AND_CONSTANT, RD, 0, 0, SUM, 0},      /* CPI */
    {0xF000, 0x4000, OP_SUBTRACT, UPPER_AND_CONSTANT, RD, RD, Z | C, SUM, 0}, /* SBCI */
    {0xF000, 0x5000, OP_SUBTRACT, UPPER_AND_CONSTANT, RD, RD, 0, SUM, 0},     /* SUBI */
    {0xF000, 0x6000, OP_OR, UPPER_AND_CONSTANT, RD, RD, 0, LOGIC, 0},         /* ORI */
    {0xF000, 0x7000, OP_AND, UPPER_AND_CONSTANT, RD, RD, 0, LOGIC, 0},        /* ANDI */
    {0xF000, 0xE000, OP_OTHER, UPPER_AND_CONSTANT, 0, RD, 0, 0, 0},           /* LDI */
    {0xFE0F, 0x9400, OP_OTHER, ANY_TWO, RD, RD, 0, SHIFT, 0},                 /* COM */
    {0xFE0F, 0x9401, OP_OTHER, ANY_TWO, RD, RD, 0, SUM, 0},                   /* NEG */
    {0xFE0F, 0x9402, OP_OTHER, ANY_TWO, RD, RD, 0, 0, 0},                     /* SWAP */
    {0xFE0F, 0x9403, OP_OTHER, ANY_TWO, RD, RD, 0, LOGIC, 0},                 /* INC */
    {0xFE0F, 0x9405, OP_OTHER, ANY_TWO, RD, RD, 0, SHIFT, 0},                 /* ASR */
    {0xFE0F, 0x9406, OP_OTHER, ANY_TWO, RD, RD, 0, SHIFT, 0},                 /* LSR */
    {0xFE0F, 0x9407, OP_OTHER, ANY_TWO, RD, RD, C, SHIFT, 0},                 /* ROR */
    {0xFE0F, 0x940A, OP_OTHER, ANY_TWO, RD, RD, 0, LOGIC, 0},                 /* DEC */
    {0xFE00, 0x9600, OP_OTHER, UPPER_PAIR, RD, RD, 0, SHIFT, 0},              /* ADIW, SBIW */
    {0xFF0F, 0x9408, OP_OTHER, ANY_TWO, 0, 0, 0, 0, 0},                       /* BSET, BCLR */
    {0xFE08, 0xF800, OP_OTHER, ANY_AND_BIT, RD, RD, T, 0, 0},                 /* BLD */
    {0xFE08, 0xFA00, OP_OTHER, ANY_AND_BIT, RD, 0, 0, T, 0},                  /* BST */
    {0xFC08, 0xFC00, OP_SKIP_ON_BIT, ANY_AND_BIT, RD, 0, 0, 0, 0},            /* SBRC, SBRS */
    {0xF800, 0xF000, OP_BRANCH, ANY_AND_BIT, 0, 0, 0, 0, 0},                  /* BRBS, BRBC */
    {0xF000, 0xC000, OP_OTHER, ANY_TWO, 0, 0, 0, 0, 0},                       /* RJMP */
    {0xFE0E, 0x940C, OP_OTHER, ANY_TWO, 0, 0, 0, 0, 0},                       /* JMP */
    {0xFFEF, 0x9409, OP_OTHER, ANY_TWO, RZ, 0, 0, 0, 0},                      /* IJMP, EIJMP */
    {0xFFEF, 0x95C8, OP_OTHER, ANY_TWO, RZ, R0, 0, 0, 0},                     /* LPM, ELPM */
    {0xFE0D, 0x9004, OP_OTHER, ANY_TWO, RZ, RD, 0, 0, 0},                     /* to Rd */
    {0xFE0D, 0x9005, OP_OTHER, ANY_TWO, RZ, RD | RZ, 0, 0, 0},                /* and with Z+ */
    {0xF000, 0xD000, OP_CALL, ANY_TWO, 0, 0, 0, 0, 0},                        /* RCALL */
    {0xFE0E, 0x940E, OP_CALL, ANY_TWO, 0, 0, 0, 0, 0},                        /* CALL */
    {0xFFEF, 0x9509, OP_CALL, ANY_TWO, RZ, 0, 0, 0, 0},                       /* ICALL, EICALL */
    {0xFFFF, 0x9508, OP_RETURN, ANY_TWO, 0, 0, 0, 0, 0},                      /* RET */
    {0xFFFF, 0x95A8, OP_WATCHDOG, ANY_TWO, 0, 0, 0, 0, 0},                    /* WDR */
    {0xFE0F, 0x9000, OP_LOAD, ANY_TWO, 0, RD, 0, 0, DIRECT},                  /* LDS */
    {0xFE0F, 0x9200, OP_STORE, ANY_TWO, RD, 0, 0, 0, DIRECT},                 /* STS */
    {0xFE0F, 0x900F, OP_LOAD, ANY_TWO, 0, RD, 0, 0, POPPED},                  /* POP */
    {0xFE0F, 0x920F, OP_STORE, ANY_TWO, RD, 0, 0, 0, PUSHED},                 /* PUSH */
    {0xFE00, 0x9000, OP_LOAD, ANY_TWO, 0, RD, 0, 0, INDEXED},                 /* LD */
    {0xFE00, 0x9200, OP_STORE, ANY_TWO, RD, 0, 0, 0, INDEXED},                /* ST */
    {0xD200, 0x8000, OP_LOAD, ANY_TWO, 0, RD, 0, 0, DISPLACED},               /* LDD */
    {0xD200, 0x8200, OP_STORE, ANY_TWO, RD, 0, 0, 0, DISPLACED},              /* STD */
    {0xF800, 0xB000, OP_LOAD, ANY_TWO, 0, RD, 0, 0, IO},                      /* IN */
    {0xF800, 0xB800, OP_STORE, ANY_TWO, RD, 0, 0, 0, IO},                     /* OUT */
    {0xFD00, 0x9900, OP_LOAD, ANY_AND_BIT, 0, 0, 0, 0, IO_BIT},               /* SBIC, SBIS */
    {0xFD00, 0x9800, OP_CHANGE_BIT, ANY_AND_BIT, 0, 0, 0, 0, IO_BIT},         /* CBI, SBI */
    {0x0000, 0x0000, OP_ACTS, ANY_TWO, 0, 0, 0, 0, 0}};

/* The last four bits of LD and ST that name a pointer and its step. */
#define INDEXED_FORMS (1 << 1 | 1 << 2 | 1 << 9 | 1 << 10 | 1 << 12 | 1 << 13 | 1 << 14)

static void find_operands(instruction *self, layout form, uint16_t opcode) {
    const uint8_t high = opcode >> 4 & 15, low = opcode & 15;
    const uint8_t operands[][2] = {[ANY_TWO] = {opcode >> 4 & 31, low | (opcode >> 5 & 16)},
                                   [UPPER_AND_CONSTANT] = {16 + high, low | (opcode >> 4 & 0xF0)},
                                   [UPPER_TWO] = {16 + high, 16 + low},
                                   [MIDDLE_TWO] = {16 + (high & 7), 16 + (low & 7)},
                                   [TWO_PAIRS] = {2 * high, 2 * low},
                                   [UPPER_PAIR] = {24 + 2 * (high & 3), 0},
                                   [ANY_AND_BIT] = {opcode >> 4 & 31, (uint8_t)(1 << (low & 7))}};
    self->first = operands[form][0];
    self->second = operands[form][1];
    self->immediate = form == UPPER_AND_CONSTANT || form == ANY_AND_BIT;
}

static uint64_t registers_of(const instruction *self, layout form, uint8_t which) {
    const uint64_t width = form == TWO_PAIRS || form == UPPER_PAIR ? 3 : 1;
    return (which & RD ? width << self->first : 0) | (which & RR ? width << self->second : 0) |
           (which & R0 ? 1 : 0) | (which & PRODUCT ? 3 : 0) | (which & RZ ? 3ull << R_ZL : 0);
}

static uint8_t pointer_of(addressing mode, uint16_t opcode) {
    return !(opcode & 8) ? R_ZL : mode == INDEXED && opcode & 4 ? R_XL : R_YL;
}

instruction opcode_decode(uint16_t opcode) {
    const row *found = rows;
    while ((opcode & found->mask) != found->bits) {
        found++;
    }
    if (found->addressing == INDEXED && !(INDEXED_FORMS >> (opcode & 15) & 1)) {
        found = &rows[COUNT_OF(rows) - 1];
    }
    instruction self = {
        .operation = found->operation, .addressing = found->addressing, .decoded = true};
    find_operands(&self, found->layout, opcode);
    self.reads = registers_of(&self, found->layout, found->reads) | FLAGS(found->flags_read);
    self.writes = registers_of(&self, found->layout, found->writes) | FLAGS(found->flags_written);
    if (self.addressing == INDEXED || self.addressing == DISPLACED) {
        self.pointer = pointer_of(self.addressing, opcode);
        self.reads |= 3ull << self.pointer;
        self.writes |= self.addressing == INDEXED && opcode & 3 ? 3ull << self.pointer : 0;
    } else if (self.operation == OP_BRANCH) {
        self.reads = FLAGS(self.second);
    } else if (found->bits == 0x9408) {
        self.writes = FLAGS(1 << (opcode >> 4 & 7));
    } else if (self.operation == OP_XOR && self.first == self.second) { /* CLR */
        self.reads = 0;
    }
    return self;
}

uint16_t opcode_address(addressing mode, const uint8_t *code) {
    const uint16_t opcode = word_at(code);
    switch (mode) {
    case DIRECT:
        return word_at(code + 2);
    case DISPLACED:
        return (uint16_t)(word_at(chip->data + pointer_of(mode, opcode)) +
                          ((opcode & 7) | (opcode >> 7 & 0x18) | (opcode >> 8 & 0x20)));
    case INDEXED:
        return (uint16_t)(word_at(chip->data + pointer_of(mode, opcode)) - (opcode >> 1 & 1));
    case IO:
        return AVR_IO_TO_DATA((opcode & 15) | (opcode >> 5 & 0x30));
    case IO_BIT:
        return AVR_IO_TO_DATA(opcode >> 3 & 31);
    default:
        return (uint16_t)(stack_pointer() + (mode == POPPED));
    }
}

int opcode_jump(uint16_t opcode) {
    if ((opcode & 0xF000) == 0xC000) {
        return (int16_t)(opcode << 4) >> 4;
    }
    return (opcode & 0xF800) == 0xF000 ? (int16_t)(opcode << 6) >> 9 : 0;
}
