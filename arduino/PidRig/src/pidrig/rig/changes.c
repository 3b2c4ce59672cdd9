/* The queue of changes. A change that is accepted is sure to apply, so each needs only one reply.
 */
#include "changes.h"

#include <string.h>

#include "features.h"
#include "own.h"
#include "period.h"
#include "sampler.h"
#include "single_rows.h"

/* Holds the largest change, or seven with one key each. The small one holds three. */
#define QUEUE_BYTES (PIDRIG_HAS_TUNING ? 70 : 5 + 5 * PIDRIG_SMALL_MAX_KEYS)

/* Each entry is a size, then a body of SET. */
static uint8_t queue[QUEUE_BYTES], queued;
static uint8_t link_byte_us;

void pidrig_changes_reset(uint8_t byte_us) {
    queued = 0;
    link_byte_us = byte_us;
}

static uint8_t check_keys(const uint8_t *body, uint8_t size, bool running,
                          pidrig_reply_message *reply) {
    uint8_t offset = sizeof(pidrig_set_message);
    for (; offset + sizeof(pidrig_setting_message) <= size;
         offset += sizeof(pidrig_setting_message)) {
        const pidrig_setting_message *setting = (const pidrig_setting_message *)(body + offset);
        if (setting->key >= pidrig_key_count) {
            reply->detail = setting->key;
            return PIDRIG_OUTCOME_UNKNOWN_KEY;
        }
        if (running && !pidrig_key_is_live(setting->key)) {
            return PIDRIG_OUTCOME_WRONG_STATE;
        }
        if (!pidrig_key_holds(setting->key, setting->value)) {
            return PIDRIG_OUTCOME_BAD_VALUE;
        }
    }
    return offset == size && size < QUEUE_BYTES ? PIDRIG_OUTCOME_DONE : PIDRIG_OUTCOME_MALFORMED;
}

enum {
    FOR_GOOD,
    ON_TRIAL,
    BACK /* This undoes a trial. */
};

/* Exchange the values in a body of SET with those of the settings. A sample may copy a sketch's
 * parameters at any time, so a trial leaves them alone. */
static void exchange(uint8_t *body, uint8_t size, uint8_t how) {
    pidrig_sampler_keep_up();
    for (uint8_t done = sizeof(pidrig_set_message); done < size;
         done += sizeof(pidrig_setting_message)) {
        uint8_t *value = body + (how == BACK ? size - 1 - done : done);
        const uint8_t key = *value++;
        uint8_t *place = pidrig_key_place(key);
        if (how != FOR_GOOD && pidrig_own_is_parameter(place)) {
            continue;
        }
        for (uint8_t left = pidrig_key_size(key); left; left--) {
            const uint8_t old = *place;
            *place++ = *value;
            *value++ = old;
        }
    }
}

uint8_t pidrig_changes_check(pidrig_reply_message *reply) {
#if !PIDRIG_IS_USUAL
    if (!pidrig_features_suffice()) {
        return PIDRIG_OUTCOME_BAD_VALUE;
    }
#endif
    if (pidrig_sampler_phase() == PIDRIG_PHASE_READY && !pidrig_setup_is_valid()) {
        return PIDRIG_OUTCOME_BAD_VALUE;
    }
    pidrig_sampler_keep_up();
    const uint8_t outcome = PIDRIG_WITH_BUFFERS
                                ? pidrig_check_period(link_byte_us, reply)
                                : pidrig_single_rows_check_period(link_byte_us, reply);
    pidrig_sampler_keep_up();
    if (outcome == PIDRIG_OUTCOME_DONE &&
        (!pidrig_settings_are_valid(pidrig_opaque(&pidrig_run_settings)) ||
         (PIDRIG_HAS_PROFILE(&pidrig_run_settings) && !pidrig_run_setup.profile.count))) {
        return PIDRIG_OUTCOME_BAD_VALUE;
    }
    return outcome;
}

/* Try the last change in the queue on the settings as they will be at its turn, and put them back.
 * A copy of them would take more stack than there is. */
static uint8_t try_change(uint8_t *last, pidrig_reply_message *reply) {
    uint8_t *entry = queue;
    for (; entry < last; entry += *entry + 1) {
        exchange(entry + 1, *entry, ON_TRIAL);
    }
    const pidrig_actions earlier = pidrig_run_settings.once;
    pidrig_actions_clear(&pidrig_run_settings.once);
    exchange(last + 1, *last, ON_TRIAL);
    const uint8_t outcome = pidrig_changes_check(reply);
    exchange(last + 1, *last, BACK);
    pidrig_run_settings.once = earlier;
    while (last > queue) {
        for (entry = queue; entry + *entry + 1 < last;) {
            entry += *entry + 1;
        }
        exchange(entry + 1, *entry, BACK);
        last = entry;
    }
    return outcome;
}

uint8_t pidrig_changes_set(uint8_t *body, uint8_t size, pidrig_reply_message *reply) {
    const uint8_t phase = pidrig_sampler_phase();
    if (phase != PIDRIG_PHASE_READY && phase != PIDRIG_PHASE_RUNNING) {
        return PIDRIG_OUTCOME_WRONG_STATE;
    }
    uint8_t outcome = check_keys(body, size, phase == PIDRIG_PHASE_RUNNING, reply);
    if (outcome != PIDRIG_OUTCOME_DONE) {
        return outcome;
    }
    if (phase == PIDRIG_PHASE_READY) { /* Settings may come in parts: START checks the whole. */
        exchange(body, size, FOR_GOOD);
        return PIDRIG_OUTCOME_DONE;
    }
    if (queued + 1 + size > QUEUE_BYTES) {
        return PIDRIG_OUTCOME_FULL;
    }
    queue[queued] = size;
    memcpy(queue + queued + 1, body, size);
    outcome = try_change(queue + queued, reply);
    if (outcome != PIDRIG_OUTCOME_DONE) {
        return outcome;
    }
    queued += size + 1;
    if (pidrig_changes_poll()) {
        reply->n = pidrig_sampler_applied_at();
        return PIDRIG_OUTCOME_DONE;
    }
    reply->n = ((const pidrig_set_message *)body)->at;
    return PIDRIG_OUTCOME_QUEUED;
}

bool pidrig_changes_poll(void) {
    while (pidrig_sampler_apply()) {
        if (!queued) {
            return true;
        }
        const uint8_t size = queue[0];
        pidrig_actions_clear(&pidrig_run_settings.once);
        exchange(queue + 1, size, FOR_GOOD);
        pidrig_sampler_stage(((const pidrig_set_message *)(queue + 1))->at);
        queued -= size + 1;
        memmove(queue, queue + size + 1, queued);
    }
    return false;
}
