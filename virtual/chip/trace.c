/* Running a watched program: telling the watcher of memory accesses, the stack and resets, and
 * skip.c of loops. */
#include <sim_avr.h>
#include <sim_core.h>

#include "../watch/watch.h"
#include "stretches.h"

#define MCUSR 0x54
#define WATCHDOG_FLAG 0x08
#define WDTCSR 0x60
#define WATCHDOG_CHANGE 0x18
#define STORES 0x0200

static const uint8_t *watched;
static const sorted_word *words;
static bool started;
static uint16_t lowest_stack;
static void (*waiting)(void);
static struct {
    uint32_t place;
    uint16_t stack;
} calls[MAX_CALLS];
static size_t call_count;

static bool jumps(uint16_t opcode) {
    return (opcode & 0xE000) == 0xC000 || (opcode & 0xF800) == 0xF000 ||
           (opcode & 0xFE0C) == 0x940C || opcode == 0x9508;
}

void engine_trace(const uint8_t addresses[RAM_BYTES]) {
    watched = addresses;
    words = stretches_sort();
    engine_forget_stack();
}

bool trace_is_on(void) {
    return words;
}

bool trace_watches(uint16_t address) {
    return watched[address];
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
    if (!words) {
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
    engine_note_change();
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

static void step_and_tell(uint8_t kind) {
    const uint8_t *const code = chip->flash + chip->pc;
    const uint16_t address = kind <= INDEXED ? opcode_address(kind, code) : 0;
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
    const uint64_t end = channel_due();
    uint64_t stop = next_stop(avr, end);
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
        const avr_flashaddr_t place = avr->pc;
        const sorted_word word = words[place / 2];
        const bool singly = skip_follow() || waiting || stop <= avr->cycle;
        avr->run_cycle_count = 1;
        if (word.kind == PLAIN || word.kind == LOOPS) {
            if (!singly) {
                const uint64_t left = stop - avr->cycle;
                avr->run_cycle_count = word.stretch < left ? word.stretch : left;
            }
            avr->pc = avr_run_one(avr);
        } else {
            step_and_tell(word.kind);
        }
        stop = next_stop(avr, end);
        if (word.kind == LOOPS && avr->pc <= place && !waiting) {
            skip_on_loop(stop);
        }
    } while (avr->state == cpu_Running && !avr->interrupt_state && avr->cycle < stop);
}
