/* Reading orders, and keeping those that are for later. */
#include "orders.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "alarms.h"
#include "part.h"

#define MAX_KINDS 64

typedef struct later {
    struct later *next;
    char text[];
} later;

static struct {
    const char *name;
    void (*obey)(const order *);
} kinds[MAX_KINDS];
static size_t kind_count;
static later *first, **last = &first;

static void refuse(const order *self, const char *what) {
    fprintf(stderr, "the order '%.200s' lacks %s\n", self->text, what);
    exit(1);
}

void *allocate(size_t size) {
    void *const memory = calloc(1, size);
    if (!memory) {
        fputs("out of memory\n", stderr);
        exit(1);
    }
    return memory;
}

static const char *find(const order *self, const char *key) {
    const size_t length = strlen(key);
    for (const char *gap = strchr(self->text, ' '); gap; gap = strchr(gap + 1, ' ')) {
        if (!strncmp(gap + 1, key, length) && gap[1 + length] == '=') {
            return gap + 1 + length;
        }
    }
    return NULL;
}

bool order_has(const order *self, const char *key) {
    return find(self, key);
}

size_t order_numbers(const order *self, const char *key, double *values, size_t most) {
    size_t count = 0;
    for (const char *next = find(self, key); next && (*next == '=' || *next == ',');) {
        char *end;
        const double value = strtod(next + 1, &end);
        if (end == next + 1 || count == most) {
            refuse(self, "a list that fits");
        }
        values[count++] = value;
        next = end;
    }
    return count;
}

double order_number(const order *self, const char *key) {
    double value = 0;
    if (!order_numbers(self, key, &value, 1)) {
        refuse(self, key);
    }
    return value;
}

int order_int(const order *self, const char *key) {
    return (int)order_number(self, key);
}

void orders_add(const char *name, void (*obey)(const order *)) {
    kinds[kind_count].name = name;
    kinds[kind_count++].obey = obey;
}

static void obey_now(const order *self) {
    const size_t length = strcspn(self->text, " ");
    for (size_t i = 0; i < kind_count; i++) {
        if (!strncmp(kinds[i].name, self->text, length) && !kinds[i].name[length]) {
            kinds[i].obey(self);
            return;
        }
    }
    refuse(self, "a known name");
}

static void drop_first(void) {
    later *const done = first;
    first = done->next;
    last = first ? last : &first;
    free(done);
}

static void obey_due(void *unused);
static alarm next_due = {.ring = obey_due};

static void obey_due(void *unused) {
    (void)unused;
    for (; first; drop_first()) {
        const order next = {first->text};
        const uint64_t at = (uint64_t)order_number(&next, "at");
        if (at > engine_now()) {
            alarm_at(&next_due, at);
            return;
        }
        obey_now(&next);
    }
}

void orders_take(const char *text) {
    const order taken = {text};
    if (!order_has(&taken, "at")) {
        obey_now(&taken);
        return;
    }
    later *const kept = allocate(sizeof *kept + strlen(text) + 1);
    strcpy(kept->text, text);
    *last = kept;
    last = &kept->next;
    obey_due(NULL);
}

/* Back to a board with nothing on it. */
static void clear(const order *unused) {
    (void)unused;
    while (first) {
        drop_first();
    }
    alarms_cancel_all();
    wires_clear();
    analog_clear();
    i2c_clear();
    parts_clear();
    floating_resume();
}

ORDER("clear", clear);
