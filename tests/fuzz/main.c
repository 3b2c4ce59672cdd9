/* `fuzz SEED FRAMES` sends the firmware wild frames between its samples, and prints its counts. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fuzz.h"
#include "pidrig/link/firmata.h"
#include "pidrig/link/frame.h"
#include "pidrig/rig/commands.h"
#include "pidrig/rig/rig.h"
#include "pidrig/rig/sampler.h"
#include "pidrig/rig/storage.h"

#define TICKS_PER_SECOND (1000000u * PIDRIG_TICKS_PER_US)

static const message nothing = {0}, frame_end = {1, {PIDRIG_SYSEX_END}};
static unsigned long valid, damaged, still_valid, firmata, runs;

/* A change that waits in the queue is not among the settings yet, but it would get an answer. */
static void send_damaged(void) {
    message wire = framed(wild_command());
    for (uint32_t left = 1 + chance_below(3); left; left--) {
        damage(&wire);
    }
    if (holds_valid_frame(&wire)) { /* Such as with a flip in the unused bits of a group. */
        still_valid++;
        board_deliver(&wire, false);
        return;
    }
    damaged++;
    board_deliver(&frame_end, true);
    pidrig_setup setup;
    pidrig_settings settings;
    memcpy(&setup, &pidrig_run_setup, sizeof setup);
    memcpy(&settings, &pidrig_run_settings, sizeof settings);
    const board_record before = board_seen;
    const uint32_t next = pidrig_sampler_next();
    const uint8_t phase = pidrig_sampler_phase();
    /* Firmata's reset has no checksum, and ends a run that has no host. */
    const bool may_stop =
        !pidrig_commands_has_host() && memchr(wire.bytes, PIDRIG_FIRMATA_RESET, wire.size);

    board_deliver(&wire, true);
    require(!memcmp(&setup, &pidrig_run_setup, sizeof setup) &&
                !memcmp(&settings, &pidrig_run_settings, sizeof settings) &&
                board_seen.baud == before.baud,
            "a damaged frame changes no setting");
    require(pidrig_sampler_next() == next, "a damaged frame takes no sample");
    require(may_stop || (pidrig_sampler_phase() == phase && board_seen.answers == before.answers),
            "a damaged frame gets no answer, and neither starts nor ends a run");
}

static void send_valid(void) {
    const message command = wild_command(), wire = framed(command);
    valid++;
    if (wire.size - 2 > PIDRIG_PARSER_BYTES || chance_below(2)) {
        board_deliver(&wire, false);
        return;
    }
    /* Inside the parser's buffer, the sanitizer cannot see a handler read past its payload. */
    uint8_t *const exact = malloc(command.size);
    require(exact, "there is memory");
    memcpy(exact, command.bytes, command.size);
    pidrig_commands_handle(exact[0], exact + 1, (uint8_t)(command.size - 1));
    free(exact);
}

/* Now and then the main loop misses its turn for many samples, or the host falls silent. */
static void pass_time(void) {
    const bool long_wait = !chance_below(200), polling = chance_below(4);
    for (uint32_t left = long_wait ? 100 : chance_below(3); left; left--) {
        board_wait(chance_below(TICKS_PER_SECOND / 5));
        if (polling) {
            board_deliver(&nothing, false);
        }
    }
    while (pidrig_storage_is_busy() && chance_below(200)) {
        pidrig_storage_poll();
    }
}

int main(int count, char **arguments) {
    require(count == 3, "the arguments are a seed and a number of frames");
    chance_seed(strtoull(arguments[1], NULL, 10));
    const unsigned long frames = strtoul(arguments[2], NULL, 10);
    pidrig_begin();
    for (; frame < frames; frame++) {
        const bool was_running = pidrig_sampler_phase() == PIDRIG_PHASE_RUNNING;
        const uint32_t kind = chance_below(10);
        if (kind < 6) {
            send_valid();
        } else if (kind < 9) {
            send_damaged();
        } else {
            const message wire = wild_firmata();
            firmata++;
            board_deliver(&wire, false);
        }
        runs += !was_running && pidrig_sampler_phase() == PIDRIG_PHASE_RUNNING;
        pass_time();
    }
    printf("{\"valid\": %lu, \"damaged\": %lu, \"still_valid\": %lu, \"firmata\": %lu, "
           "\"runs\": %lu, \"timed_samples\": %lu, \"answers\": %lu, \"outputs\": %lu, "
           "\"eeprom_writes\": %lu}\n",
           valid, damaged, still_valid, firmata, runs, board_seen.samples, board_seen.answers,
           board_seen.outputs, board_seen.eeprom_writes);
    return 0;
}
