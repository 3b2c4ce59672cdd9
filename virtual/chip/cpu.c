/* Running simavr's CPU: its sleep modes, and what a chip does where simavr gives up. */
#include <stdlib.h>
#include <string.h>

#include <sim_avr.h>
#include <sim_core.h>

#include "../watch/watch.h"
#include "chip.h"

#define SMCR 0x53
#define SLEEP_ENABLE 1
/* The most cycles between two looks at the host's deadline. */
#define STRIDE 256

static avr_cycle_count_t stride = STRIDE;
static bool asleep;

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
    const uint8_t control = chip->data[SMCR], mode = control >> 1 & 7;
    if (!(control & SLEEP_ENABLE)) {
        chip->state = cpu_Running;
        return;
    }
    asleep = true;
    timers_halt(mode != SLEEP_IDLE);
    adc_on_sleep(mode);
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
    if (avr->state == cpu_Running) {
        if (trace_is_on()) {
            trace_run();
        } else {
            avr->pc = avr_run_one(avr);
        }
        if (avr->state == cpu_Sleeping) {
            fall_asleep();
        } else if (avr->state != cpu_Running) {
            carry_on();
        }
    }
    const avr_cycle_count_t quiet = avr_cycle_timer_process(avr);
    if (avr->state == cpu_Sleeping && avr->run == cpu_run) {
        const uint64_t due = channel_due(), next = avr->cycle + quiet;
        avr->cycle = next < due ? next : due > avr->cycle ? due : avr->cycle;
    } else if (asleep) {
        asleep = false;
        timers_halt(false);
    }
    if (avr->interrupt_state) {
        avr_service_interrupts(avr);
    }
}
