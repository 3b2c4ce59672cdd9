/* Skipping the passes of a loop that only waits. The chip ends up, to the cycle and to the bit, as
 * if it had run them. So which loops are tried, and when, changes nothing but the speed. */
#include "../circuit/orders.h"
#include "../circuit/records.h"
#include "pass.h"

/* Following a pass is slower than running it. So a loop that has failed this often in a row is left
 * alone for a while, which is twice as long each time. */
#define TRIES 3
#define SHORTEST_REST 256u
#define MOST_DOUBLINGS 14
/* A longer pass has no room to repeat between two ticks of millis(). */
#define LONGEST_PASS 16384
#define MAX_NOTES 32

typedef struct {
    uint64_t rests_until, met_at;
    uint8_t failures;
    enum {
        UNSEEN,
        COUNTS_DOWN,
        GENERAL
    } kind;
} loop;

static loop *loops; /* for each word of the flash that a jump may go back to */
static loop *followed;
static uint64_t began, ends_by, skipped_cycles;

/* What the watcher did in this pass. */
static uint64_t *stamps[MAX_NOTES], *counters[MAX_NOTES];
static size_t stamp_count, counter_count;

bool skip_is_on(void) {
    return loops;
}

void engine_note_change(void) {
    if (followed && ++followed->failures % TRIES == 0) {
        const int doublings = followed->failures / TRIES - 1;
        followed->rests_until = chip->cycle + (SHORTEST_REST << doublings);
        followed->failures -= doublings == MOST_DOUBLINGS ? TRIES : 0;
    }
    followed = NULL;
}

static void note(uint64_t **notes, size_t *count, uint64_t *number) {
    if (*count < MAX_NOTES) {
        notes[(*count)++] = number;
    } else {
        engine_note_change();
    }
}

void engine_stamp(uint64_t *time) {
    if (followed && *time < began) {
        note(stamps, &stamp_count, time);
    }
    *time = chip->cycle;
}

void engine_count(uint64_t *counter) {
    if (followed) {
        note(counters, &counter_count, counter);
    }
    ++*counter;
}

bool skip_follow(void) {
    if (followed && (chip->cycle >= ends_by || !pass_follow())) {
        engine_note_change();
    }
    return followed;
}

static void advance(uint64_t cycles) {
    chip->cycle += cycles;
    skipped_cycles += cycles;
}

/* Returns whether any pass was skipped. */
static bool finish_pass(void) {
    const uint32_t cycles = (uint32_t)(chip->cycle - began);
    const uint64_t passes = pass_repeats() ? pass_skip(cycles) : 0;
    if (!passes) {
        engine_note_change();
        return false;
    }
    for (size_t i = 0; i < stamp_count; i++) {
        *stamps[i] += passes * cycles;
    }
    for (size_t i = 0; i < counter_count; i++) {
        *counters[i] += passes;
    }
    advance(passes * cycles);
    followed->failures = 0;
    followed->rests_until = chip->cycle + cycles; /* The next pass differs, or is cut short. */
    followed = NULL;
    return true;
}

void skip_on_loop(uint64_t horizon) {
    loop *const self = &loops[chip->pc / 2];
    if (self == followed && finish_pass()) {
        return;
    }
    if (chip->cycle < self->rests_until || chip->cycle >= horizon) {
        return;
    }
    if (self->kind == UNSEEN) {
        self->kind = countdown_is_at(chip->pc) ? COUNTS_DOWN : GENERAL;
    }
    if (self->kind == COUNTS_DOWN) {
        if (!chip->interrupt_state && !(followed && pass_depends_on_clock())) {
            advance(countdown_skip(horizon));
        }
    } else if (followed && self->met_at <= began) {
        self->met_at = chip->cycle; /* If it comes again, the wait is here and not there. */
    } else {
        followed = self;
        began = chip->cycle;
        ends_by = horizon < began + LONGEST_PASS ? horizon : began + LONGEST_PASS;
        stamp_count = counter_count = 0;
        pass_begin(horizon);
    }
}

/* It comes before the order "watch", which sorts the flash. */
static void start(const order *unused) {
    (void)unused;
    if (!loops) {
        loops = allocate((chip->flashend + 1) / 2 * sizeof *loops);
    }
}

static void report(const order *unused) {
    (void)unused;
    RECORD(RECORD_SKIPPED, (double)skipped_cycles);
}

ORDER("skip", start);
ORDER("skipped", report);
