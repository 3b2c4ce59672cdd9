/* Telling the watcher of memory accesses, the stack and resets. simavr has no hook for those, so
 * each word of the flash is sorted beforehand, and simavr stops short of those that matter. */
#include <stdlib.h>

#include <sim_avr.h>
#include <sim_core.h>

#include "../watch/watch.h"
#include "chip.h"

#define MCUSR 0x54
#define WATCHDOG_FLAG 0x08
#define WDTCSR 0x60
#define WATCHDOG_CHANGE 0x18
#define STORES 0x0200
/* The most cycles between two looks at the host's deadline, and the longest wait for a jump. */
#define STRIDE 1024
/* Each carries what is known of the stretches across one more jump backwards. */
#define PASSES 3

typedef enum {
    PLAIN,
    DIRECT,    /* LDS and STS */
    DISPLACED, /* LDD and STD */
    INDEXED,   /* LD and ST */
    STACKS,    /* PUSH, and the write that completes a new stack pointer */
    CALLS,
    STARTS
} instruction;

static const uint8_t *watched;
static uint8_t *kinds;
/* From each word, no path comes to an instruction that is not PLAIN in fewer cycles than this. */
static uint8_t *stretches;
static bool started;
static uint16_t lowest_stack;
static void (*waiting)(void);
static struct {
    uint32_t place;
    uint16_t stack;
} calls[MAX_CALLS];
static size_t call_count;

static uint16_t word_at(const uint8_t *bytes) {
    return (uint16_t)(bytes[0] | bytes[1] << 8);
}

static uint16_t stack_pointer(void) {
    return word_at(chip->data + R_SPL);
}

static instruction kind_of(uint16_t opcode) {
    if ((opcode & 0xD000) == 0x8000) {
        return DISPLACED;
    }
    if ((opcode & 0xFE0F) == 0x920F || (opcode & 0xFE0F) == 0xBE0D) {
        return STACKS;
    }
    if ((opcode & 0xFC00) == 0x9000) {
        const unsigned indexed = 1 << 1 | 1 << 2 | 1 << 9 | 1 << 10 | 1 << 12 | 1 << 13 | 1 << 14;
        return !(opcode & 15) ? DIRECT : indexed >> (opcode & 15) & 1 ? INDEXED : PLAIN;
    }
    const bool is_call =
        (opcode & 0xF000) == 0xD000 || (opcode & 0xFE0E) == 0x940E || (opcode & 0xFFEF) == 0x9509;
    return is_call ? CALLS : PLAIN;
}

static bool jumps(uint16_t opcode) {
    return (opcode & 0xE000) == 0xC000 || (opcode & 0xF800) == 0xF000 ||
           (opcode & 0xFE0C) == 0x940C || opcode == 0x9508;
}

static unsigned stretch_at(uint32_t word) {
    return word <= chip->flashend / 2 ? stretches[word] : 0;
}

static unsigned least(unsigned one, unsigned other) {
    return one < other ? one : other;
}

