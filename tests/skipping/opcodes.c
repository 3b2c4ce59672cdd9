/* Holds the table of virtual/chip/opcodes.c to what simavr does, for every opcode. Prints those
 * that write more than the table says, read more, or use another address; and then how many it
 * tried. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <sim_avr.h>
#include <sim_core.h>

#include "../../virtual/chip/opcodes.h"

#define PLACE 0x1000
#define TRIALS 6
#define RAM_START 0x200
/* Each pointer, with its displacement, stays in this much of the RAM. */
#define USED_RAM 0x200

avr_t *chip;

typedef struct {
    uint8_t cells[40]; /* the registers, and then the flags */
    uint8_t ram[USED_RAM];
    uint32_t pc;
    uint64_t cycles;
} state;

static uint8_t random_cell(int cell) {
    const bool is_high_pointer = cell == R_XH || cell == R_YH || cell == R_ZH;
    return (uint8_t)(cell >= 32        ? rand() & 1
                     : is_high_pointer ? RAM_START >> 8
                                       : rand() | (cell >= R_XL));
}

static state after(const state *before, const instruction *what, uint16_t *address) {
    state result = {.cycles = chip->cycle};
    memcpy(chip->data, before->cells, 32);
    memcpy(chip->sreg, before->cells + 32, 8);
    memcpy(chip->data + RAM_START, before->ram, USED_RAM);
    _avr_sp_set(chip, RAM_START + 0x180);
    chip->pc = PLACE;
    *address = opcode_address(what->addressing, chip->flash + PLACE);
    result.pc = avr_run_one(chip);
    result.cycles = chip->cycle - result.cycles;
    memcpy(result.cells, chip->data, 32);
    memcpy(result.cells + 32, chip->sreg, 8);
    memcpy(result.ram, chip->data + RAM_START, USED_RAM);
    return result;
}

static bool uses_address(const instruction *what, const state *before, state *result,
                         uint16_t address) {
    if (what->operation == OP_LOAD) {
        return result->cells[what->first] == before->ram[address - RAM_START];
    }
    const bool stored = result->ram[address - RAM_START] == before->cells[what->first];
    result->ram[address - RAM_START] = before->ram[address - RAM_START];
    return stored && !memcmp(result->ram, before->ram, USED_RAM);
}

/* Two states that agree only in what the table says is read must give the same results. */
static bool holds(const instruction *what, state *one) {
    state other = *one;
    for (int cell = 0; cell < 40; cell++) {
        one->cells[cell] = random_cell(cell);
        other.cells[cell] = what->reads >> cell & 1 ? one->cells[cell] : random_cell(cell) ^ 1;
    }
    uint16_t address;
    const state second = after(&other, what, &address);
    state first = after(one, what, &address);
    bool right = first.pc == second.pc && first.cycles == second.cycles &&
                 !memcmp(first.ram, second.ram, USED_RAM);
    for (int cell = 0; cell < 40; cell++) {
        right &= first.cells[cell] == (what->writes >> cell & 1 ? &second : one)->cells[cell];
    }
    return right && (!what->addressing || uses_address(what, one, &first, address));
}

int main(void) {
    chip = avr_make_mcu_by_name("atmega2560");
    avr_init(chip);
    state start = {.pc = 0};
    for (int i = 0; i < USED_RAM; i++) {
        start.ram[i] = (uint8_t)rand();
    }
    int tried = 0;
    for (uint32_t opcode = 0; opcode <= 0xFFFF; opcode++) {
        const instruction what = opcode_decode((uint16_t)opcode);
        if (what.operation == OP_ACTS || what.addressing == IO || what.addressing == IO_BIT) {
            continue;
        }
        const uint8_t code[] = {(uint8_t)opcode, (uint8_t)(opcode >> 8), 0x34, RAM_START >> 8};
        memcpy(chip->flash + PLACE, code, sizeof code);
        bool right = true;
        for (int trial = 0; trial < TRIALS; trial++) {
            right &= holds(&what, &start);
        }
        if (!right) {
            printf("%04X\n", opcode);
        }
        tried++;
    }
    printf("%d\n", tried);
    return 0;
}
