/* The queue of changes. A change that is accepted is sure to apply, so each needs only one reply.
 */
#include "changes.h"

#include <math.h>
#include <stddef.h>
#include <string.h>

#include "../board/board.h"
#include "sampler.h"
#include "telemetry.h"

#define QUEUE_BYTES 128

#define KEY_PLACE(name) {offsetof(pidrig_settings, name), sizeof((pidrig_settings *)0)->name},
static const uint8_t key_places[][2] PIDRIG_ROM = {PIDRIG_KEYS(KEY_PLACE)};
const uint8_t pidrig_key_count = sizeof key_places / sizeof key_places[0];

/* As they are after the last change that has left the queue. */
static pidrig_settings settings;

/* Each entry is a size, then a body of SET. */
static uint8_t queue[QUEUE_BYTES], queued;

static struct {
    uint32_t period_us;
    uint8_t outcome; /* what sets that limit */
} shortest;

static void limit_period(uint32_t period_us, uint8_t outcome) {
    if (period_us > shortest.period_us) {
        shortest.period_us = period_us;
        shortest.outcome = outcome;
    }
}

void pidrig_changes_reset(uint32_t baud) {
    const uint8_t mode = pidrig_sampler_mode();
    pidrig_default_settings(&settings);
    queued = 0;
    shortest.period_us = 0;
    limit_period(PIDRIG_MIN_PERIOD_US, PIDRIG_OUTCOME_PERIOD_TIMER);
    if (mode != PIDRIG_MODE_LOCKSTEP) {
        limit_period(pidrig_board_shortest_period_us(mode), PIDRIG_OUTCOME_PERIOD_CPU);
        limit_period(pidrig_telemetry_shortest_period_us(mode == PIDRIG_MODE_REALTIME, baud),
                     PIDRIG_OUTCOME_PERIOD_LINK);
    }
}

static uint8_t check_period(uint32_t period_us, pidrig_reply_message *reply) {
    if (period_us < shortest.period_us) {
        reply->detail = shortest.period_us;
        return shortest.outcome;
    }
    if (period_us > PIDRIG_MAX_PERIOD_US) {
        reply->detail = PIDRIG_MAX_PERIOD_US;
        return PIDRIG_OUTCOME_PERIOD_TIMER;
    }
    return PIDRIG_OUTCOME_DONE;
}

static uint8_t check_keys(const uint8_t *body, uint8_t size, pidrig_reply_message *reply) {
    uint8_t offset = sizeof(pidrig_set_message);
    for (; offset + sizeof(pidrig_setting_message) <= size;
         offset += sizeof(pidrig_setting_message)) {
        const pidrig_setting_message *setting = (const pidrig_setting_message *)(body + offset);
        if (setting->key >= pidrig_key_count) {
            reply->detail = setting->key;
            return PIDRIG_OUTCOME_UNKNOWN_KEY;
        }
        if (PIDRIG_ROM_BYTE(&key_places[setting->key][1]) == 1 && setting->value > UINT8_MAX) {
            return PIDRIG_OUTCOME_BAD_VALUE;
        }
    }
    return offset == size ? PIDRIG_OUTCOME_DONE : PIDRIG_OUTCOME_MALFORMED;
}

static void write_keys(pidrig_settings *target, const uint8_t *body, uint8_t size) {
    for (uint8_t offset = sizeof(pidrig_set_message); offset < size;
         offset += sizeof(pidrig_setting_message)) {
        const uint8_t *place = key_places[body[offset]];
        memcpy((uint8_t *)target + PIDRIG_ROM_BYTE(place), body + offset + 1,
               PIDRIG_ROM_BYTE(place + 1));
    }
}

/* During a run, a key that names an action holds for its own change alone. */
static void change(pidrig_settings *target, const uint8_t *body, uint8_t size) {
    target->manual_output = NAN;
    write_keys(target, body, size);
}

/* Try the change on the settings as they will be at its turn. Before the run, settings may come in
 * several parts, so only the period is checked. Not inlined: its stack is needed only briefly. */
static __attribute__((noinline)) uint8_t try_change(const uint8_t *body, uint8_t size, bool running,
                                                    pidrig_reply_message *reply) {
    pidrig_settings trial = settings;
    pidrig_program program;
    for (uint8_t offset = 0; offset < queued; offset += queue[offset] + 1) {
        change(&trial, queue + offset + 1, queue[offset]);
    }
    change(&trial, body, size);
    const uint8_t outcome = check_period(trial.period_us, reply);
    if (outcome == PIDRIG_OUTCOME_DONE && running && !pidrig_prepare(&program, &trial)) {
        return PIDRIG_OUTCOME_BAD_VALUE;
    }
    return outcome;
}

uint8_t pidrig_changes_set(const uint8_t *body, uint8_t size, pidrig_reply_message *reply) {
    const uint8_t phase = pidrig_sampler_phase();
    if (phase != PIDRIG_PHASE_READY && phase != PIDRIG_PHASE_RUNNING) {
        return PIDRIG_OUTCOME_WRONG_STATE;
    }
    if (queued + 1 + size > QUEUE_BYTES) {
        return PIDRIG_OUTCOME_FULL;
    }
    uint8_t outcome = check_keys(body, size, reply);
    if (outcome == PIDRIG_OUTCOME_DONE) {
        outcome = try_change(body, size, phase == PIDRIG_PHASE_RUNNING, reply);
    }
    if (outcome != PIDRIG_OUTCOME_DONE) {
        return outcome;
    }
    if (phase == PIDRIG_PHASE_READY) {
        write_keys(&settings, body, size);
        return PIDRIG_OUTCOME_DONE;
    }
    queue[queued] = size;
    memcpy(queue + queued + 1, body, size);
    queued += size + 1;
    if (pidrig_changes_poll()) {
        reply->n = pidrig_sampler_applied_at();
        return PIDRIG_OUTCOME_DONE;
    }
    reply->n = ((const pidrig_set_message *)body)->at;
    return PIDRIG_OUTCOME_QUEUED;
}

uint8_t pidrig_changes_prepare_start(pidrig_reply_message *reply) {
    if (!pidrig_prepare(pidrig_sampler_spare(), &settings)) {
        return PIDRIG_OUTCOME_BAD_VALUE;
    }
    return check_period(settings.period_us, reply);
}

bool pidrig_changes_poll(void) {
    while (pidrig_sampler_apply()) {
        if (!queued) {
            return true;
        }
        const uint8_t size = queue[0];
        change(&settings, queue + 1, size);
        pidrig_prepare(pidrig_sampler_spare(), &settings);
        pidrig_sampler_stage(((const pidrig_set_message *)(queue + 1))->at);
        queued -= size + 1;
        memmove(queue, queue + size + 1, queued);
    }
    return false;
}
