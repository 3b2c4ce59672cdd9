/* The main loop's share of the work: everything that may wait, so that samples never do. */
#include "rig.h"
#include "../control/unfused.h"

#include "../board/board.h"
#include "../link/firmata.h"
#include "../parts/parts.h"
#include "changes.h"
#include "commands.h"
#include "own.h"
#include "requests.h"
#include "sampler.h"
#include "storage.h"

#define LAST_USER_SYSEX 0x0F
#define BATCHES_IN_A_ROW 4
#define FEED_TICKS 20000
/* In ticks of a millisecond without a poll: when interrupts take over, and when they give up. */
#define STAND_IN_FROM 2
#define STAND_IN_UNTIL 2000

static pidrig_parser parser;

/* The last poll did some work, so there may be more. */
static bool busy;

static struct {
    volatile bool barred; /* The link is being served, or text is being written to it. */
    bool standing_in;
    uint16_t absent_ticks;
} standby;

/* Returns what to give `unbar`. */
PIDRIG_INLINE bool bar(void) {
    const bool before = PIDRIG_STANDBY && standby.barred;
    if (PIDRIG_STANDBY) {
        standby.barred = true;
        PIDRIG_BARRIER();
    }
    return before;
}

PIDRIG_INLINE void unbar(bool before) {
    if (PIDRIG_STANDBY) {
        PIDRIG_BARRIER();
        standby.barred = before;
    }
}

void pidrig_begin(void) {
    bar();
    pidrig_outputs_begin();
    pidrig_board_begin();
    pidrig_sensor_begin();
    pidrig_commands_begin();
    pidrig_firmata_begin();
    pidrig_autostart();
    unbar(false);
}

static void handle_message(void) {
    if (parser.status == PIDRIG_SYSEX_START && parser.data[0] <= LAST_USER_SYSEX) {
        const int8_t size = pidrig_frame_open(&parser);
        if (size >= 0) {
            pidrig_commands_handle(parser.data[0], parser.data + 1, (uint8_t)size);
        }
    } else if (pidrig_commands_baud_confirmed()) {
        /* Until then, noise from a host at another rate could pass for pin messages. And one
         * flipped bit makes a frame's end a reset, so a rig's host has to use STOP. */
        if (parser.status == PIDRIG_FIRMATA_RESET && !pidrig_commands_has_host()) {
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

/* The watchdog is fed only while both the sketch's loop and the samples go on. */
static void tend_pins(uint32_t now) {
    static uint32_t fed_at, read_at;
    const pidrig_setup *const setup = &pidrig_run_setup;
    if (!(PIDRIG_STANDBY && standby.standing_in) && now - fed_at > FEED_TICKS &&
        !pidrig_sampler_is_stuck(now)) {
        fed_at = now;
        pidrig_board_feed_watchdog();
    }
    /* Four times a period. */
    if (PIDRIG_WITH_FEEDBACK && setup->feedback_pin != PIDRIG_NO_PIN &&
        now - read_at > pidrig_run_settings.period_us / 2) {
        const int16_t counts = pidrig_board_analog_read(setup->feedback_pin);
        if (counts >= 0) {
            read_at = now;
            pidrig_sampler_feedback(counts * setup->full_scale * (1.0f / 1023));
        }
    }
}

static void serve(void) {
    pidrig_board_poll();
    if (pidrig_sampler_phase() == PIDRIG_PHASE_RUNNING) {
        pidrig_changes_poll();
    }
    /* Telemetry goes first, but never so long that STOP could not get through. */
    uint8_t batches = 0;
    while (pidrig_commands_stream() && ++batches < BATCHES_IN_A_ROW) {
    }
    const uint32_t now = pidrig_board_now();
    if (pidrig_sampler_phase() == PIDRIG_PHASE_RUNNING &&
        pidrig_run_setup.mode == PIDRIG_MODE_PINS) {
        tend_pins(now);
    }
    if (PIDRIG_WITH_STORAGE) {
        pidrig_storage_poll();
    }
    const bool reporting = pidrig_firmata_report(now);
    pidrig_commands_watch_host(now);
    busy = receive() || reporting || batches == BATCHES_IN_A_ROW;
}

void pidrig_poll(void) {
    bar();
    if (PIDRIG_STANDBY) {
        standby.absent_ticks = 0;
    }
    serve();
    unbar(false);
}

#if PIDRIG_STANDBY
/* An interrupt that comes between the look at `barred` and its write is over by then. */
void pidrig_on_standby(bool tick) {
    if (standby.barred) {
        return;
    }
    bar();
    /* A sample can hide many ticks in a row, so at first it counts as one. */
    if (standby.absent_ticks < STAND_IN_FROM - 1) {
        standby.absent_ticks++;
    } else if (standby.absent_ticks < STAND_IN_UNTIL) {
        standby.absent_ticks += tick;
        standby.standing_in = true;
        serve();
        standby.standing_in = false;
    }
    unbar(false);
}
#endif

void pidrig_sleep(void) {
    if (!busy) {
        bar();
        pidrig_board_sleep();
        unbar(false);
    }
}

void pidrig_print(uint8_t character) {
    const bool before = bar();
    pidrig_board_write(&character, 1);
    unbar(before);
}

__attribute__((weak)) bool pidrig_board_is_alone(void) {
    return false;
}

__attribute__((weak)) bool pidrig_own_sense(float *measurement) {
    (void)measurement;
    return false;
}

__attribute__((weak)) bool pidrig_own_actuate(const float *output) {
    (void)output;
    return false;
}

__attribute__((weak)) void pidrig_own_apply_parameters(void) {}

__attribute__((weak)) bool pidrig_own_is_parameter(const uint8_t *place) {
    (void)place;
    return false;
}

__attribute__((weak)) uint32_t pidrig_own_io_ticks(void) {
    return 0;
}

__attribute__((weak)) uint8_t pidrig_own_describe_law(void) {
    return 0;
}

__attribute__((weak)) uint8_t pidrig_own_describe_io(void) {
    return 0;
}
