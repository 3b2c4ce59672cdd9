/* What each request does. */
#include "requests.h"

#include <stddef.h>
#include <string.h>

#include "../board/board.h"
#include "../link/firmata.h"
#include "changes.h"
#include "sampler.h"
#include "storage.h"

/* The last run drove the pin, so a trip of its guards bars the next until it is cleared. */
static bool drove_pin;

/* The limit on the period follows from the rate, so the rate is fixed from SETUP to the end. */
static uint8_t check_baud(uint32_t baud) {
    const uint8_t phase = pidrig_sampler_phase();
    if (phase == PIDRIG_PHASE_READY || phase == PIDRIG_PHASE_RUNNING) {
        return PIDRIG_OUTCOME_WRONG_STATE;
    }
    return pidrig_baud_is_known(baud) ? PIDRIG_OUTCOME_DONE : PIDRIG_OUTCOME_BAD_VALUE;
}

static PIDRIG_APART void get_ready(uint8_t byte_us) {
    pidrig_changes_reset(byte_us);
    pidrig_sampler_get_ready();
}

static uint8_t start(const pidrig_start_message *message, bool recorded,
                     pidrig_reply_message *reply) {
    const pidrig_setup *const setup = &pidrig_run_setup;
    pidrig_status_message status;
    pidrig_sampler_status(&status);
    /* A host that starts a run is the cure for the trips from HOST on. */
    if (drove_pin && status.trip && status.trip < PIDRIG_TRIP_HOST) {
        reply->detail = status.trip;
        return PIDRIG_OUTCOME_TRIPPED;
    }
    const uint8_t outcome = pidrig_changes_check(reply);
    if (outcome == PIDRIG_OUTCOME_DONE) {
        drove_pin = setup->mode == PIDRIG_MODE_PINS;
        if (drove_pin) {
            pidrig_firmata_reserve(setup->analog_pin, setup->feedback_pin);
        }
        reply->n = message->first;
        reply->detail = pidrig_sampler_start(message, recorded);
    }
    return outcome;
}

PIDRIG_APART void pidrig_autostart(void) {
    const pidrig_start_message endless = {0};
    pidrig_reply_message unused;
    bool autostart;
    if (pidrig_board_watchdog_fired()) {
        pidrig_sampler_latch(PIDRIG_TRIP_WATCHDOG);
    } else if (PIDRIG_WITH_STORAGE && pidrig_storage_load(&autostart) && autostart) {
        pidrig_run_setup.hostless = true;
        pidrig_run_setup.packed = PIDRIG_WITH_BUFFERS; /* It allows the shortest periods. */
        get_ready(0);
        start(&endless, false, &unused);
    }
}

static uint8_t save(uint8_t how, bool running, pidrig_reply_message *reply) {
    if (how == PIDRIG_SAVING_ERASE) {
        pidrig_storage_erase();
        return PIDRIG_OUTCOME_DONE;
    }
    if (running && !pidrig_changes_poll()) {
        return PIDRIG_OUTCOME_FULL;
    }
    if (!running && pidrig_sampler_phase() != PIDRIG_PHASE_READY) {
        return PIDRIG_OUTCOME_WRONG_STATE;
    }
    if (how > PIDRIG_SAVING_ERASE ||
        (how == PIDRIG_SAVING_AUTOSTART && pidrig_run_setup.mode != PIDRIG_MODE_PINS)) {
        return PIDRIG_OUTCOME_BAD_VALUE;
    }
    const uint8_t outcome = pidrig_changes_check(reply);
    if (outcome == PIDRIG_OUTCOME_DONE) {
        pidrig_storage_save(how == PIDRIG_SAVING_AUTOSTART);
    }
    return outcome;
}

static uint8_t load(uint8_t byte_us, pidrig_reply_message *reply) {
    bool autostart;
    if (!PIDRIG_WITH_STORAGE || !pidrig_storage_load(&autostart)) {
        return PIDRIG_OUTCOME_NOTHING_SAVED;
    }
    get_ready(byte_us);
    reply->detail = autostart;
    return PIDRIG_OUTCOME_DONE;
}

static uint8_t get(uint8_t key, pidrig_reply_message *reply) {
    if (key >= pidrig_key_count) {
        reply->detail = key;
        return PIDRIG_OUTCOME_UNKNOWN_KEY;
    }
    memcpy((uint8_t *)reply + offsetof(pidrig_reply_message, detail), pidrig_key_place(key),
           pidrig_key_size(key));
    return PIDRIG_OUTCOME_DONE;
}

static uint8_t body_size(uint8_t op) {
    if (op == PIDRIG_OP_START) {
        return sizeof(pidrig_start_message);
    }
    return op == PIDRIG_OP_BAUD ? sizeof(pidrig_baud_message)
                                : op == PIDRIG_OP_SAVE || op == PIDRIG_OP_GET;
}

uint8_t pidrig_run_request(uint8_t op, uint8_t *body, uint8_t size, uint8_t byte_us,
                           pidrig_reply_message *reply) {
    const uint8_t phase = pidrig_sampler_phase();
    const bool running = phase == PIDRIG_PHASE_RUNNING;
    if (op != PIDRIG_OP_SET && size != body_size(op)) {
        return PIDRIG_OUTCOME_MALFORMED;
    }
    if (op == PIDRIG_OP_STOP) {
        pidrig_sampler_stop(PIDRIG_PHASE_STOPPED);
        reply->n = pidrig_sampler_next();
        return PIDRIG_OUTCOME_DONE;
    }
    if (op == PIDRIG_OP_BAUD) {
        return check_baud(((const pidrig_baud_message *)body)->baud);
    }
    if (PIDRIG_WITH_STORAGE && pidrig_storage_is_busy()) {
        return PIDRIG_OUTCOME_FULL;
    }
    switch (op) {
    case PIDRIG_OP_SET:
        return pidrig_changes_set(body, size, reply);
    case PIDRIG_OP_SAVE:
        return PIDRIG_WITH_STORAGE ? save(body[0], running, reply) : PIDRIG_OUTCOME_MALFORMED;
    case PIDRIG_OP_GET:
        return PIDRIG_WITH_STORAGE ? get(body[0], reply) : PIDRIG_OUTCOME_MALFORMED;
    case PIDRIG_OP_START:
    case PIDRIG_OP_CHECK:
#if PIDRIG_WITH_BUFFERS
    case PIDRIG_OP_PACK:
#endif
        if (phase != PIDRIG_PHASE_READY) {
            return PIDRIG_OUTCOME_WRONG_STATE;
        }
        if (PIDRIG_WITH_BUFFERS && op == PIDRIG_OP_PACK) {
            pidrig_run_setup.packed = true;
            return PIDRIG_OUTCOME_DONE;
        }
        return op == PIDRIG_OP_CHECK ? pidrig_changes_check(reply)
                                     : start((const pidrig_start_message *)body, true, reply);
    case PIDRIG_OP_SETUP:
    case PIDRIG_OP_LOAD:
    case PIDRIG_OP_CLEAR:
        if (running) {
            return PIDRIG_OUTCOME_WRONG_STATE;
        }
        if (op == PIDRIG_OP_LOAD) {
            return load(byte_us, reply);
        }
        if (op == PIDRIG_OP_CLEAR) {
            pidrig_sampler_latch(0);
        } else {
            pidrig_setup_defaults();
            get_ready(byte_us);
        }
        return PIDRIG_OUTCOME_DONE;
    default:
        return PIDRIG_OUTCOME_MALFORMED;
    }
}
