/* The main loop's share of the work: everything that may wait, so that samples never do. */
#include "rig.h"

#include "../board/board.h"
#include "../link/firmata.h"
#include "changes.h"
#include "commands.h"
#include "sampler.h"

#define LAST_USER_SYSEX 0x0F
#define BATCHES_IN_A_ROW 4

static pidrig_parser parser;

/* The last poll did some work, so there may be more. */
static bool busy;

void pidrig_begin(void) {
    pidrig_board_begin();
    pidrig_commands_begin();
    pidrig_firmata_begin();
}

static void handle_message(void) {
    if (parser.status == PIDRIG_SYSEX_START && parser.data[0] <= LAST_USER_SYSEX) {
        const int8_t size = pidrig_frame_open(&parser);
        if (size >= 0) {
            pidrig_commands_handle(parser.data[0], parser.data + 1, (uint8_t)size);
        }
    } else if (pidrig_commands_baud_confirmed()) {
        /* Until then, noise from a host at another rate could pass for pin messages. */
        if (parser.status == PIDRIG_FIRMATA_RESET) {
            pidrig_sampler_stop(PIDRIG_PHASE_STOPPED);
        }
        pidrig_firmata_handle(&parser);
    }
}

/* One message a call, so that a flood of commands cannot hold up telemetry. */
static bool receive(void) {
    for (int16_t byte; (byte = pidrig_board_read()) >= 0;) {
        if (pidrig_parse(&parser, (uint8_t)byte)) {
            handle_message();
            return true;
        }
    }
    return false;
}

void pidrig_poll(void) {
    if (pidrig_sampler_phase() == PIDRIG_PHASE_RUNNING) {
        pidrig_changes_poll();
    }
    /* Telemetry goes first, but never so long that STOP could not get through. */
    uint32_t now;
    uint8_t batches = 0;
    do {
        now = pidrig_board_now();
    } while (pidrig_commands_stream(now) && ++batches < BATCHES_IN_A_ROW);
    pidrig_firmata_report(now);
    pidrig_commands_watch_host(now);
    busy = receive() || batches == BATCHES_IN_A_ROW;
}

void pidrig_sleep(void) {
    if (!busy) {
        pidrig_board_sleep();
    }
}