/* Too short is always safe, so a jump whose goal is not in its opcode ends a stretch. */
static unsigned stretch_from(uint32_t word) {
    const uint16_t opcode = word_at(chip->flash + 2 * word);
    const unsigned onward = 1 + stretch_at(word + 1);
    if ((opcode & 0xF000) == 0xC000) { /* RJMP */
        return 2 + stretch_at(word + 1 + (uint32_t)((int16_t)(opcode << 4) >> 4));
    }
    if ((opcode & 0xF800) == 0xF000) { /* a branch */
        return least(onward, 2 + stretch_at(word + 1 + (uint32_t)((int16_t)(opcode << 6) >> 9)));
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
    if ((opcode & 0xFE0F) == 0x9000) { /* LDS */
        return 2 + stretch_at(word + 2);
    }
    return onward;
}

/* A register is no variable, so a loop that polls one can run on. */
static bool loads_register(const uint8_t *code) {
    return (word_at(code) & 0xFE0F) == 0x9000 && word_at(code + 2) <= chip->ioend;
}

void engine_trace(const uint8_t addresses[RAM_BYTES]) {
    const uint32_t words = (chip->flashend + 1) / 2;
    watched = addresses;
    free(kinds);
    kinds = calloc(words, 2);
    if (!kinds) {
        abort();
    }
    for (uint32_t word = 1; word + 1 < words; word++) {
        const uint8_t *const code = chip->flash + 2 * word;
        kinds[word] = (uint8_t)(loads_register(code) ? PLAIN : kind_of(word_at(code)));
    }
    kinds[0] = STARTS;
    stretches = kinds + words;
    for (int pass = 0; pass < PASSES; pass++) {
        for (uint32_t word = words - 2; word; word--) {
            stretches[word] = kinds[word] ? 0 : (uint8_t)least(stretch_from(word), UINT8_MAX);
        }
    }
    engine_forget_stack();
}

bool trace_is_on(void) {
    return kinds;
}

void engine_between_statements(void (*act)(void)) {
    if (chip->state == cpu_Sleeping) {
        act();
    } else {
        waiting = act;
    }
}

void engine_forget_stack(void) {
    lowest_stack = chip->ramend;
}

uint32_t engine_pc(void) {
    return chip->pc;
}

bool engine_in_interrupt(void) {
    return chip->interrupts.running_ptr;
}

bool engine_in_program(void) {
    return stack_pointer() != chip->ramend;
}

size_t engine_calls(uint32_t places[MAX_CALLS + 1]) {
    size_t count = 0;
    places[count++] = chip->pc;
    for (size_t i = call_count; i--;) {
        if (calls[i].stack > stack_pointer()) {
            places[count++] = calls[i].place;
        }
    }
    return count;
}

/* A board's bootloader switches the watchdog off. Without that, its reset would repeat for ever. */
void trace_reset(void) {
    if (!kinds) {
        return;
    }
    if (chip->data[MCUSR] & WATCHDOG_FLAG) {
        health_on_reset(RESET_WATCHDOG);
    }
    const int io = AVR_DATA_TO_IO(WDTCSR);
    chip->data[MCUSR] = 0;
    chip->io[io].w.c(chip, WDTCSR, WATCHDOG_CHANGE, chip->io[io].w.param);
    chip->io[io].w.c(chip, WDTCSR, 0, chip->io[io].w.param);
    started = false;
}

static void on_start(void) {
    if (started) {
        health_on_reset(RESET_JUMP);
        chip->interrupts.running_ptr = 0;
    }
    started = true;
    call_count = 0;
}

static void note_call(void) {
    const uint16_t stack = stack_pointer();
    while (call_count && calls[call_count - 1].stack <= stack) {
        call_count--;
    }
    if (call_count < MAX_CALLS) {
        calls[call_count].place = chip->pc;
        calls[call_count++].stack = stack;
    }
}

static uint16_t address_of(instruction kind, const uint8_t *code) {
    const uint16_t opcode = word_at(code);
    if (kind == DIRECT) {
        return word_at(code + 2);
    }
    if (kind == DISPLACED) {
        const unsigned offset = (opcode & 7) | (opcode >> 7 & 0x18) | (opcode >> 8 & 0x20);
        return (uint16_t)(word_at(chip->data + (opcode & 8 ? R_YL : R_ZL)) + offset);
    }
    const uint8_t pointer = !(opcode & 8) ? R_ZL : opcode & 4 ? R_XL : R_YL;
    return (uint16_t)(word_at(chip->data + pointer) - (opcode >> 1 & 1));
}

static void step_and_tell(instruction kind) {
    const uint8_t *const code = chip->flash + chip->pc;
    const uint16_t address = kind <= INDEXED ? address_of(kind, code) : 0;
    if (kind == CALLS) {
        note_call();
    } else if (kind == STARTS) {
        on_start();
    }
    const avr_flashaddr_t next = avr_run_one(chip);
    if (watched[address]) {
        cells_on_access(address, word_at(code) & STORES);
    }
    chip->pc = next;
    if (kind >= STACKS && stack_pointer() < lowest_stack) {
        health_on_stack(lowest_stack = stack_pointer());
    }
}

static uint64_t next_stop(const avr_t *avr, uint64_t end) {
    const struct avr_cycle_timer_slot_t *const timer = avr->cycle_timers.timer;
    return timer && timer->when < end ? timer->when : end;
}

/* simavr runs on for `run_cycle_count`, or until an interrupt is due. A new timer cuts that count
 * to `run_cycle_limit`, so the result is the same as from single steps. */
void trace_run(void) {
    avr_t *const avr = chip;
    const uint64_t end = avr->cycle + STRIDE;
    int64_t left = (int64_t)(next_stop(avr, end) - avr->cycle);
    avr->run_cycle_limit = 1;
    do {
        if (avr->pc >= avr->flashend) {
            avr->pc = 0;
        }
        if (waiting && engine_in_program() && !engine_in_interrupt() &&
            jumps(word_at(avr->flash + avr->pc))) {
            void (*const act)(void) = waiting;
            waiting = NULL;
            act();
        }
        const instruction kind = kinds[avr->pc / 2];
        avr->run_cycle_count = 1;
        if (kind == PLAIN) {
            if (!waiting && left > 0) {
                avr->run_cycle_count = least(stretches[avr->pc / 2], (unsigned)left);
            }
            avr->pc = avr_run_one(avr);
        } else {
            step_and_tell(kind);
        }
        left = (int64_t)(next_stop(avr, end) - avr->cycle);
    } while (avr->state == cpu_Running && !avr->interrupt_state && left > 0);
}
