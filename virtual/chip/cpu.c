/* Running simavr's CPU: its sleep modes, the time that an interrupt takes, and what a chip does
 * where simavr gives up. */
#include <stdlib.h>
#include <string.h>

#include <sim_avr.h>
#include <sim_core.h>

#include "../watch/watch.h"
#include "chip.h"

#define SMCR 0x53
#define SLEEP_ENABLE 1
#define SLEEP_OPCODE 0x9588
/* For the oscillator to start, with the fuses of an Uno or a Mega, and to leave standby. */
#define START_UP_CYCLES 16384
#define STANDBY_CYCLES 6
/* The most cycles between two looks at the host's deadline. */
#define STRIDE 256

static avr_cycle_count_t stride = STRIDE;
static bool asleep;
static uint8_t sleep_mode;

void cpu_attach(void) {
    /* simavr carries out an access beyond the RAM before it complains of it. */
    uint8_t *const whole = calloc(RAM_BYTES, 1);
    if (!whole) {
        abort();
    }
    memcpy(whole, chip->data, chip->ramend + 1u);
    chip->data = whole;
    chip->run = cpu_run;
}

void cpu_step_singly(void) {
    chip->run_cycle_count = chip->run_cycle_limit = stride = 1;
}

void cpu_reset(void) {
    asleep = false;
    chip->run_cycle_limit = stride;
}

static void fall_asleep(void) {
    const uint8_t control = chip->data[SMCR];
    if (!(control & SLEEP_ENABLE)) {
        chip->state = cpu_Running;
        return;
    }
    asleep = true;
    sleep_mode = control >> 1 & 7;
    timers_on_sleep(sleep_mode);
    adc_on_sleep(sleep_mode);
}

static void stall(avr_cycle_count_t cycles) {
    chip->cycle += cycles;
    avr_cycle_timer_process(chip);
}

static avr_cycle_count_t response_cycles(void) {
    return is_mega(chip) ? 5 : 4;
}

static void wake(void) {
    asleep = false;
    if (sleep_mode > SLEEP_ADC) {
        stall(sleep_mode >= SLEEP_STANDBY ? STANDBY_CYCLES : START_UP_CYCLES);
    }
    timers_on_sleep(SLEEP_IDLE);
    stall(response_cycles());
}

/* After SEI or RETI the chip runs one more instruction. simavr would run two, so it is asked again.
 */
static void serve_interrupts(void) {
    const bool enabled = chip->sreg[S_I];
    do {
        avr_service_interrupts(chip);
    } while (chip->sreg[S_I] && chip->interrupt_state > 0);
    if (enabled && !chip->sreg[S_I]) {
        engine_note_change();
        stall(response_cycles());
    }
}

/* With an interrupt pending, simavr skips SLEEP. The chip enters the mode, and wakes at once. */
static bool would_skip_sleep(void) {
    const uint8_t *const code = chip->flash + chip->pc;
    return chip->interrupt_state && chip->pc < chip->flashend &&
           (code[0] | code[1] << 8) == SLEEP_OPCODE;
}

/* A chip knows no crash. Past the end of its flash it starts over, and past its RAM it goes on. */
static void carry_on(void) {
    chip->state = cpu_Running;
    if (chip->pc >= chip->flashend) {
        chip->pc = 0;
    } else if (chip->pc) {
        health_on_wild_access();
    }
}

void cpu_run(avr_t *avr) {
    if (avr->state == cpu_Running && !asleep) {
        const bool sleeps = would_skip_sleep();
        if (trace_is_on()) {
            trace_run();
        } else {
            avr->pc = avr_run_one(avr);
        }
        if (sleeps || avr->state == cpu_Sleeping) {
            fall_asleep();
        }
    }
    if (avr->state != cpu_Running && avr->state != cpu_Sleeping) {
        carry_on();
    }
    const avr_cycle_count_t quiet = avr_cycle_timer_process(avr);
    if (avr->state == cpu_Sleeping && avr->run == cpu_run) {
        const uint64_t due = channel_due(), next = avr->cycle + quiet;
        avr->cycle = next < due ? next : due > avr->cycle ? due : avr->cycle;
    } else if (asleep) {
        wake();
    }
    if (avr->interrupt_state) {
        serve_interrupts();
    }
}
